"""Junctions and signals."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from safe_mpc_ros.bringup.site_check.findings import Finding, place_on, point_of
from safe_mpc_ros.bringup.site_check.junction_sight import short_sights
from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.perception.perceiver import Perceiver
from safe_mpc_ros.records import TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.lidar import SimulatedLidar
from safe_mpc_ros.site.scenario import Scenario


def check_traffic(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    """Where the car would edge in or wait for good, or would not stop."""
    yield from _junctions(scenario, settings)
    yield from _stop_lines(scenario)


def _junctions(scenario: Scenario, settings: Settings) -> Iterator[Finding]:
    route, sensor_range, named = scenario.site.route, scenario.sensor.range, set()
    flaws, sensor = scenario.simulated_with(settings).simulation, f"the sensor range of {sensor_range:g} m"
    rate = flaws.detection_rate
    if scenario.sensor.kind == "lidar" and scenario.site.lanes:
        sensor_range, rate = _proved_range(scenario, settings), min(rate, flaws.lidar_rate)
        sensor = f"the range of {sensor_range:.0f} m in which the lidar's beams prove the ground free"
    frame_age = flaws.detection_latency + max(1 / rate, settings.control.step)
    for sight in short_sights(scenario.site, settings, sensor_range, frame_age):
        index = int(np.abs(route.s - sight.position).argmin())
        if (near := (round(route.x[index]), round(route.y[index]))) not in named:  # on another lap
            named.add(near)
            what = f"{'merge into' if sight.merges else 'cross'} the lane {place_on(route, index)}"
            cause, remedy = f"an occluder leaves too short a view to {what}", "Set route.priority"
            if math.isfinite(sight.enough):
                cause = f"{sensor} is too short to {what}"
                remedy = f"{math.ceil(sight.enough)} m would do; or set route.priority"
            may_edge = settings.traffic.passing_room > 0 and sight.is_slow
            outcome = "have to edge in at a crawl" if may_edge else "wait there until told to proceed"
            yield Finding(
                False,
                f"{cause}, which has priority and a limit of {sight.limit:.1f} m/s: the car would {outcome}. "
                f"{remedy}, if the lane gives way",
                point_of(route, index),
            )


def _proved_range(scenario: Scenario, settings: Settings) -> float:
    """How far perception proves open ground free from a sweep of the simulated lidar, in its usual direction."""
    empty = replace(scenario, site=replace(scenario.site, occluders=(), walkways=()), obstacles=(), heights=())
    lidar = SimulatedLidar(settings, scenario.simulated_with(settings).simulation, empty, seed=0)
    placer = Placer(settings)
    perceiver = Perceiver(settings, empty, placer)
    state = VehicleState(1.0, 0, 0, 0, 0, 0, 0, 0, np.empty(0))
    placer.take(state)
    perceiver.observe(state)
    frame = perceiver.receive(lidar.sweep(TrueState(1.0, 0, 0, 0, 0, 0, 0, 0), 0.0, np.empty((0, 2))))
    return float(np.median(frame.free_range)) if frame and len(frame.free_range) else 0.0


def _stop_lines(scenario: Scenario) -> Iterator[Finding]:
    site, ignored, unscripted = scenario.site, [], []
    for signal, entry in zip(site.signals, scenario.entry.signals, strict=True):
        (x, y), is_crossed = signal.stop_line[0].tolist(), len(signal.crossings(site.route)) > 0
        if entry.heading is None and not is_crossed:  # a map's have a heading, and may be a side road's
            text = f"the stop line from ({x:.1f}, {y:.1f}) does not reach the route, so the car ignores its signal"
            yield Finding(False, text, (x, y))
        elif is_crossed and not site.expects_traffic:
            ignored.append((x, y))
        elif is_crossed and signal.is_light and entry.phases is None:
            unscripted.append((signal.id, x, y))
    if unscripted:
        ids, (_, x, y) = ", ".join(str(number) for number, _, _ in unscripted), unscripted[0]
        text = f"a light with no phases is always green in simulation: {ids}, the first at ({x:.1f}, {y:.1f})"
        yield Finding(
            False, f"{text}. A real car stops at each until it is reported green on /perception/signals", (x, y)
        )
    if ignored:
        x, y = ignored[0]
        text = f"the car will not stop for the route's signals, such as that at ({x:.1f}, {y:.1f})"
        yield Finding(False, f"{text}; unless the road is closed, set prediction.traffic to on", (x, y))
