"""A vehicle or cyclist as the tracker knows it, and how soon it can cover a distance."""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from safe_mpc_ros.records import Array, Kind
from safe_mpc_ros.settings.traffic import TrafficSettings

_SPEED_HEADROOM = 0.5  # m/s over a measured speed that exceeds the bound of its class
_PARKING_TIME = 3.0  # s for which a vehicle has stood before it counts as parked
_STANDING_SPEED, _CREEPING_SPEED = 0.5, 0.1  # m/s, at most and at least
_CRAWL = 1.0  # m/s
_STANDING_ERROR = 2.0  # m/s; a velocity that is less sure does not show that it stands
_TURN_TIME, _TURN_LENGTH = 0.4, 1.5  # s and m over which a turn is measured, at least
_BEND = 0.02  # 1/m
_LONGEST_TRAIL = 60  # poses
VAGUEST_HEADING = 0.8  # rad; a heading that is less sure shows neither a turn nor the lane that is followed


@dataclass(frozen=True)
class Motion:
    """The fastest that somebody may go on: from `speed` at the stamp `start`, up to `top_speed`."""

    start: float
    speed: float
    top_speed: float
    acceleration: float

    def arrival(self, distance: ArrayLike) -> Array:
        """The earliest stamp at which they have covered each distance."""
        distance = np.maximum(distance, 0)
        run_up = np.minimum(distance, (self.top_speed**2 - self.speed**2) / (2 * self.acceleration))
        speeding_up = (np.sqrt(self.speed**2 + 2 * self.acceleration * run_up) - self.speed) / self.acceleration
        return np.asarray(self.start + speeding_up + (distance - run_up) / self.top_speed)

    def gentle_until(self, distance: ArrayLike, bounds: TrafficSettings) -> Array:
        """The last stamp at which they could still react, and stop gently within each distance. It may be past."""
        reaction, top = bounds.reaction_time, self.top_speed
        # The speed at which the road covered and the road needed add up to the distance.
        square = (1 / self.acceleration + 1 / bounds.gentle_braking) / 2
        constant = np.maximum(distance, 0) + self.speed**2 / (2 * self.acceleration)
        last_speed = np.minimum((np.sqrt(reaction**2 + 4 * square * constant) - reaction) / (2 * square), top)
        at_top_speed = (constant - square * last_speed**2 - reaction * last_speed) / top
        return np.asarray(self.start + (last_speed - self.speed) / self.acceleration + at_top_speed)


class Pose(NamedTuple):
    """Where a road user was seen, and the line along which it moved."""

    stamp: float
    position: complex
    axis: complex


