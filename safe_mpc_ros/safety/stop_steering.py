"""The steering of a stop plan, and how far from the route it leaves the footprint."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from safe_mpc_ros.records import Array
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.vehicle.footprint import doubt_about
from safe_mpc_ros.vehicle.limits import limit_at
from safe_mpc_ros.vehicle.slope import climbing

_SETTLING_DISTANCE = 5.0  # m; an error dies away over this, critically damped
_SETTLING_TIME = 1.0  # s; or over this much driving, so that the delay cannot make it oscillate
_SLIPPING_SPEED = 10.0  # m/s; from here the error of tyre slip grows as the settling distance squared
_LONGEST = 30.0  # s; no car within the settings' ranges takes longer to stop

Rollout = tuple[Array, Array, float, float]


class Model(NamedTuple):
    """What a stop's steering needs to know of the car and of the route."""

    step: float
    spacing: float  # m between the route's curvatures
    wheelbase: float
    front: float
    rear: float
    half_width: float
    braking: float
    max_steering: float
    steering_ratio: float
    turn: float  # rad by which the setpoint may move in a step
    lead: float  # s by which the steering is late
    steered: float  # the shares of their way that the steering and the drive go in a step
    driven: float


def stray(car: Model, ey: float, epsi: float) -> float:
    """The farthest that a corner is from where it would be with the car on the route."""
    return math.hypot(max(abs(ey + car.front * epsi), abs(ey - car.rear * epsi)), car.half_width * epsi)


def roll_out(
    car: Model, start: tuple[float, ...], keeps_setpoint: bool, pending: Array, requests: Array, curvatures: Array
) -> Rollout:
    """Each step's setpoint and (s, ey, eψ) up to rest; the greatest `stray`; and the cornering, for slip."""
    (s, ey, epsi, v, a, delta, setpoint, gravity), dt, last = start, car.step, len(curvatures) - 1
    setpoints, speeds = np.empty(len(pending) + round(_LONGEST / dt)), np.empty(round(_LONGEST / dt))
    path = np.empty((3, len(speeds)))
    setpoints[: len(pending)] = pending
    farthest, cornering, first_speed = stray(car, ey, epsi), 0.0, v
    before_the_limit = math.inf  # the greatest stray until the steering first ran into its limit
    for k in range(len(speeds)):
        if v > 0 and not (k == 0 and keeps_setpoint):
            ahead = float(curvatures[min(max(round((s + v * car.lead) / car.spacing), 0), last)])
            settling = max(_SETTLING_DISTANCE, _SETTLING_TIME * v)
            wanted = math.atan(car.wheelbase * (ahead - ey / settling**2 - 2 * epsi / settling))
            setpoint += min(max(wanted - setpoint, -car.turn), car.turn)
        most = limit_at(v, car.steering_ratio, car.max_steering)
        if abs(setpoint) > most:
            setpoint = min(max(setpoint, -most), most)
            before_the_limit = min(before_the_limit, farthest)
        setpoints[len(pending) + k], speeds[k] = setpoint, v
        path[0, k], path[1, k], path[2, k] = s, ey, epsi
        if v <= 0 and a <= 0 and k >= len(requests):
            break
        a += ((float(requests[k]) if k < len(requests) else -car.braking) - gravity - a) * car.driven
        following = max(v + a * dt, 0.0)
        travelled, v = (v + following) / 2 * dt, following
        change = (float(setpoints[k]) - delta) * car.steered
        curvature = float(curvatures[min(max(round((s + travelled / 2) / car.spacing), 0), last)])
        progress = travelled * math.cos(epsi) / max(1 - curvature * ey, 0.1)
        s, ey = s + progress, ey + travelled * math.sin(epsi)
        epsi += travelled * math.tan(delta + change / 2) / car.wheelbase - curvature * progress
        delta += change
        farthest = max(farthest, stray(car, ey, epsi))
        cornering = max(cornering, first_speed * v * abs(curvature))  # a car with weaker brakes is faster here
    farthest += max(farthest - before_the_limit, 0.0)  # at its limit, the steering corrects no error of the model
    slipping = max(speeds[: k + 1].max() / _SLIPPING_SPEED, 1.0) ** 2
    return setpoints[len(pending) : len(pending) + k + 1], path[:, : k + 1], farthest, cornering * slipping


class StopSteering:
    """Follows the route's curvature with a plain feedback law, on a model of its own."""

    def __init__(self, settings: Settings, route: Route, rolling: Callable[..., Rollout] = roll_out) -> None:
        """`rolling` may be `roll_out` compiled."""
        self._settings, self._safety, self._rolling = settings, settings.safety, rolling
        self._dead_steps = settings.dead_steps
        self._curvatures, vehicle, dt = route.curvature, settings.vehicle, settings.control.step
        lag = 2 * vehicle.steering_damping / vehicle.steering_frequency
        body = vehicle.wheelbase, vehicle.front, vehicle.rear_overhang, vehicle.width / 2
        limits = vehicle.max_braking, vehicle.max_steering, vehicle.steering_ratio, vehicle.max_steering_rate * dt
        delays = vehicle.steering_delay + lag, -math.expm1(-dt / lag), -math.expm1(-dt * vehicle.acceleration_rate)
        self._car = Model._make(map(float, (dt, route.s[1] - route.s[0], *body, *limits, *delays)))
        weakest, slowest = self._safety.brake_strength, vehicle.acceleration_rate / self._safety.lag_factor
        self._weakest = self._car._replace(braking=weakest * self._car.braking, driven=-math.expm1(-dt * slowest))

    def allowance(self, now: Situation, strays: float | None = None) -> float:
        """How far from the route the true footprint may be, if the model's `strays` so far (by default, as now)."""
        if strays is None:
            strays = stray(self._car, now.lateral_error, now.heading_error)
        return strays + doubt_about(now.state, self._settings) + self._safety.tracking_error

    def next_setpoint(self, now: Situation) -> float:
        """The first setpoint of a stop that begins now."""
        return float(self._rolled(self._car, now, (), None)[0][0])

    def roll(
        self, now: Situation, requests: Sequence[float], first_setpoint: float | None
    ) -> tuple[Array, float, Array]:
        """For `requests` and then full braking: the setpoints, the allowance that they need, and `StopPlan.path`."""
        setpoints, path, strays, cornering = self._rolled(self._car, now, requests, first_setpoint)
        strays = max(strays, self._rolled(self._weakest, now, requests, first_setpoint)[2])
        return setpoints, self.allowance(now, strays + self._safety.cornering_error * cornering), path

    def _rolled(self, car: Model, now: Situation, requests: Sequence[float], first_setpoint: float | None) -> Rollout:
        state, gravity, is_given = now.state, climbing(now.state.grade), first_setpoint is not None
        pose = now.position, now.lateral_error, now.heading_error
        motion = max(state.speed, 0.0), state.acceleration - gravity, state.steering
        start = tuple(
            map(float, (*pose, *motion, now.last_steering if first_setpoint is None else first_setpoint, gravity))
        )
        acting = (*now.pending_requests(self._dead_steps), *requests)
        inputs = np.array(now.pending_steering, dtype=float), np.array(acting, dtype=float)
        return self._rolling(car, start, is_given, *inputs, self._curvatures)
