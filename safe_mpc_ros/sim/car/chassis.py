"""The built-in chassis, and what any other must offer."""

import math
from typing import Protocol

from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.vehicle.slope import climbing


class Chassis(Protocol):
    """What the actuators move, placed by the centre of its rear axle. The speed is along the road's surface."""

    x: float
    y: float
    yaw: float
    speed: float
    steering: float
    yaw_rate: float

    def roll(self, dt: float, effort: float, steering: float) -> None:
        """Move on by `dt`, pushed by drive and brakes with `effort`, while the wheels turn towards `steering`."""

    def stand(self, dt: float, steering: float) -> None:
        """Stay at rest for `dt`, while the wheels turn towards `steering`."""


class LinearChassis:
    """A single-track car with linear tyres.

    Its mass sits over the axles, so each axle's sideways speed w obeys w' + v r = −(w − v tan δ) / (v c), where c is
    that axle's slip angle per lateral acceleration. Solved implicitly, this becomes the kinematic model as v → 0.
    """

    def __init__(self, settings: Settings, x: float, y: float, yaw: float, speed: float, steering: float) -> None:
        self._simulation = simulation = settings.simulation
        self._wheelbase = settings.vehicle.wheelbase
        self._climbing, self._run = climbing(simulation.grade), 1 / math.hypot(1, simulation.grade)
        self.x, self.y, self.yaw, self.speed, self.steering = x, y, yaw, speed, steering
        self.yaw_rate = speed * math.tan(steering) / (self._wheelbase + simulation.understeer * speed**2)
        self._sideways = -simulation.rear_slip * speed**2 * self.yaw_rate

    def roll(self, dt: float, effort: float, steering: float) -> None:
        """Move on by `dt`, pushed by drive and brakes with `effort`, with the wheels at `steering`."""
        self.steering, speed = steering, self.speed + dt * (effort - self._climbing)
        sideways, yaw_rate = self._slip(dt, speed)
        forward, left = self._run * dt * (self.speed + speed) / 2, dt * (self._sideways + sideways) / 2
        turn = dt * (self.yaw_rate + yaw_rate) / 2
        cos, sin = math.cos(self.yaw + turn / 2), math.sin(self.yaw + turn / 2)
        self.x += forward * cos - left * sin
        self.y += forward * sin + left * cos
        self.yaw += turn
        self.speed, self._sideways, self.yaw_rate = speed, sideways, yaw_rate

    def stand(self, dt: float, steering: float) -> None:  # noqa: ARG002
        """Be at rest, with the wheels at `steering`."""
        self.steering, self.speed, self._sideways, self.yaw_rate = steering, 0.0, 0.0, 0.0

    def _slip(self, dt: float, speed: float) -> tuple[float, float]:
        """The rear axle's sideways speed and the yaw rate after `dt`."""
        rear_lag = abs(speed) * self._simulation.rear_slip
        front_lag = rear_lag + abs(speed) * self._simulation.understeer
        rear = self._sideways - dt * speed * self.yaw_rate
        front = rear + self._wheelbase * self.yaw_rate
        rear = rear * rear_lag / (rear_lag + dt)
        front = (front * front_lag + dt * speed * math.tan(self.steering)) / (front_lag + dt)
        return rear, (front - rear) / self._wheelbase
