"""The price of the promise: how long one drive takes under each of several contact speeds."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from safe_mpc_ros.analysis.drives import Drive, summary_of
from safe_mpc_ros.analysis.replay.open_loop import OpenLoop
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import is_manual, scenario_of
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.contacts import MOVING
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.ticks import Tick


class Result(NamedTuple):
    """One row of the table."""

    contact_speed: float
    arrival_time: float | None
    collisions: int = 0  # that break the promise
    fastest_contact: float | None = None  # of the moving car with anybody, within the promise or not


def result_of(drive: Drive, settings: Settings) -> Result:
    """Make the drive."""
    if isinstance(summary := summary_of(settings, ((), drive)), str):
        raise InputError(summary)
    fastest = max((contact.speed for contact in summary.contacts if contact.speed > MOVING), default=None)
    return Result(settings.safety.contact_speed, summary.arrival_time, summary.collisions, fastest)


def driver_of(bag: object, settings: Settings) -> Result | None:
    """If this is a bag that a person drove, the greatest speed at which they could be touched, and their time."""
    if not (isinstance(bag, BagReader) and is_manual(bag) and (scenario := scenario_of(bag, settings))):
        return None
    ticks: list[Tick] = []
    outcome = Outcome(settings, scenario, bag.start_time)
    outcome.listeners.append(ticks.append)
    with closing(OpenLoop(bag, settings, scenario)) as replay, closing(outcome):
        for record in replay.records():
            outcome.add(record)
    return Result(max(tick.contact_speed for tick in ticks), ticks[-1].t - ticks[0].t)


def plot(path: Path, drive: Drive, results: Sequence[Result], driver: Result | None) -> None:
    """Draw time against contact speed. A drive that did not arrive is a cross on the upper edge."""
    figure = Figure(figsize=(6.4, 3.8), dpi=120, layout="constrained")
    axes = figure.add_subplot(title=drive.name, xlabel="safety.contact_speed, m/s", ylabel="time to arrive, s")
    speeds, times, *_ = np.array(results, dtype=float).T
    axes.plot(speeds, times, "o-", label="the car", clip_on=False)
    axes.axhline(drive.empty_road, color="grey", linestyle=":", label="the empty road")
    if len(stuck := speeds[np.isnan(times)]):
        edge = axes.get_xaxis_transform()
        axes.plot(stuck, np.ones(len(stuck)), "C3x", transform=edge, clip_on=False, label="did not arrive")
    if driver:
        axes.plot(driver.contact_speed, driver.arrival_time or 0, "C1D", label="the recorded driver")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path)
