"""A car that is not the controller's model: global coordinates, tyres that slip, actuators of its own."""

import math

from safe_mpc_ros.records import TrueState
from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.vehicle.actuators import DelayedSteering, lagged

_LONGEST_STEP = 0.01  # s


class SimulatedCar:
    """A single-track car with linear tyres on level ground, placed by the centre of its rear axle.

    Its mass sits over the axles, so each axle's sideways speed w obeys w' + v r = −(w − v tan δ) / (v c), where c is
    that axle's slip angle per lateral acceleration. Solved implicitly, this becomes the kinematic model as v → 0.
    """

    def __init__(self, settings: Settings, x: float, y: float, yaw: float, speed: float, steering: float) -> None:
        vehicle, simulation = settings.vehicle, settings.simulation
        self._simulation = simulation
        self._wheelbase = vehicle.wheelbase
        self._acceleration_rate = vehicle.acceleration_rate / simulation.lag_factor
        self._steering = DelayedSteering(
            vehicle.steering_frequency * simulation.steering_frequency_factor,
            vehicle.steering_damping * simulation.steering_damping_factor,
            max(vehicle.steering_delay + simulation.steering_delay_error, 0.0),
            time=0.0,
            angle=steering,
        )
        self._x, self._y, self._yaw, self._speed = x, y, yaw, speed
        self._delivered = 0.0  # by drive and brakes; negative while the brakes hold the car
        self._yaw_rate = speed * math.tan(steering) / (vehicle.wheelbase + simulation.understeer * speed**2)
        self._sideways = -simulation.rear_slip * speed**2 * self._yaw_rate

    def advance(self, dt: float, acceleration_request: float, steering_setpoint: float) -> None:
        """Drive for `dt` seconds with these setpoints on the bus."""
        if dt <= 0:
            return
        strength = self._simulation.drive_strength if acceleration_request > 0 else self._simulation.brake_strength
        self._steering.send(self._steering.time, steering_setpoint)
        steps = math.ceil(dt / _LONGEST_STEP * (1 - 1e-4))
        for _ in range(steps):
            self._step(dt / steps, strength * acceleration_request)

    def truth(self, stamp: float) -> TrueState:
        """The car as it is now."""
        acceleration = self._delivered if self._speed > 0 else 0.0
        return TrueState(
            stamp, self._x, self._y, self._yaw, self._speed, acceleration, self._steering.angle, self._yaw_rate
        )

    def _step(self, dt: float, request: float) -> None:
        self._steering.advance(self._steering.time + dt)
        delivered = lagged(self._delivered, request, self._acceleration_rate, dt)
        speed = max(self._speed + dt * (self._delivered + delivered) / 2, 0.0)
        sideways, yaw_rate = self._slip(dt, speed)

        forward, left = dt * (self._speed + speed) / 2, dt * (self._sideways + sideways) / 2
        turn = dt * (self._yaw_rate + yaw_rate) / 2
        cos, sin = math.cos(self._yaw + turn / 2), math.sin(self._yaw + turn / 2)
        self._x += forward * cos - left * sin
        self._y += forward * sin + left * cos
        self._yaw += turn
        self._delivered, self._speed, self._sideways, self._yaw_rate = delivered, speed, sideways, yaw_rate

    def _slip(self, dt: float, speed: float) -> tuple[float, float]:
        """The rear axle's sideways speed and the yaw rate after `dt`."""
        rear_lag = speed * self._simulation.rear_slip
        front_lag = rear_lag + speed * self._simulation.understeer
        rear = self._sideways - dt * speed * self._yaw_rate
        front = rear + self._wheelbase * self._yaw_rate
        rear = rear * rear_lag / (rear_lag + dt)
        front = (front * front_lag + dt * speed * math.tan(self._steering.angle)) / (front_lag + dt)
        return rear, (front - rear) / self._wheelbase
