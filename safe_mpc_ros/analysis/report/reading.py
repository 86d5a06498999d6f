"""The report of a bag."""

from collections.abc import Callable, Iterable
from contextlib import closing

from safe_mpc_ros.analysis.report.drive import REPORTED, Drive, Report
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import scenario_of
from safe_mpc_ros.records import Decision, Record, TrueState, VehicleState


def drive_in(bag: BagReader, tracked: Callable[[Iterable[Record], int | None], Iterable[Record]]) -> Drive:
    """A bag that holds only sensor topics is replayed. `tracked` passes records on, and is told how many will come."""
    scenario = scenario_of(bag, bag.settings)
    report = Report(bag.settings, scenario, bag.start_time)
    if any(bag.counts[kind] for kind in (VehicleState, TrueState, Decision)):
        for record in tracked(bag.records(*REPORTED), sum(bag.counts[kind] for kind in REPORTED)):
            report.add(record)
    else:
        from safe_mpc_ros.analysis.replay.open_loop import OpenLoop  # which is slow to load

        bag.notes.append("the bag holds no state of the car, so what is shown was computed from its sensor topics")
        with closing(OpenLoop(bag, bag.settings, scenario)) as replay:
            for record in tracked(replay.records(), None):
                report.add(record)
    return report.finish(bag.notes)
