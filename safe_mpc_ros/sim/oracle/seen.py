"""People who have been reported, followed by their true places, also once they are out of sight again."""

import cmath
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from safe_mpc_ros.records import Array, Detections, TruePeople, TrueState
from safe_mpc_ros.settings.prediction import PredictionSettings
from safe_mpc_ros.settings.vehicle import VehicleSettings

_STRIDE = 1.0  # m between two ticks, beyond which it is somebody else
_MATCH = 0.6  # m from a reported position
_WINDOW = 0.5  # s over which an acceleration is measured
VELOCITY_ERROR = 0.1  # m/s by which a velocity from two places of a track may be off
_BEARINGS = np.exp(1j * math.tau * np.arange(16) / 16)


@dataclass(eq=False)
class Person:
    """Points are x + iy."""

    position: complex
    velocities: deque[tuple[float, complex]] = field(default_factory=deque)  # of the last `_WINDOW`, with their stamps
    reported_since: float = math.inf  # without a gap
    reported_at: float = -math.inf
    keeps_bounds: bool = True


class SeenPeople:
    """Takes in the truth and the frames of a run."""

    def __init__(self, bounds: PredictionSettings) -> None:
        self._bounds, self._stamp = bounds, -math.inf
        self._people: list[Person] = []
        self._past: deque[tuple[float, list[tuple[Person, complex]]]] = deque(maxlen=64)

    def move(self, truth: TruePeople) -> None:
        """Follow everybody to where they are now."""
        bounds, step, people = self._bounds, truth.stamp - self._stamp, []
        for position in (truth.positions @ np.array([1, 1j])).tolist() if step > 0 else ():
            person = min(self._people, key=lambda each: abs(each.position - position), default=None)
            if person is None or abs(person.position - position) > _STRIDE or person in people:
                people.append(Person(position))
                continue
            velocity, past = (position - person.position) / step, person.velocities
            past.append((truth.stamp, velocity))
            while past[0][0] < truth.stamp - _WINDOW:
                past.popleft()
            most = bounds.max_acceleration * (truth.stamp - past[0][0]) + 2 * VELOCITY_ERROR
            person.keeps_bounds &= abs(velocity - past[0][1]) <= most and abs(velocity) <= bounds.max_speed + 0.01
            person.position = position
            people.append(person)
        self._people, self._stamp = people, truth.stamp
        self._past.append((truth.stamp, [(person, person.position) for person in people]))

    def lose_inside(self, car: TrueState, vehicle: VehicleSettings) -> None:
        """A track goes on through the car, which no real person does. There, they count only once reported again."""
        for person in self._people:
            place = (person.position - complex(car.x, car.y)) / cmath.rect(1, car.yaw)
            if -vehicle.rear_overhang < place.real < vehicle.front and abs(place.imag) < vehicle.width / 2:
                person.reported_at = -math.inf

    def look(self, frame: Detections) -> None:
        """Note whom `frame` reports."""
        if not self._past or not len(frame.positions):
            return
        reported = frame.positions @ np.array([1, 1j])
        for person, position in min(self._past, key=lambda tick: abs(tick[0] - frame.stamp))[1]:
            if np.abs(reported - position).min() < _MATCH:
                if frame.stamp > person.reported_at + self._bounds.coast_time:
                    person.reported_since = frame.stamp
                person.reported_at = frame.stamp

    def ways(self, times: Array) -> tuple[float, np.ndarray, np.ndarray]:
        """A stamp, and (ways, times) the places that those who have been reported can be at so many seconds later.

        Each turns to some bearing at their greatest speed, or stops, or keeps their course. A place is NaN from when
        they have been out of sight for so long that only the bounds on hidden people hold. Last comes whether each way
        is the steady course of somebody in view.
        """
        bounds, ways = self._bounds, [np.empty((0, len(times)), complex)]
        keeps_course: list[bool] = []
        for person in self._people:
            lasts = person.reported_at + bounds.lost_time - self._stamp
            if person.keeps_bounds and person.velocities and lasts > 0:
                velocity, in_view_for = person.velocities[-1][1], person.reported_at - person.reported_since
                speed = bounds.max_speed if in_view_for > bounds.step_out_time else bounds.step_out_speed
                changes = np.append(min(speed, bounds.max_speed) * _BEARINGS - velocity, [-velocity, 0])[:, None]
                ramp = np.maximum(np.abs(changes) / bounds.max_acceleration, 1e-9)
                gained = np.where(times < ramp, times**2 / (2 * ramp), times - ramp / 2)
                ways.append(np.where(times < lasts, person.position + velocity * times + changes * gained, np.nan))
                is_steady = all(abs(each - velocity) < 0.01 for _, each in person.velocities)
                is_followed = in_view_for > _WINDOW and person.reported_at > self._stamp - bounds.coast_time
                keeps_course += [False] * (len(changes) - 1) + [is_steady and is_followed]
        return self._stamp, np.vstack(ways), np.array(keeps_course, bool)
