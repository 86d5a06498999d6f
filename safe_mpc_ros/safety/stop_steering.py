"""The steering of a stop plan, and how far from the route it leaves the footprint."""

import math
from collections.abc import Sequence

import numpy as np

from safe_mpc_ros.records import Array
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.vehicle.limits import steering_limit
from safe_mpc_ros.vehicle.slope import climbing

_SETTLING_DISTANCE = 5.0  # m; an error dies away over this, critically damped
_SETTLING_TIME = 1.0  # s; or over this much driving, so that the delay cannot make it oscillate
_SLIPPING_SPEED = 10.0  # m/s; from here the error of tyre slip grows as the settling distance squared
_LONGEST = 30.0  # s; no car within the settings' ranges takes longer to stop


class StopSteering:
    """Follows the route's curvature with a plain feedback law, on a model of its own."""

    def __init__(self, settings: Settings, route: Route) -> None:
        self._vehicle, self._safety, self._step = settings.vehicle, settings.safety, settings.control.step
        self._curvature, self._spacing = route.curvature.tolist(), float(route.s[1] - route.s[0])
        self._outline = settings.vehicle.front, settings.vehicle.rear_overhang, settings.vehicle.width / 2

    def allowance(self, now: Situation, stray: float | None = None) -> float:
        """How far from the route the true footprint may be, if the model's is `stray` from it (by default, as now)."""
        if stray is None:
            stray = self._stray(now.lateral_error, now.heading_error)
        doubt = now.state.position_sigma + self._vehicle.front * now.state.yaw_sigma
        return stray + self._safety.sigmas * doubt + self._safety.tracking_error

    def follow(self, now: Situation, requests: Sequence[float], first_setpoint: float | None) -> tuple[Array, float]:
        """The setpoints for `requests` and the full braking after them, and the allowance that they need."""
        vehicle, dt, last = self._vehicle, self._step, len(self._curvature) - 1
        s, ey, epsi = now.position, now.lateral_error, now.heading_error
        gravity = climbing(now.state.grade)
        v, a, delta = max(now.state.speed, 0.0), now.state.acceleration - gravity, now.state.steering
        steering_lag = 2 * vehicle.steering_damping / vehicle.steering_frequency
        lead = vehicle.steering_delay + steering_lag
        steered, driven = -math.expm1(-dt / steering_lag), -math.expm1(-dt * vehicle.acceleration_rate)
        turn, setpoint = vehicle.max_steering_rate * dt, now.last_steering
        setpoints, speeds, stray = now.pending_steering.tolist(), [], self._stray(ey, epsi)
        cornering = 0.0
        for k in range(round(_LONGEST / dt)):
            if k == 0 and first_setpoint is not None:
                setpoint = first_setpoint
            elif v > 0:
                ahead = self._curvature[min(max(round((s + v * lead) / self._spacing), 0), last)]
                settling = max(_SETTLING_DISTANCE, _SETTLING_TIME * v)
                wanted = math.atan(vehicle.wheelbase * (ahead - ey / settling**2 - 2 * epsi / settling))
                setpoint += min(max(wanted - setpoint, -turn), turn)
            setpoints.append(setpoint)
            speeds.append(v)
            if v <= 0 and a <= 0 and k >= len(requests):
                break
            a += ((requests[k] if k < len(requests) else -vehicle.max_braking) - gravity - a) * driven
            following = max(v + a * dt, 0.0)
            travelled, v = (v + following) / 2 * dt, following
            change = (setpoints[k] - delta) * steered
            curvature = self._curvature[min(max(round((s + travelled / 2) / self._spacing), 0), last)]
            progress = travelled * math.cos(epsi) / max(1 - curvature * ey, 0.1)
            s, ey = s + progress, ey + travelled * math.sin(epsi)
            epsi += travelled * math.tan(delta + change / 2) / vehicle.wheelbase - curvature * progress
            delta += change
            stray = max(stray, self._stray(ey, epsi))
            cornering = max(cornering, speeds[0] * v * abs(curvature))  # a car with weaker brakes is faster here
        limit = steering_limit(speeds, vehicle)
        slip = self._safety.cornering_error * cornering * max(max(speeds) / _SLIPPING_SPEED, 1.0) ** 2
        allowance = self.allowance(now, stray + slip)
        return np.clip(setpoints[len(now.pending_steering) :], -limit, limit), allowance

    def _stray(self, ey: float, epsi: float) -> float:
        """The farthest that a corner is from where it would be with the car on the route."""
        front, rear, half_width = self._outline
        return math.hypot(max(abs(ey + front * epsi), abs(ey - rear * epsi)), half_width * epsi)
