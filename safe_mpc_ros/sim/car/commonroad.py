"""A chassis that others wrote: the single-track drift model of commonroad-vehicle-models, with its BMW 320i."""

import math
from dataclasses import replace

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.vehicle.slope import climbing

_X, _Y, _STEERING, _SPEED, _YAW, _YAW_RATE, _SLIP = range(7)  # of the centre of gravity; the wheels' speeds follow
_TOLERANCE = 1e-5


class DriftChassis:
    """Pacejka tyres, wheels that spin and lock, load transfer, and steering that turns at 0.4 rad/s at most.

    The package's car is stretched to `vehicle.wheelbase`. It knows no slope, so gravity is added to its speed's rate.
    """

    def __init__(self, settings: Settings, x: float, y: float, yaw: float, speed: float, steering: float) -> None:
        try:
            from vehiclemodels.init_std import init_std
            from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
            from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std
        except ImportError:
            raise InputError(
                "simulation.plant: commonroad needs a package that is missing: pip install commonroad-vehicle-models"
            ) from None
        self._initial, self._dynamics, car = init_std, vehicle_dynamics_std, parameters_vehicle2()
        stretch = settings.vehicle.wheelbase / (car.a + car.b)
        self._car = replace(car, a=car.a * stretch, b=car.b * stretch, h_s=car.h_s * stretch, I_z=car.I_z * stretch**2)
        self._climbing, self._run = climbing(settings.simulation.grade), 1 / math.hypot(1, settings.simulation.grade)
        self.x, self.y, self.yaw, self.speed, self.steering, self.yaw_rate = x, y, yaw, speed, steering, 0.0
        self._state: list[float] = []
        self._roll_without_slip(speed)

    def roll(self, dt: float, effort: float, steering: float) -> None:
        """Move on by `dt`, pushed by drive and brakes with `effort`, while the wheels turn towards `steering`."""
        from scipy.integrate import odeint  # slow to import, and no other chassis needs it

        inputs = [(steering - self.steering) / dt, effort]
        # The wheels' equations are stiff: their time constant is 0.1 ms for each m/s.
        states = odeint(self._rates, self._state, [0, dt], (inputs,), rtol=_TOLERANCE, atol=_TOLERANCE, mxstep=5000)
        self._state = state = states[-1].tolist()
        self.yaw, self.yaw_rate, self.steering = state[_YAW], state[_YAW_RATE], state[_STEERING]
        self.x, self.y = state[_X] - self._car.b * math.cos(self.yaw), state[_Y] - self._car.b * math.sin(self.yaw)
        self.speed = state[_SPEED] * math.cos(state[_SLIP])

    def stand(self, dt: float, steering: float) -> None:
        """Stay at rest for `dt`. The package's brakes would drive the car backwards."""
        limits = self._car.steering
        self.steering += min(max(steering - self.steering, limits.v_min * dt), limits.v_max * dt)
        self._roll_without_slip(0.0)

    def _roll_without_slip(self, speed: float) -> None:
        rear, curvature = self._car.b, math.tan(self.steering) / (self._car.a + self._car.b)
        slip, self.speed, self.yaw_rate = math.atan(rear * curvature), speed, speed * curvature
        x, y = self.x + rear * math.cos(self.yaw), self.y + rear * math.sin(self.yaw)
        core = [x, y, self.steering, speed / math.cos(slip), self.yaw, self.yaw_rate, slip]
        self._state = self._initial(core, self._car)

    def _rates(self, state: Array, _: float, inputs: list[float]) -> list[float]:
        rates: list[float] = self._dynamics(state.tolist(), inputs, self._car)
        rates[_X] *= self._run
        rates[_Y] *= self._run
        rates[_SPEED] -= self._climbing
        return rates