@dataclass(frozen=True, eq=False)
class RoadUser:
    """One track. Places, directions and velocities are x + iy."""

    id: int
    kind: int
    position: complex
    position_error: float
    axis: complex  # along the box's length
    axis_error: float  # rad between that and the way in which it can move, either end first
    length: float
    width: float
    velocity: complex
    velocity_error: float
    braking: float  # m/s², as measured
    seen_at: float
    first_seen: float
    moved_at: float
    trail: tuple[Pose, ...] = ()  # oldest first, as far back as it takes to measure its turn
    went: complex = 0j  # its velocity when it was last seen to move
    crawled_at: float = -math.inf  # when it last went no faster than a crawl
    stood_at: float = -math.inf  # when it was last at rest

    @classmethod
    def of(cls, track: np.void, heading_error: float, before: "RoadUser | None") -> "RoadUser":
        """From a row of the tracker's table, and what was known of the same track `before`."""
        moved_at = max(float(track["moved_at"]), before.moved_at if before else -math.inf)
        velocity, error, seen_at = complex(*track["velocity"]), float(track["velocity_error"]), float(track["seen_at"])
        user = cls(
            int(track["id"]),
            int(track["kind"]),
            complex(*track["position"]),
            float(track["position_error"]),
            cmath.rect(1, track["yaw"]),
            max(float(track["yaw_error"]), heading_error),
            float(track["length"]),
            float(track["width"]),
            velocity,
            error,
            float(track["braking"]),
            seen_at,
            float(track["first_seen"]),
            seen_at if abs(velocity) > error else moved_at,
            before.trail_to(seen_at, complex(*track["position"])) if before else (),
            velocity if abs(velocity) > error else before.went if before else 0j,
            seen_at if abs(velocity) < _CRAWL else before.crawled_at if before else -math.inf,
        )
        return replace(user, stood_at=seen_at if user.is_at_rest else before.stood_at if before else -math.inf)

    @property
    def speed(self) -> float:
        """As measured."""
        return abs(self.velocity)

    @property
    def least_speed(self) -> float:
        """The speed that the measurement proves."""
        return max(self.speed - self.velocity_error, 0.0)

    @property
    def is_moving(self) -> bool:
        """Whether it surely moves. If not, either end may be its front."""
        return self.speed > self.velocity_error

    @property
    def stands(self) -> bool:
        """Whether its velocity shows that it stands, or, if that is too unsure, its positions do."""
        if self.velocity_error <= _STANDING_ERROR:
            return self.speed < _STANDING_SPEED
        return self.seen_at - max(self.moved_at, self.first_seen) > _PARKING_TIME

    @property
    def creeps(self) -> bool:
        """Whether its positions show that it moves, though its velocity is too small or too unsure to prove that."""
        return not self.is_moving and self.speed > _CREEPING_SPEED and self.seen_at - self.moved_at <= _PARKING_TIME

    @property
    def is_at_rest(self) -> bool:
        """Whether it stands, and is not seen to roll on, however slowly."""
        return self.stands and not (self.is_moving or self.creeps)

    @property
    def is_cyclist(self) -> bool:
        """Whether it has a cyclist's bounds. Anybody else has a vehicle's."""
        return self.kind == Kind.CYCLIST

    @property
    def is_parked(self) -> bool:
        """Whether it is a vehicle that has stood for a while, or ever since it was first seen."""
        is_known = self.velocity_error <= _STANDING_ERROR or self.stands
        return is_known and self.seen_at - self.moved_at > _PARKING_TIME and not self.is_cyclist

    @cached_property
    def heading(self) -> tuple[complex, float]:
        """The way in which it can move, and its error in rad: by its box or its velocity, whichever is surer."""
        if not self.is_moving:
            went = self.velocity if self.creeps and not self.went else self.went
            return -self.axis if (went / self.axis).real < 0 else self.axis, self.axis_error
        direction, error = self.velocity / self.speed, math.asin(self.velocity_error / self.speed)
        axis = self.axis if (self.axis / direction).real > 0 else -self.axis
        agrees = abs(cmath.phase(axis / direction)) <= error or error > VAGUEST_HEADING
        return (axis, self.axis_error) if agrees and self.axis_error < error else (direction, error)

    @cached_property
    def turn(self) -> tuple[float, float]:
        """The curvature of its path in 1/m to the left, and how many seconds old that is: infinite if unknown."""
        pose = self._pose
        if not (pose and self.trail and _is_far_enough(self.trail[0], pose.stamp, pose.position)):
            return 0.0, math.inf
        start = self.trail[0]
        angle = cmath.phase((pose.axis / start.axis) ** 2) / 2
        return angle / abs(pose.position - start.position), (pose.stamp - start.stamp) / 2

    @property
    def is_turning(self) -> bool:
        """Whether it is measured to be in a bend."""
        return abs(self.turn[0]) > _BEND

    @property
    def _pose(self) -> Pose | None:
        axis, error = (self.axis, self.axis_error) if self.axis_error < VAGUEST_HEADING else self.heading
        return Pose(self.seen_at, self.position, axis) if error < VAGUEST_HEADING else None

    def trail_to(self, stamp: float, position: complex) -> tuple[Pose, ...]:
        """The trail of its next detection, which is at `position`."""
        trail = (*self.trail, self._pose)[-_LONGEST_TRAIL:] if self._pose else self.trail
        while len(trail) > 1 and _is_far_enough(trail[1], stamp, position):
            trail = trail[1:]
        return trail

    def drift(self, direction: complex) -> float:
        """The speed to the left of `direction` that the measurement proves; negative to the right."""
        sideways = (self.velocity / direction).imag
        return math.copysign(max(abs(sideways) - self.velocity_error, 0.0), sideways)

    def half_size(self, direction: complex) -> tuple[float, float]:
        """How far its box reaches from its centre along `direction`, and across it."""
        turn = self.axis / direction
        cos, sin = abs(turn.real), abs(turn.imag)
        return (self.length * cos + self.width * sin) / 2, (self.length * sin + self.width * cos) / 2

    def corners(self, age: float = 0.0) -> Array:
        """(4, 2): its box, `age` seconds after it was seen if it keeps its velocity."""
        around = np.array([1, -1, -1, 1]) * self.length / 2 + 1j * np.array([1, 1, -1, -1]) * self.width / 2
        return np.asarray((self.position + self.velocity * age + self.axis * around)[:, None].view(float))

    def motion(self, bounds: TrafficSettings, limit: float) -> Motion:
        """Its bounds where the speed limit is `limit`."""
        of_class = bounds.cyclist_speed if self.is_cyclist else bounds.speeding * limit
        top_speed = max(of_class, self.speed + _SPEED_HEADROOM)
        acceleration = bounds.cyclist_acceleration if self.is_cyclist else bounds.max_acceleration
        return Motion(self.seen_at, min(self.speed + self.velocity_error, top_speed), top_speed, acceleration)


def _is_far_enough(pose: Pose, stamp: float, position: complex) -> bool:
    return stamp - pose.stamp >= _TURN_TIME and abs(position - pose.position) >= _TURN_LENGTH
