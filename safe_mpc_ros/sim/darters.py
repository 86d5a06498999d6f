"""People who watch the car, and set off so as to meet it."""

import cmath
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.records import Array, TrueState, VehicleState
from safe_mpc_ros.sim.contacts import MOVING
from safe_mpc_ros.sim.script import Script

_ON_THE_MARK = 0.1  # m by which the car may be short of it
_NEAR_THE_MARK = 5.0  # m; a car that is farther off is on another pass of the route
_CRAWL = 0.5  # m/s that are added to both speeds, so that their ratio is finite
_PATIENCE = 1.5  # s for which they wait for a car at rest


@dataclass(eq=False)
class Darter:
    """Somebody whose `track` is timed for one drive, and who puts it off for as long as the car is late.

    They stand at its first row, and set off at the time of its second. In that drive, the car was then at `car_speed`,
    with `distance` to go to `meeting`, the place of its rear axle when they touch it.
    """

    track: Array  # (rows, 3): t, x, y
    meeting: complex
    distance: float
    car_speed: float
    _delay: float = 0.0
    _script: Script | None = None  # once they have set off
    _moved_at: float = 0.0  # when the car last did

    @property
    def followed(self) -> Array:
        """The track as they have put it off, which repeats the run in a scenario file."""
        return np.vstack([self.track[0], self.track[1:] + np.array([self._delay, 0, 0])])

    def step(self, t: float, car: TrueState | VehicleState) -> tuple[float, ...]:
        """Their x, y and velocity at `t`."""
        if car.speed > MOVING:
            self._moved_at = t
        if not self._script and (delay := round(t - self.track[1, 0], 4)) >= 0:
            self._delay = delay
            if self._is_due(car) or t > self._moved_at + _PATIENCE:
                self._script = Script([self.followed])
        return tuple(np.ravel(self._script.at(t))) if self._script else (*self.track[0, 1:], 0.0, 0.0)

    def _is_due(self, car: TrueState | VehicleState) -> bool:
        """Whether the car is as many seconds from the meeting as planned."""
        way = (self.meeting - complex(car.x, car.y)) / cmath.rect(1, car.yaw)
        mark = self.distance * (car.speed + _CRAWL) / (self.car_speed + _CRAWL)
        return way.real < mark + _ON_THE_MARK and abs(way.imag) < self.distance + _NEAR_THE_MARK
