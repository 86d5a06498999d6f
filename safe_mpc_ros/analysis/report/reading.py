"""The report of a bag."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing

from safe_mpc_ros.analysis.report.page import REPORTED, Report
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import scenario_of
from safe_mpc_ros.records import Decision, Record, TrueState, VehicleState


def report_of(bag: BagReader, tracked: Callable[[Iterable[Record], int | None], Iterable[Record]]) -> Report:
    """A bag that holds only sensor topics is replayed. `tracked` passes records on, and is told how many will come."""
    scenario = scenario_of(bag, bag.settings)
    report = Report(bag.settings, scenario, bag.start_time)
    with ExitStack() as stack:
        if any(bag.counts[kind] for kind in (VehicleState, TrueState, Decision)):
            records = tracked(bag.records(*REPORTED), sum(bag.counts[kind] for kind in REPORTED))
        else:
            from safe_mpc_ros.analysis.replay.open_loop import OpenLoop  # which is slow to load

            bag.notes.append("the bag holds no state of the car, so what is shown was computed from its sensor topics")
            records = tracked(stack.enter_context(closing(OpenLoop(bag, bag.settings, scenario))).records(), None)
        for record in records:
            report.add(record)
    return report
