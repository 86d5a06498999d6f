"""A drive that a person made, in a bag that holds nothing of ours: its route, and what the bridge would have said."""

import heapq
import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.localization.localizer import SOURCES, Localizer
from safe_mpc_ros.messages.bags.reader import BagReader
from safe_mpc_ros.records import (
    Array,
    Engagement,
    ExternalPose,
    GnssFix,
    Grid,
    ImuSample,
    Scan,
    Setpoint,
    SteeringReport,
    Sweep,
    VehicleState,
    WheelSpeed,
)
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.geodesy import MAX_LATITUDE, MIN_LATITUDE, Geodesy
from safe_mpc_ros.site.scenario import Scenario, build_scenario

_PATH = np.dtype([(name, float) for name in ("received", "stamp", "x", "y", "yaw", "speed")])
_SAMPLE_PERIOD = 0.039  # s, at least, between the path's samples
_SPACING = 0.7  # m between the route's points
_CHORD = 1.0  # m before and after a place, over which the path's curvature is measured
_STRAIGHTENING = 5.0  # m over which the last bend dies away, beyond the drive's end
_REASON = "a person drives"


def geodesy_of_first_fix(bag: BagReader) -> Geodesy:
    """A map frame for a bag without a site. A receiver that is still searching may report 0° N, 0° E."""
    for fix in bag.records(GnssFix):
        on_earth = MIN_LATITUDE <= fix.latitude <= MAX_LATITUDE and abs(fix.longitude) <= 180
        if fix.status >= 0 and on_earth and (fix.latitude or fix.longitude):
            return Geodesy(fix.latitude, fix.longitude)
    raise InputError(f"{bag.path}: none of its {bag.counts[GnssFix]} GNSS messages holds a fix")


def is_manual(bag: BagReader) -> bool:
    """Whether the bag is of a drive in which none of our nodes had a part."""
    return not any(bag.counts[kind] for kind in (Engagement, Setpoint, VehicleState))


def scenario_of(bag: BagReader, settings: Settings, run_on: bool = True) -> Scenario | None:
    """The bag's own scenario; or else, if there is anything to see in the bag, the path that was driven."""
    if (scenario := bag.scenario_with(settings)) or not (bag.sees and is_manual(bag)):
        return scenario
    return ManualDrive(bag, settings).scenario(run_on)


class ManualDrive:
    """Follows the bag's pose, or its GNSS and IMU, once through."""

    def __init__(self, bag: BagReader, settings: Settings) -> None:
        self._bag, self._settings = bag, settings

    def scenario(self, run_on: bool = True) -> Scenario:
        """The driven path as a site. With `run_on`, its route goes on for so long that its end limits nothing."""
        bag, points = self._bag, _route_points(self._path)
        if run_on:
            points += _beyond(self._path[-1], self._curvatures[-1], self._settings.prediction.lookahead)
        elif len(points) < 3:
            raise InputError(f"{bag.path}: the car hardly moved, so there is no route to drive")
        kinds = {Sweep: "lidar", Scan: "lidar", Grid: "grid"}
        file: dict[str, Any] = {
            "name": bag.path.resolve().name,
            "route": {"points": np.round(points, 3).tolist()},
            "sensor": {"kind": next((kinds[kind] for kind in bag.percepts if kind in kinds), "objects")},
        }
        if self._settings.localization.source == "filter":
            file["origin"] = [self._geodesy.lat, self._geodesy.lon]
        return build_scenario(file, self._settings, f"the path in {bag.path}")

    def with_bridge(self, received: Iterable[tuple[float, Any]]) -> Iterator[tuple[float, Any]]:
        """`BagReader.received`, with reports of who drives and how they steer, unless the bag has the bridge's own."""
        if not is_manual(self._bag):
            return iter(received)
        return heapq.merge(self._reports(), received, key=itemgetter(0))

    def states(self) -> Iterator[tuple[float, VehicleState]]:
        """The states that are free of faults, each with its time in the recording. There must be some."""
        bag, sensors = self._bag, SOURCES[self._settings.localization.source]
        bag.require(*sensors)
        localizer = Localizer(self._settings, self._geodesy)
        localizer.receive(bag.transforms)
        last, problem, is_known = -math.inf, "", False
        for received, record in bag.received(*sensors, WheelSpeed):
            localizer.receive(record)
            if isinstance(record, ExternalPose | ImuSample) and abs(record.stamp - last) >= _SAMPLE_PERIOD:
                last, state = record.stamp, localizer.estimate(record.stamp)
                problem = state.fault if state else localizer.waiting_for
                if state and not problem:
                    is_known = True
                    yield received, state
        if not is_known:
            raise InputError(f"{bag.path}: the car's path is not known: {problem}")

    def _reports(self) -> Iterator[tuple[float, Engagement | SteeringReport]]:
        steerings = np.arctan(self._settings.vehicle.wheelbase * self._curvatures).tolist()
        for (received, stamp, *_), steering in zip(self._path.tolist(), steerings, strict=True):
            yield received, Engagement(stamp, False, _REASON)
            if not self._bag.counts[SteeringReport]:
                yield received, SteeringReport(stamp, steering)

    @cached_property
    def _geodesy(self) -> Geodesy:
        return geodesy_of_first_fix(self._bag) if self._settings.localization.source == "filter" else Geodesy()

    @cached_property
    def _path(self) -> np.ndarray:
        """The states, as `_PATH`."""
        return np.array([(at, each.stamp, each.x, each.y, each.yaw, each.speed) for at, each in self.states()], _PATH)

    @cached_property
    def _curvatures(self) -> Array:
        """At each sample of the path, the turn of the heading for a metre of the way, within what the car can steer."""
        path, vehicle = self._path, self._settings.vehicle
        steps = np.diff(path["stamp"], prepend=path["stamp"][0]).clip(0, 1) * path["speed"]
        way = np.cumsum(np.abs(steps))
        turned = np.cumsum(np.sign(steps) * np.diff(np.unwrap(path["yaw"]), prepend=path["yaw"][0]))
        before, after = np.maximum(way - _CHORD, 0), np.minimum(way + _CHORD, way[-1])
        turns = np.interp(after, way, turned) - np.interp(before, way, turned)
        tightest = math.tan(vehicle.max_steering) / vehicle.wheelbase
        return np.clip(turns / np.maximum(after - before, _CHORD), -tightest, tightest)


def _route_points(path: np.ndarray) -> list[tuple[float, float]]:
    """A route only goes forwards, so whatever the car backed over is taken off it again."""
    points: list[tuple[float, float]] = []
    for _, _, x, y, yaw, speed in path.tolist():
        ahead = (x - points[-1][0]) * math.cos(yaw) + (y - points[-1][1]) * math.sin(yaw) if points else math.inf
        if ahead >= _SPACING:
            points.append((x, y))
        elif ahead < 0 and speed < 0:
            points.pop()
    return points


def _beyond(end: Any, curvature: float, length: float) -> list[tuple[float, float]]:
    """Points that carry on from the path's last sample, and straighten out."""
    way = np.arange(_SPACING / 2, length, _SPACING)
    yaw = end["yaw"] - curvature * _STRAIGHTENING * np.expm1(-way / _STRAIGHTENING)
    east, north = _SPACING * np.cumsum(np.cos(yaw)), _SPACING * np.cumsum(np.sin(yaw))
    return list(zip((end["x"] + east).tolist(), (end["y"] + north).tolist(), strict=True))
