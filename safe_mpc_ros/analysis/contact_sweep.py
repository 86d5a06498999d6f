"""The price of the promise: how long drives take under each of several contact speeds."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from safe_mpc_ros.analysis.drives import Drive, Source, summary_of
from safe_mpc_ros.analysis.replay.open_loop import OpenLoop
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags.manual_drive import is_manual, scenario_of
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.contacts import MOVING
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.ticks import Tick


class Result(NamedTuple):
    """One row of the table."""

    contact_speed: float
    arrival_time: float | None
    collisions: int = 0  # by the car's doing, with an obstacle too
    fastest_contact: float | None = None  # of the moving car with anybody, within the promise or not


def result_of(job: tuple[Drive, Settings]) -> Result:
    """Make a drive with these settings."""
    drive, settings = job
    if isinstance(summary := summary_of(settings, ((), drive)), str):
        raise InputError(summary)
    fastest = max((contact.speed for contact in summary.contacts if contact.speed > MOVING), default=None)
    collisions = summary.collisions + summary.struck_obstacle
    return Result(settings.safety.contact_speed, summary.arrival_time, collisions, fastest)


def driver_of(bag: Source, settings: Settings) -> Result | None:
    """If this is a bag that a person drove, the greatest speed at which they could be touched, and their time."""
    if isinstance(bag, Path) or not (is_manual(bag) and (scenario := scenario_of(bag, settings))):
        return None
    ticks: list[Tick] = []
    outcome = Outcome(settings, scenario, bag.start_time)
    outcome.listeners.append(ticks.append)
    with closing(OpenLoop(bag, settings, scenario)) as replay, closing(outcome):
        for record in replay.records():
            outcome.add(record)
    return Result(max(tick.contact_speed for tick in ticks), ticks[-1].t - ticks[0].t)


def plot(path: Path, results: Mapping[Drive, Sequence[Result]], drivers: Mapping[Drive, Result | None]) -> None:
    """Draw time against contact speed, in a colour for each drive. No arrival is a cross along the upper edge."""
    figure = Figure(figsize=(8, 4), dpi=120, layout="constrained")
    axes = figure.add_subplot(xlabel="safety.contact_speed, m/s", ylabel="time to arrive, s")
    keys = []
    for number, (drive, rows) in enumerate(results.items()):
        colour = f"C{number}"
        speeds, times, *_ = np.array(rows, dtype=float).T
        keys += axes.plot(speeds, times, f"{colour}o-", label=drive.name.replace("$", r"\$"))
        axes.axhline(drive.empty_road, color=colour, linestyle=":")
        edge = np.where(np.isnan(times), 0.97 - 0.04 * number, np.nan)
        axes.plot(speeds, edge, f"{colour}x", transform=axes.get_xaxis_transform())
        if driver := drivers[drive]:
            axes.plot(driver.contact_speed, driver.arrival_time or 0, f"{colour}D", markeredgecolor="black")
    for label, style in (("the empty road", "k:"), ("did not arrive", "kx"), ("its driver", "kD")):
        keys += axes.plot([], style, label=label)
    axes.set_ylim(0, 1.2 * axes.get_ylim()[1])
    axes.grid(alpha=0.3)
    figure.legend(handles=keys if any(drivers.values()) else keys[:-1], loc="outside right upper", frameon=False)
    figure.savefig(path)
