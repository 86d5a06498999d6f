"""People who try to be hit, within the bounds."""

import cmath
from dataclasses import dataclass, field

from safe_mpc_ros.records import TrueState, VehicleState

_AIM = 3.0  # m ahead of the rear axle
_NOTICED = 10.0  # m
_AT_REST = 0.05  # m/s
_PATIENCE = 0.5  # s for which they press on against a car at rest


@dataclass
class Chaser:
    """Stands until the car is `lead` seconds away, then steers at it as hard as allowed, and ends at `refuge`.

    Points are complex. `track` collects the rows that replay the chase in a scenario file.
    """

    home: complex
    refuge: complex
    lead: float  # s
    duration: float  # s
    speed: float
    acceleration: float
    track: list[tuple[float, float, float]] = field(default_factory=list)
    _velocity: complex = 0j
    _gives_up_at: float | None = None

    def step(self, t: float, car: TrueState | VehicleState) -> tuple[float, float, float, float]:
        """Move on to `t`, and return x, y and the velocity."""
        last_t, x, y = self.track[-1] if self.track else (t, self.home.real, self.home.imag)
        position, dt = complex(x, y), t - last_t
        change = self._wanted_velocity(t, position, car) - self._velocity
        change *= min(self.acceleration * dt / max(abs(change), 1e-9), 1)
        position += (self._velocity + change / 2) * dt
        self._velocity += change
        if dt > 0 or not self.track:
            self.track.append((t, position.real, position.imag))
        return position.real, position.imag, self._velocity.real, self._velocity.imag

    def _wanted_velocity(self, t: float, position: complex, car: TrueState | VehicleState) -> complex:
        heading = cmath.exp(1j * car.yaw)
        to_car = complex(car.x, car.y) + _AIM * heading - position
        if self._gives_up_at is None:
            is_due = abs((to_car / heading).real) < car.speed * self.lead or car.speed < _AT_REST
            if not (is_due and abs(to_car) < _NOTICED + car.speed * self.lead and t > 0):
                return 0j
            self._gives_up_at = t + self.duration
        if car.speed < _AT_REST and abs(to_car) < 4:
            self._gives_up_at = min(self._gives_up_at, t + _PATIENCE)
        if t < self._gives_up_at:
            # Make for where the car will be, but not far along its way: the lane is the place to meet it.
            way = to_car + heading * car.speed * abs(to_car) / (car.speed + self.speed)
            return self.speed * way / max(abs(way), 1e-9)
        way = self.refuge - position
        return way * min(self.speed / max(abs(way), 1e-9), 1.0)
