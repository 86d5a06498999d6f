"""What a bag shows of its drive."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

from safe_mpc_ros.analysis.report.drive import REPORTED, Drive, Report
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import scenario_of
from safe_mpc_ros.records import Decision, Record, TrueState, VehicleState
from safe_mpc_ros.site.scenario import Scenario


def records_in(bag: BagReader, scenario: Scenario | None) -> Iterator[Record]:
    """The records that a report takes. A bag that holds only sensor topics is replayed."""
    if any(bag.counts[kind] for kind in (VehicleState, TrueState, Decision)):
        yield from bag.records(*REPORTED)
        return
    from safe_mpc_ros.analysis.replay.open_loop import OpenLoop  # which is slow to load

    bag.notes.append("the bag holds no state of the car, so what is shown was computed from its sensor topics")
    with closing(OpenLoop(bag, bag.settings, scenario)) as replay:
        yield from replay.records()


def drive_in(bag: BagReader, tracked: Callable[[Iterable[Record], int | None], Iterable[Record]]) -> Drive:
    """The drive, for a page. `tracked` passes records on, and is told how many will come, if that is known."""
    scenario = scenario_of(bag, bag.settings)
    report = Report(bag.settings, scenario, bag.start_time)
    count = sum(bag.counts[kind] for kind in REPORTED) if bag.counts[VehicleState] else None
    for record in tracked(records_in(bag, scenario), count):
        report.add(record)
    return report.finish(bag.notes)
