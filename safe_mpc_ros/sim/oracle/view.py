"""Where the smallest person is hidden from the sensor in one frame, by true geometry."""

import cmath
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array, Detections, Record, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.lidar import STEEPEST
from safe_mpc_ros.sim.sight import are_hidden, sides_of
from safe_mpc_ros.sim.solids import Prism, own_prisms, prisms_of
from safe_mpc_ros.site.scenario import Scenario

_SHIN = 0.1  # m; a beam that passes under a vehicle may meet a person this low
_STATES = 64  # that are kept, for frames that come late
_BOTTOM, _TOP = 4, 5  # the columns of a table of sides that follow the two ends


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame of perception, with the true pose of the car at its stamp."""

    detections: Detections
    axle: complex
    heading: complex

    @property
    def stamp(self) -> float:
        """That of the detections."""
        return self.detections.stamp

    def ahead(self, points: Array) -> Array:
        """How far each of (points, 2) is in front of the rear axle."""
        east, north = points[..., 0] - self.axle.real, points[..., 1] - self.axle.imag
        return np.asarray(east * self.heading.real + north * self.heading.imag)


class Framer:
    """Gives each frame of a run the pose from which it was taken."""

    def __init__(self, settings: Settings, scenario: Scenario) -> None:
        self._is_lidar, self._offset = scenario.sensor.kind == "lidar", settings.vehicle.sensor_offset
        self._states: deque[VehicleState] = deque(maxlen=_STATES)
        # Scripted detections are made from the estimate. A lidar sees the true world, and shifts it by its error.
        self.misplaced, self.turn = 0j, 0.0  # the true pose less the estimate

    def add(self, record: Record) -> Frame | None:
        """Take in any record. Sound detections are returned, as a frame."""
        if isinstance(record, VehicleState) and self._is_lidar:
            self._states.append(record)
        elif isinstance(record, TrueState) and self._states:
            state = self._states[-1]
            self.misplaced = complex(record.x - state.x, record.y - state.y)
            self.turn = math.remainder(record.yaw - state.yaw, math.tau)
        elif isinstance(record, Detections) and not record.fault:
            if self._states:
                state = min(self._states, key=lambda each: abs(each.stamp - record.stamp))
                return Frame(record, complex(state.x, state.y) + self.misplaced, cmath.rect(1, state.yaw + self.turn))
            heading = cmath.rect(1, record.sensor[2])
            return Frame(record, complex(*record.sensor[:2]) - self._offset * heading, heading)
        return None


class DetectorView:
    """A scripted detector sees a person whose centre is in its field and behind no outline."""

    def __init__(self, cover: list[tuple[Array, float]]) -> None:
        self._sides = sides_of(outline for outline, _ in cover)

    def is_hidden(self, points: Array, frame: Frame) -> np.ndarray:
        """For each of (points, 2), whether somebody there gives the sensor nothing."""
        seen = frame.detections
        return are_hidden(points, self._sides, seen.sensor, seen.range, seen.field_of_view)

    def is_blind(self, points: Array, frame: Frame) -> np.ndarray:
        """For each of (points, 2), whether it is in range, and would be hidden even on open ground."""
        seen = frame.detections
        is_outside = are_hidden(points, self._sides[:0], seen.sensor, math.inf, seen.field_of_view)
        return np.asarray(is_outside & (np.hypot(*(points - seen.sensor[:2]).T) <= seen.range))


class LidarView:
    """A lidar sees any part of a body: over low cover, under a truck, and past the car's own roof."""

    def __init__(self, cover: list[tuple[Array, float]], settings: Settings, scenario: Scenario) -> None:
        lidar = settings.lidar
        self._mounting, self._range = complex(lidar.x, lidar.y), scenario.sensor.range
        flaws = scenario.simulated_with(settings).simulation
        head = lidar.least_height + 2 * flaws.ground_unevenness + flaws.kerb_height * bool(scenario.site.walkways)
        self._sizes = lidar.z, head, lidar.least_width / 2
        self._blind_radius = (lidar.z - head) / math.tan(math.radians(-STEEPEST)) - lidar.least_width / 2
        self._sides = _sides([prism for outline, height in cover for prism in prisms_of(outline, height)])
        self._own = _sides(own_prisms(settings))

    def is_hidden(self, points: Array, frame: Frame) -> np.ndarray:
        """For each of (points, 2), whether somebody there gives the sensor nothing."""
        origin, spots = frame.axle + frame.heading * self._mounting, points[:, 0] + 1j * points[:, 1]
        is_far = np.abs(spots - origin) > self._range
        return np.asarray(is_far | self.is_blind(points, frame) | _are_shaded(spots, self._sides, origin, *self._sizes))

    def is_blind(self, points: Array, frame: Frame) -> np.ndarray:
        """For each of (points, 2), whether it is under the lowest beam or in the shadow of the car."""
        spots = (points[:, 0] + 1j * points[:, 1] - frame.axle) / frame.heading
        is_under = np.abs(spots - self._mounting) < self._blind_radius
        return np.asarray(is_under | _are_shaded(spots, self._own, self._mounting, *self._sizes))


def _sides(prisms: list[Prism]) -> Array:
    """(sides, 6): x and y of both ends, the bottom and the top."""
    ends = sides_of(np.column_stack([prism.outline.real, prism.outline.imag]) for prism in prisms)
    heights = [(prism.bottom, prism.top) for prism in prisms for _ in prism.outline]
    return np.hstack([ends, np.reshape(heights, (-1, 2))])


@njit(cache=True, error_model="numpy")
def _are_shaded(
    spots: np.ndarray, sides: Array, origin: complex, height: float, head: float, radius: float
) -> np.ndarray:
    """Whether `sides` block the lines from the lidar to the head and to the shins, in the middle and at both flanks."""
    shaded = np.ones(len(spots), np.bool_)
    for i in range(len(spots)):
        sight = spots[i] - origin
        distance = max(abs(sight), 1e-6)
        to_head = (head - height) * distance / (distance + radius) if head < height else head - height
        for flank in (0.0, -radius, radius):
            end = sight * (1 + 1j * flank / distance)
            hides_head = hides_shins = False
            for k in range(len(sides)):
                ax, ay = sides[k, 0] - origin.real, sides[k, 1] - origin.imag
                bx, by = sides[k, 2] - origin.real, sides[k, 3] - origin.imag
                a, b = end.real * ay - end.imag * ax, end.real * by - end.imag * bx
                share = (ax * by - ay * bx) / (b - a) if (a > 0) != (b > 0) else 0.0  # of the way to them
                if 0 < share < 1:
                    hides_head |= sides[k, _BOTTOM] <= height + share * to_head <= sides[k, _TOP]
                    hides_shins |= sides[k, _BOTTOM] <= height + share * (_SHIN - height) <= sides[k, _TOP]
                    if hides_head and hides_shins:
                        break
            if not (hides_head and hides_shins):
                shaded[i] = False
                break
    return shaded
