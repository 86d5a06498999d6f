"""The vehicles and cyclists that are seen: matched from frame to frame, without ids."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from safe_mpc_ros.records import Array, Kind
from safe_mpc_ros.records.traffic import KIND, LENGTH, VX, VY, WIDTH, YAW, X, Y
from safe_mpc_ros.settings.traffic import TrafficSettings

_MEMORY = 0.8  # s of detections that are kept, to bound a velocity and an acceleration
_MOVED = 0.5  # m beyond the errors of two positions
_HEADED = 1.0  # m/s from which the velocity gives the heading; a standing box may face either way
_FASTEST = 40.0  # m/s, to match somebody whose velocity is not known
_LEAST = 0.3  # m, of a length or a width
_HEADROOM = 0.5  # m/s
_SETTLING = 3.0  # s
_UNMATCHED = 1e6
_CORNERS = (1, 1), (-1, 1), (-1, -1), (1, -1)


@dataclass(eq=False)
class RoadUser:
    """Places and velocities are x + iy."""

    kind: Kind
    position: complex
    first_position: complex
    first_seen: float
    seen_at: float = -math.inf
    heading: complex = 1
    length: float = 0.0
    width: float = 0.0
    velocity: complex = 0
    velocity_error: float = math.inf
    braking: float = 0.0  # m/s², as measured
    moved_at: float = -math.inf  # when it was last seen to move
    followed_lane: bool = False  # in the frame before
    broken: str = ""  # a bound that its last detection proves broken
    history: deque[tuple[float, complex, complex, float]] = field(default_factory=deque)  # with velocity and error

    @property
    def speed(self) -> float:
        """As measured."""
        return abs(self.velocity)

    @property
    def least_speed(self) -> float:
        """What the measurement proves."""
        return max(self.speed - self.velocity_error, 0.0)

    @property
    def is_headed(self) -> bool:
        """Whether it is known which end is its front."""
        return self.least_speed > 0 and self.speed > _HEADED

    @property
    def is_parked(self) -> bool:
        """Whether it is a vehicle that has never been seen to move."""
        return self.kind != Kind.CYCLIST and self.moved_at == -math.inf

    @property
    def has_settled(self) -> bool:
        """Whether it is a vehicle that has stood for a while."""
        return self.kind != Kind.CYCLIST and self.seen_at - self.moved_at > _SETTLING

    def acceleration(self, bounds: TrafficSettings) -> float:
        """The bound of its class."""
        return bounds.cyclist_acceleration if self.kind == Kind.CYCLIST else bounds.max_acceleration

    def top_speed(self, bounds: TrafficSettings, limit: float) -> float:
        """Its bound on a lane with `limit`."""
        of_class = bounds.cyclist_speed if self.kind == Kind.CYCLIST else bounds.speeding * limit
        return max(of_class, self.speed + _HEADROOM)

    def outline(self, stamp: float) -> Array:
        """(4, 2): the corners of its box at `stamp`, if it keeps its velocity."""
        centre, ahead, left = self.position + self.velocity * (stamp - self.seen_at), self.length / 2, self.width / 2
        corners = [[centre + self.heading * complex(ahead * a, left * b)] for a, b in _CORNERS]
        return np.array(corners).view(float)

    def discs(self, error: float) -> tuple[Array, float]:
        """The centres and the radius of a row of discs that covers its box."""
        long, short = max(self.length, self.width), min(self.length, self.width)
        count = min(math.ceil(2 * long / short), 12)
        axis = self.heading * (1 if self.length >= self.width else 1j)
        centres = self.position + axis * long * ((np.arange(count) + 0.5) / count - 0.5)
        return np.column_stack([centres.real, centres.imag]), math.hypot(short, long / count) / 2 + error


class TrafficTracker:
    """Whoever is missed stays in `users`, as last seen, until the caller removes them."""

    def __init__(self, bounds: TrafficSettings) -> None:
        self._bounds = bounds
        self.users: list[RoadUser] = []

    def update(self, stamp: float, table: Array) -> None:
        """Take in a frame's road users."""
        rows = table.tolist()
        places = [complex(numbers[X], numbers[Y]) for numbers in rows]
        known = self._matches(stamp, places, [numbers[KIND] == Kind.CYCLIST for numbers in rows])
        for row, (place, numbers) in enumerate(zip(places, rows, strict=True)):
            if row not in known:
                self.users.append(known.setdefault(row, RoadUser(Kind(int(numbers[KIND])), place, place, stamp)))
            self._detect(known[row], stamp, place, numbers)

    def _matches(self, stamp: float, places: list[complex], are_cyclists: list[bool]) -> dict[int, RoadUser]:
        if not self.users or not places:
            return {}
        expected, rules = [], []
        for user in self.users:
            age = stamp - user.seen_at
            drift = min(user.velocity_error, _FASTEST) * age + self._bounds.max_braking * age**2 / 2
            expected.append([user.position + user.velocity * age])
            rules.append((age, 2 * self._bounds.position_error + _MOVED + drift, user.kind == Kind.CYCLIST))
        distance, (ages, farthest, is_cyclist) = np.abs(np.subtract(expected, places)), np.array(rules).T[..., None]
        costs = np.where((distance <= farthest) & (is_cyclist == are_cyclists), distance + ages, _UNMATCHED)
        pairs = zip(*linear_sum_assignment(costs), strict=True)
        return {int(new): self.users[old] for old, new in pairs if costs[old, new] < _UNMATCHED}

    def _detect(self, user: RoadUser, stamp: float, place: complex, numbers: list[float]) -> None:
        bounds, history = self._bounds, user.history
        while history and stamp - history[0][0] > _MEMORY:
            history.popleft()
        velocity, error = complex(numbers[VX], numbers[VY]), bounds.velocity_error
        if not math.isfinite(abs(velocity)):
            velocity, error = 0j, math.inf
            for then, there, _, _ in history:
                age = stamp - then
                if (bound := 2 * bounds.position_error / age + bounds.max_braking * age / 2) < error:
                    velocity, error = (place - there) / age, bound
        user.seen_at, user.position, user.velocity, user.velocity_error = stamp, place, velocity, error
        user.length, user.width = max(numbers[LENGTH], _LEAST), max(numbers[WIDTH], _LEAST)
        user.heading = complex(math.cos(numbers[YAW]), math.sin(numbers[YAW]))
        if user.is_headed and (velocity / user.heading).real < 0:
            user.heading = -user.heading
        if user.least_speed > 0 or abs(place - user.first_position) > 2 * bounds.position_error + _MOVED:
            user.moved_at, user.first_position = stamp, place
        user.broken, user.braking = "", 0.0
        if history:
            then, _, before, error_before = history[0]
            age, gained = stamp - then, abs(velocity) - abs(before)
            user.braking = -gained / age if age > _MEMORY / 2 else 0.0
            bound = user.acceleration(bounds) if gained > 0 else bounds.max_braking
            user.broken = "traffic_acceleration" if abs(gained) - error - error_before > bound * age else ""
        history.append((stamp, place, velocity, error))
