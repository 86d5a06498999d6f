"""Prediction's tick among more and more people, on a site and on one ten times its size."""

import math
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import typer

from safe_mpc_ros.analysis.bench.spread import HEADINGS, Spread
from safe_mpc_ros.cli.console import print_table
from safe_mpc_ros.cli.options import Assignments, Params
from safe_mpc_ros.control.crosswalks import crosswalk_stretches
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Array, Detections, VehicleState
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.scenario import Site, load_scenario
from safe_mpc_ros.site.walkways import Edge

CROWDS = (1, 10, 100)
_GROWTH = 10
_BLOCK = 40.0  # m from one added crossing to the next
_APPROACH = 50.0  # m that the car drives up to and over the first crosswalk
_CIRCLE, _WALKING = 3.0, 1.3  # m and m/s: everybody walks in a circle, which keeps the bounds
_RANGE = 60.0  # m


def time_prediction(settings: Settings, site: Site, ticks: int) -> dict[int, tuple[Spread, Spread]]:
    """For each size of crowd, the tick on `site` and on `site` enlarged. Everybody is detected, hidden or not."""
    sites, step = (site, enlarged(site)), settings.control.step
    predictors = {(crowd, size): Predictor(settings, sites[size]) for crowd in CROWDS for size in range(2)}
    crosswalk = crosswalk_stretches(site, settings.vehicle)[:, 1].min(initial=site.route.length)
    positions = np.linspace(max(crosswalk - _APPROACH, 0), crosswalk, ticks)

    random = np.random.default_rng(0)
    x, y, yaw = site.route.pose(random.uniform(positions[0] + 10, crosswalk + 20, max(CROWDS)))
    centres = x + 1j * y + 1j * np.exp(1j * yaw) * random.choice([-1, 1], len(x)) * random.uniform(3, 15, len(x))
    phases = random.uniform(0, math.tau, len(x))

    seconds = defaultdict(list)
    for tick, (x, y, yaw) in enumerate(zip(*site.route.pose(positions), strict=True)):
        now = tick * step
        state = VehicleState(now, x, y, yaw, 0, 0, 0, 0, np.empty(0))
        spokes = np.exp(1j * (phases + now * _WALKING / _CIRCLE))
        people, velocities = _pairs(centres + _CIRCLE * spokes), _pairs(1j * _WALKING * spokes)
        for (crowd, size), predictor in predictors.items():
            frame = Detections(now, np.array([x, y, yaw]), _RANGE, math.tau, people[:crowd], velocities[:crowd])
            began = time.perf_counter()
            predictor.step(now, state, frame)
            seconds[crowd, size].append(time.perf_counter() - began)
    return {crowd: (Spread.of(seconds[crowd, 0]), Spread.of(seconds[crowd, 1])) for crowd in CROWDS}


def enlarged(site: Site) -> Site:
    """`site` with its route drawn straight on to ten times the length, past a crosswalk and a house in each block."""
    route = site.route
    s = np.arange(_GROWTH * len(route.s)) * route.s[1]
    curvature, speed = (np.pad(values, (0, len(s) - len(values))) for values in (route.curvature, route.speed))
    x, y, yaw = route.pose(np.arange(route.length + _BLOCK, s[-1], _BLOCK))
    places, headings = (x + 1j * y)[:, None], np.exp(1j * yaw)[:, None]
    crosswalks = _pairs(places + headings * np.array([-12j, 12j]))
    houses = _pairs(places + headings * np.array([-20 + 5j, -3 + 5j, -3 + 15j, -20 + 15j]))
    return replace(
        site,
        route=Route(s, *route.pose(s), curvature, speed),
        walkways=(*site.walkways, *(Edge(start, end, 3.0) for start, end in crosswalks)),
        occluders=(*site.occluders, *houses),
    )


def _pairs(points: np.ndarray) -> Array:
    """Complex points as x and y along a new last axis."""
    return np.stack([points.real, points.imag], axis=-1)


def main(site: Path | None = None, ticks: int = 1500, params: Params = None, assignments: Assignments = []) -> None:
    """Time prediction on a scenario's site, by default that of `many_crossings`."""
    settings = load_settings(params, assignments)
    scenario = load_scenario(site or bundled("scenarios/many_crossings.yaml"), settings)
    crowds = time_prediction(settings, scenario.site, ticks)
    print_table(
        f"Prediction on {scenario.name}, ms",
        ("people", *HEADINGS, "median on a site ten times as long"),
        [(str(crowd), *usual.cells, f"{large.median:.2f}") for crowd, (usual, large) in crowds.items()],
    )


if __name__ == "__main__":
    typer.run(main)
