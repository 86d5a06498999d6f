"""The time from each lidar sweep of a bag to its conflicts, and the memory that this takes."""

import gc
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
import typer

from safe_mpc_ros.analysis.bench.spread import HEADINGS, Spread
from safe_mpc_ros.cli.console import print_table
from safe_mpc_ros.localization.localizer import Localizer
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import scenario_of
from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.perception.perceiver import Perceiver
from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Engagement, ExternalPose, Sweep, VehicleState
from safe_mpc_ros.site.scenario import Scenario

_YARDSTICK = "sorting the points by bearing"


def time_sweeps(bag: BagReader, passes: int) -> tuple[dict[str, Spread], list[float]]:
    """The processor time of each stage, and the resident megabytes after each pass through a person's drive."""
    scenario, placer = scenario_of(bag, bag.settings), Placer(bag.settings)
    placer.take(bag.transforms)
    perceiver, predictor = Perceiver(bag.settings, scenario, placer), Predictor(bag.settings, scenario.site)
    perceiver.warm_up()
    seconds, megabytes = defaultdict(list), []
    for _ in range(passes):
        predictor.reset()
        predictor.receive(Engagement(0.0, False))
        for record in _states_and_sweeps(bag, scenario):
            if isinstance(record, VehicleState):
                perceiver.observe(state := placer.take(record))
                continue
            began = time.process_time()
            frame = perceiver.receive(record)
            perceived = time.process_time()
            predictor.step(state.stamp, state, frame)
            predicted = time.process_time()
            np.argsort(np.arctan2(record.points[:, 1], record.points[:, 0]))
            seconds["perception"].append(perceived - began)
            seconds["prediction"].append(predicted - perceived)
            seconds["both"].append(predicted - began)
            seconds[_YARDSTICK].append(time.process_time() - predicted)
        megabytes.append(psutil.Process().memory_info().rss / 1e6)
    return {stage: Spread.of(each) for stage, each in seconds.items()}, megabytes


def _states_and_sweeps(bag: BagReader, scenario: Scenario) -> Iterator[VehicleState | Sweep]:
    localizer, due = Localizer(bag.settings, scenario.site.geodesy), -math.inf
    localizer.receive(bag.transforms)
    for received, record in bag.received(ExternalPose, Sweep):
        if isinstance(record, ExternalPose):
            localizer.receive(record)
        if received >= due and (state := localizer.estimate(received)):
            due = received + bag.settings.control.step / 2
            yield state
        if isinstance(record, Sweep) and math.isfinite(due):
            yield record


def main(bag: Path, passes: int = 5) -> None:
    """Time perception and prediction on a drive that a person made."""
    gc.disable()  # a node collects between its ticks
    spreads, megabytes = time_sweeps(BagReader(bag), passes)
    unit = spreads[_YARDSTICK].median
    rows = [(stage, *spread.cells, f"{spread.median / unit:.1f}") for stage, spread in spreads.items()]
    print_table(f"The sweeps of {bag.name}, ms", ("", *HEADINGS, "median, as a ratio"), rows)
    print(f"Resident memory after each pass, MB: {', '.join(f'{each:.0f}' for each in megabytes)}")


if __name__ == "__main__":
    typer.run(main)
