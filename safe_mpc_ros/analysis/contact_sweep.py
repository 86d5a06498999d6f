"""The price of the promise: how long one drive takes under each of several contact speeds."""

import csv
from collections.abc import Sequence
from contextlib import closing
from dataclasses import astuple, dataclass, fields
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from safe_mpc_ros.analysis.replay.open_loop import OpenLoop
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.contacts import MOVING
from safe_mpc_ros.sim.lockstep import LockStep
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.ticks import Tick
from safe_mpc_ros.site.scenario import Scenario, parse_scenario

TABLE, PLOT = "sweep.csv", "sweep.png"


@dataclass(frozen=True)
class Trial:
    """One drive to make. The scenario is a file's text."""

    scenario: str
    settings: Settings
    seed: int


@dataclass(frozen=True)
class Result:
    """One row of the table."""

    contact_speed: float
    arrival_time: float | None
    collisions: int  # that break the promise
    fastest_contact: float | None  # of the moving car with anybody, within the promise or not


@dataclass(frozen=True)
class Driver:
    """What a person's own drive took, and the greatest speed at which somebody could have touched them."""

    contact_speed: float
    time: float


def result_of(trial: Trial) -> Result:
    """Make the drive."""
    settings = trial.settings
    scenario = parse_scenario(trial.scenario, settings)
    outcome = Outcome(settings, scenario, START_TIME)
    with closing(LockStep(settings, scenario, trial.seed)) as run:
        for record in run.records():
            outcome.add(record)
            if outcome.finished:
                break
    summary = outcome.close()
    fastest = max((contact.speed for contact in summary.contacts if contact.speed > MOVING), default=None)
    return Result(settings.safety.contact_speed, summary.arrival_time, summary.collisions, fastest)


def driver_of(bag: BagReader, settings: Settings, scenario: Scenario) -> Driver:
    """The person who drove while `bag` was recorded."""
    ticks: list[Tick] = []
    outcome = Outcome(settings, scenario, bag.start_time)
    outcome.listeners.append(ticks.append)
    with closing(OpenLoop(bag, settings, scenario)) as replay, closing(outcome):
        for record in replay.records():
            outcome.add(record)
    return Driver(max(tick.contact_speed for tick in ticks), ticks[-1].t - ticks[0].t)


def write_table(path: Path, results: Sequence[Result]) -> None:
    """Write `results` as CSV. A cell is empty where the car did not arrive, or touched nobody."""
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([[field.name for field in fields(Result)], *map(astuple, results)])


def plot(path: Path, scenario: Scenario, results: Sequence[Result], driver: Driver | None) -> None:
    """Draw time against contact speed. A drive that did not arrive is a cross on the upper edge."""
    figure = Figure(figsize=(6.4, 3.8), dpi=120, layout="constrained")
    axes = figure.add_subplot(title=scenario.name, xlabel="safety.contact_speed, m/s", ylabel="time to arrive, s")
    speeds = np.array([result.contact_speed for result in results])
    times = np.array([result.arrival_time for result in results], dtype=float)
    axes.plot(speeds, times, "o-", label="the car", clip_on=False)
    axes.axhline(scenario.site.route.duration, color="grey", linestyle=":", label="the empty road")
    if len(stuck := speeds[np.isnan(times)]):
        edge = axes.get_xaxis_transform()
        axes.plot(stuck, np.ones(len(stuck)), "x", color="C3", transform=edge, clip_on=False, label="did not arrive")
    if driver:
        axes.plot(driver.contact_speed, driver.time, "D", color="C1", label="the recorded driver")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path)
