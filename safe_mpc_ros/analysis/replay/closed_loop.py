"""The scenario in which a simulated car meets what the recorded car met."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing
from itertools import chain

import numpy as np
import shapely

from safe_mpc_ros.analysis.replay.open_loop import OpenLoop
from safe_mpc_ros.analysis.replay.tracks import SeenWorld, keep_still_things, phases_of
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.yaml_text import write_yaml
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import is_manual, scenario_of
from safe_mpc_ros.records import Array, Detections, Engagement, Record, Signals, TruePeople, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route.polyline import Polyline
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.site.schema import MIN_ROUTE_LENGTH

_FRAMES_BEFORE = 10
_SPACING = 1.0  # m between the points of a route that is cut short


def rerun_of(bag: BagReader, settings: Settings, site: Scenario | None = None) -> tuple[str, float]:
    """The drive as the text of a scenario file, and the stamp in the bag that is that scenario's time zero.

    A simulation is run again as it was. A real drive starts where and when the car was first engaged. One that a person
    made starts from rest, since their speed may be more than is allowed. `site` replaces the bag's own.
    """
    if not (scenario := site or scenario_of(bag, settings, run_on=False)):
        raise InputError(f"{bag.path}: no site to drive on: /run_info was not recorded")
    if bag.counts[TrueState]:
        return scenario.to_yaml(), bag.start_time
    with closing(OpenLoop(bag, settings, scenario, drives=False)) as replay:
        records = replay.records()
        state, before = _first_driven_state(bag, records)
        world = SeenWorld(state.stamp, settings)
        for frame in chain(before, records):
            if isinstance(frame, Detections):
                world.add(frame)
    route, entry = scenario.site.route, scenario.entry
    position, lateral = route.project(state.x, state.y, None, state.yaw)
    if position > route.length - 2 * MIN_ROUTE_LENGTH:
        raise InputError(f"{bag.path}: the car was first engaged at the route's end, so there is nothing to drive")

    file = entry.model_dump(mode="json", exclude_defaults=True)
    speed = 0.0 if is_manual(bag) else max(state.speed, 0.0)
    file["start"] = {"speed": speed, "lateral": float(lateral), "steering": state.steering}
    if position > _SPACING:
        stations = np.linspace(position, route.length, int((route.length - position) / _SPACING) + 1)
        x, y, _ = route.pose(stations)
        file["route"] = {"points": np.column_stack([x, y]).tolist(), "speed": entry.route.speed}
        file["route"]["priority"] = entry.route.priority
        if scenario.site.road is not None:
            file["route"]["road"] = (
                np.array([np.interp(stations, route.s, side) for side in scenario.site.road]).T.clip(0).tolist()
            )
        if entry.route.speed_limits:
            file["route"]["speed_limits"] = _limits_at(stations / route.length, Polyline.of(entry.route))
    # The site's own people were met only if their script ran. It starts on engaging, so its times hold as they are.
    if bag.sees and not bag.counts[TruePeople]:
        file["sensor"] = file.get("sensor", {}) | {"kind": "objects"}  # what was detected is not detected once more
        file |= {"pedestrians": world.pedestrians(), "obstacles": world.obstacles(), "traffic": world.traffic()}
        if is_manual(bag):
            keep_still_things(file, shapely.linestrings(route.x, route.y).buffer(settings.vehicle.width / 2))
    reports = bag.records(Signals) if bag.counts[Signals] else ()
    phases = phases_of(reports, state.stamp, bag.settings.traffic.signal_timeout)
    for signal in file.get("signals", ()):
        if signal.get("kind") != "stop" and not (bag.counts[TruePeople] and signal.get("phases")):
            signal["phases"] = [list(phase) for phase in phases.get(signal["id"], ())]
    return write_yaml(file, compact=True), state.stamp


def _limits_at(shares: Array, polyline: Polyline) -> list[float | None]:
    """The polyline's limits at these shares of its length, which smoothing has changed a little."""
    rows = np.searchsorted(polyline.stations / polyline.stations[-1], shares, side="right") - 1
    return [limit if limit < np.inf else None for limit in polyline.limits[rows].tolist()]


def _first_driven_state(bag: BagReader, records: Iterator[Record]) -> tuple[VehicleState, deque[Record]]:
    """The first healthy state while engaged; in a bag of a drive by hand, the first healthy state.

    It comes with the last frames of detections before it.
    """
    since = next((report.stamp for report in bag.records(Engagement) if report.engaged), -np.inf)
    before: deque[Record] = deque(maxlen=_FRAMES_BEFORE)
    for state in records:
        if isinstance(state, Detections):
            before.append(state)
        if isinstance(state, VehicleState) and state.stamp >= since and not state.fault:
            return state, before
    raise InputError(f"{bag.path}: no recorded state is free of faults, so the drive has no start")
