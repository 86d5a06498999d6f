"""A car that is not the controller's model: global coordinates, tyres that slip, actuators of its own."""

import math
from collections import deque

from safe_mpc_ros.records import TrueState
from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.sim.car.chassis import Chassis, LinearChassis
from safe_mpc_ros.sim.car.commonroad import DriftChassis
from safe_mpc_ros.vehicle.actuators import DelayedSteering, lagged
from safe_mpc_ros.vehicle.slope import climbing

_LONGEST_STEP = 0.01  # s


class SimulatedCar:
    """Steering, drive and brakes on the chassis that `simulation.plant` names.

    The drive pushes forwards. The brakes oppose the motion, and hold the car for as long as they outweigh what the
    drive and gravity leave over. Each follows its part of the request with the same dead time and lag.
    """

    def __init__(self, settings: Settings, x: float, y: float, yaw: float, speed: float, steering: float) -> None:
        self._simulation = simulation = settings.simulation
        is_builtin = simulation.plant == "builtin"
        self._chassis: Chassis = (LinearChassis if is_builtin else DriftChassis)(settings, x, y, yaw, speed, steering)
        # Like a real car, the CommonRoad one stays as it is when the constants that were fitted to it are entered.
        vehicle = settings.vehicle if is_builtin else VehicleSettings()
        self._acceleration_rate = vehicle.acceleration_rate / simulation.lag_factor
        self._acceleration_delay = max(vehicle.acceleration_delay + simulation.acceleration_delay_error, 0.0)
        self._steering = DelayedSteering(
            vehicle.steering_frequency * simulation.steering_frequency_factor,
            vehicle.steering_damping * simulation.steering_damping_factor,
            max(vehicle.steering_delay + simulation.steering_delay_error, 0.0),
            time=0.0,
            angle=steering,
        )
        self._climbing = climbing(simulation.grade)
        steady = self._climbing if speed > 0 else -abs(self._climbing)
        self._drive, self._brakes = max(steady, 0.0), max(-steady, 0.0)
        self._gain = 0.0  # m/s² that the chassis makes beyond what it is pushed with
        self._acting = self.steady_request
        self._waiting: deque[tuple[float, float]] = deque()  # (when it starts to act, request)

    @property
    def steady_request(self) -> float:
        """The request that keeps the speed as it is, or the car at rest."""
        steady = self._climbing if self._chassis.speed > 0 else -abs(self._climbing)
        return steady / self._strength(steady)

    def advance(self, dt: float, acceleration_request: float, steering_setpoint: float) -> None:
        """Drive for `dt` seconds with these setpoints on the bus."""
        if dt <= 0:
            return
        self._steering.send(self._steering.time, steering_setpoint)
        self._waiting.append((self._steering.time + self._acceleration_delay, acceleration_request))
        steps = math.ceil(dt / _LONGEST_STEP * (1 - 1e-4))
        for _ in range(steps):
            middle = self._steering.time + dt / steps / 2
            while self._waiting and self._waiting[0][0] <= middle:
                self._acting = self._waiting.popleft()[1]
            self._step(dt / steps, self._strength(self._acting) * self._acting)

    def truth(self, stamp: float) -> TrueState:
        """The car as it is now."""
        car = self._chassis
        net = self._drive - math.copysign(self._brakes, car.speed) - self._climbing + self._gain if car.speed else 0.0
        return TrueState(stamp, car.x, car.y, car.yaw, car.speed, net, car.steering, car.yaw_rate)

    def _strength(self, request: float) -> float:
        return self._simulation.drive_strength if request > 0 else self._simulation.brake_strength

    def _step(self, dt: float, request: float) -> None:
        self._steering.advance(self._steering.time + dt)
        before = self._drive, self._brakes
        self._drive = lagged(self._drive, max(request, 0.0), self._acceleration_rate, dt)
        self._brakes = lagged(self._brakes, max(-request, 0.0), self._acceleration_rate, dt)
        drive, brakes = (before[0] + self._drive) / 2, (before[1] + self._brakes) / 2

        car, speed = self._chassis, self._chassis.speed
        direction = math.copysign(1.0, speed or drive - self._climbing)
        effort = drive - direction * brakes
        net = effort - self._climbing
        rolling = dt if direction * net > 0 or abs(speed) > abs(net) * dt else abs(speed / net) if speed else 0.0
        if rolling:
            car.roll(rolling, effort, self._steering.angle)
            self._gain = (car.speed - speed) / rolling - net
        if rolling < dt or direction * car.speed <= 0:
            car.stand(dt - rolling, self._steering.angle)
