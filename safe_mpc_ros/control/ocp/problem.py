"""The numbers of one mode's problem on one tick."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.control.modes import Mode
from safe_mpc_ros.control.ocp import indices as at
from safe_mpc_ros.control.ocp.structure import FREE, Structure
from safe_mpc_ros.control.profiles import lookup
from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array
from safe_mpc_ros.safety.situation import DRAWING_UP, Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.vehicle.limits import steering_limit

_ROOM = 0.02  # keeps a pair of bounds, or a car at rest and v ≥ 0, apart: an interior-point method needs an interior
_LEAST_TURN = 0.02  # 1/m
_SLOPE_TIME = 0.4  # s over which the reference's acceleration is taken; cell by cell it would be rough


@dataclass(frozen=True, eq=False)
class Problem:
    """A guess, and the data of every node along it. s counts from the car, which keeps the QP well scaled.

    Accelerations and requests count from the steady request, so the model and the costs are those of a level road.
    """

    states: Array  # (nodes + 1, 7); the first row is the state now
    inputs: Array  # (nodes, 2)
    parameters: Array  # (nodes, 5)
    references: Array  # (nodes, 9), and a column of zeros for each of a researcher's terms
    state_bounds: Array  # (2, nodes + 1, 6) lower, upper
    input_bounds: Array  # (2, nodes, 2)
    set_bounds: Array  # (2, nodes, rows)


class Problems:
    """Poses modes as problems, and prices their solutions."""

    def __init__(self, settings: Settings, structure: Structure, route: Route) -> None:
        self._settings, self._structure, self._route = settings, structure, route
        vehicle, durations = settings.vehicle, np.diff(structure.times)
        self._steering = np.arctan(vehicle.wheelbase * route.curvature)
        self._steering_slope = np.gradient(self._steering, route.s)
        self._lead = 2 * vehicle.steering_damping / vehicle.steering_frequency + durations / 2
        self._unwinding = vehicle.max_steering_rate * structure.times / 2
        self._parameters = np.zeros((len(durations), at.PARAMETERS))
        self._parameters[:, at.DURATION] = durations
        self._parameters[:, at.IS_RAMP] = durations > 1.5 * settings.control.step
        # The stabilizing set binds from node N on.
        in_set = (np.arange(len(durations)) >= settings.control.cost_horizon)[:, None]
        self._set = np.array([np.where(in_set, *side) for side in ((structure.lower, -FREE), (structure.upper, FREE))])

    def pose(self, now: Situation, modes: Sequence[Mode], states: Array, inputs: Array) -> list[Problem]:
        """The problem of each mode, linearised about the guess `states` and `inputs`."""
        s, pending = now.position + states[:, at.S], len(now.pending_steering)
        parameters = self._parameters.copy()
        parameters[:, at.CURVATURE] = np.interp((s[:-1] + s[1:]) / 2, self._route.s, self._route.curvature)
        parameters[:pending, at.IS_PENDING], parameters[:pending, at.PENDING] = 1, now.pending_steering
        steering = steering_limit(states[:, at.SPEED], self._settings.vehicle)
        along_route, empty_road = self._route_references(s, states), np.interp(s[:-1], self._route.s, self._route.speed)
        state_limits, input_limits = self._state_limits(now, states, steering), self._input_limits(now, steering[:-1])
        problems, times, vehicle = [], self._structure.times, self._settings.vehicle
        for mode in modes:
            speed = np.interp(s, mode.positions, mode.speeds)
            references = _with_speed(along_route, speed, times, -vehicle.max_braking, vehicle.max_acceleration)
            bounds = self._state_bounds(now, mode, states, state_limits), self._input_bounds(now, mode, input_limits)
            problems.append(
                Problem(states, inputs, parameters, references, *bounds, self._set_bounds(references, empty_road))
            )
        return problems

    def cost(self, now: Situation, problem: Problem, states: Array, inputs: Array) -> float:
        """The cost of a solution against the empty road's reference, which is the same measure for every mode."""
        empty_road = np.interp(now.position + states[:-1, at.S], self._route.s, self._route.speed)
        prices = self._structure.weights, self._settings.control.penalty
        cost = _cost(states, inputs, problem.references, empty_road, problem.state_bounds, *prices)
        if residuals := self._structure.residuals:
            cost += residuals.cost(states, inputs, problem.parameters, self._structure.weights[:, -1, -1])
        return cost

    def _route_references(self, s: Array, states: Array) -> Array:
        """The route's steering at the planned s."""
        references = np.zeros((len(s) - 1, self._structure.weights.shape[1]))
        steering = np.interp(s[:-1], self._route.s, self._steering)
        rate = np.interp(s[:-1], self._route.s, self._steering_slope) * states[:-1, at.SPEED]
        references[:, at.STEERING], references[:, at.STEERING_RATE] = steering, rate
        references[:, at.STATES + at.SETPOINT] = steering + self._lead * rate
        return references

    def _state_limits(self, now: Situation, states: Array, steering: Array) -> Array:
        """The bounds that all modes share."""
        vehicle, control = self._settings.vehicle, self._settings.control
        bounds = np.empty((2, len(states), at.BOUNDED))
        upper = bounds[1]
        upper[:, at.S] = FREE
        # A car that starts outside a limit is asked not to get worse, so that it rejoins the line without a jerk.
        upper[:, at.LATERAL] = max(control.max_lateral_error, abs(now.lateral_error) + 0.1 + self._swing(now))
        upper[:, at.HEADING] = max(control.max_heading_error, abs(now.heading_error) + 0.1)
        upper[:, at.STEERING] = np.maximum(steering, abs(now.state.steering) - self._unwinding)
        upper[:, at.STEERING_RATE] = vehicle.max_steering_rate
        upper[: len(now.pending_steering) + 1, at.STEERING : at.STEERING_RATE + 1] = FREE
        driving = max(states.item(0, at.ACCELERATION), 0) / vehicle.acceleration_rate
        driving += sum(max(request + _ROOM, 0) for request in self._pending(now)) * control.step
        upper[:, at.SPEED] = max(vehicle.max_speed, states.item(0, at.SPEED) + driving + _ROOM)
        upper[-1, at.SPEED] = 0  # the safe set
        bounds[0] = -upper
        return bounds

    def _swing(self, now: Situation) -> float:
        """How much further off the line a car that is outside the limit gets, before it can point along it again."""
        vehicle, outwards = self._settings.vehicle, np.sign(now.lateral_error)
        if abs(now.lateral_error) < self._settings.control.max_lateral_error or now.heading_error * outwards <= 0:
            return 0.0
        bend = outwards * np.interp(now.position, self._route.s, self._route.curvature)
        turning_back = max(np.tan(vehicle.max_steering) / vehicle.wheelbase + bend, _LEAST_TURN)
        return float(now.heading_error**2 / turning_back)  # twice what full lock needs

    def _state_bounds(self, now: Situation, mode: Mode, states: Array, limits: Array) -> Array:
        bounds, times = limits.copy(), self._structure.times
        # The model's brakes can reverse it. Allow the speed that the braking under way leads to, as the car's cannot.
        first = sum(min(request, 0) for request in (*self._pending(now), mode.max_request - now.steady_request))
        braking = min(states.item(0, at.ACCELERATION), 0) / self._settings.vehicle.acceleration_rate + first * times[1]
        bounds[0, :, at.SPEED] = min(states.item(0, at.SPEED) + braking, 0) - _ROOM
        bounds[1, :, at.S] = min(mode.yield_position - now.position, FREE)
        if len(mode.deadlines):
            bounds[0, :, at.S] = np.maximum(mode.pass_positions(times, states[:, at.SPEED]) - now.position, -FREE)
        return bounds

    def _input_limits(self, now: Situation, steering: Array) -> Array:
        vehicle = self._settings.vehicle
        bounds = np.empty((2, len(steering), at.INPUTS))
        bounds[0, :, at.REQUEST] = -vehicle.max_braking - now.steady_request
        bounds[1, :, at.REQUEST] = vehicle.max_acceleration - now.steady_request
        bounds[0, :, at.SETPOINT], bounds[1, :, at.SETPOINT] = -steering, steering
        for node, request in enumerate(self._pending(now)):
            bounds[:, node, at.REQUEST] = request, request + _ROOM
        return bounds

    def _pending(self, now: Situation) -> list[float]:
        """The requests that act at the first nodes, since they are sent already. No brake reverses a car."""
        steps = self._settings.dead_steps
        least = -np.inf if now.state.speed > DRAWING_UP else 0.0
        sent = [max(request - now.steady_request, least) for request in now.pending_requests(steps)]
        return [0.0] * (steps - len(sent)) + sent

    def _input_bounds(self, now: Situation, mode: Mode, limits: Array) -> Array:
        bounds, first = limits.copy(), self._settings.dead_steps
        bounds[0, first, at.REQUEST] = min(mode.min_request, mode.max_request - _ROOM) - now.steady_request
        bounds[1, first, at.REQUEST] = mode.max_request - now.steady_request
        return bounds

    def _set_bounds(self, references: Array, empty_road: Array) -> Array:
        """The stabilizing set about the route's reference."""
        share, structure = self._settings.terminal.reference_acceleration, self._structure
        return _about(self._set, structure.rows, references, empty_road, share, self._settings.control.cost_horizon)


@njit("(f8[:, :], f8[:], f8[:], f8, f8)", cache=True)
def _with_speed(along_route: Array, speed: Array, times: Array, least: float, most: float) -> Array:
    """The route's references, with a mode's `speed` at each node and the acceleration that it takes."""
    references = along_route.copy()
    for k in range(len(references)):
        change = lookup(times[k] + _SLOPE_TIME, times, speed) - speed[k]
        acceleration = min(max(change / _SLOPE_TIME, least), most)
        references[k, at.SPEED] = speed[k]
        references[k, at.ACCELERATION] = references[k, at.STATES + at.REQUEST] = acceleration
    return references


@njit("(f8[:, :, :], f8[:, :], f8[:, :], f8[:], f8, i8)", cache=True)
def _about(bounds: Array, rows: Array, references: Array, empty_road: Array, share: float, first: int) -> Array:
    """`bounds` on `rows` (x − centre) as bounds on `rows` x, from the node `first` on."""
    moved = bounds.copy()
    for k in range(first, len(references)):
        for row in range(len(rows)):
            centre = rows[row, at.SPEED] * empty_road[k]
            centre += rows[row, at.ACCELERATION] * min(max(references[k, at.ACCELERATION], -share), share)
            for state in range(at.SPEED):
                centre += rows[row, state] * references[k, state]
            moved[0, k, row] += centre
            moved[1, k, row] += centre
    return moved


@njit("(f8[:, :], f8[:, :], f8[:, :], f8[:], f8[:, :, :], f8[:, :, :], f8)", cache=True)
def _cost(
    states: Array, inputs: Array, references: Array, empty_road: Array, bounds: Array, weights: Array, penalty: float
) -> float:
    """Half the sum of eᵀ W e over the nodes, and the `penalty` for each metre beyond the `bounds` on s."""
    errors, cost = np.empty(at.STATES + at.INPUTS), 0.0
    for k in range(len(inputs)):
        for i in range(len(errors)):
            errors[i] = (states[k, i] if i < at.STATES else inputs[k, i - at.STATES]) - references[k, i]
        errors[at.SPEED], errors[at.ACCELERATION] = states[k, at.SPEED] - empty_road[k], states[k, at.ACCELERATION]
        errors[at.STATES + at.REQUEST] = inputs[k, at.REQUEST]
        for i in range(len(errors)):
            for j in range(len(errors)):
                cost += errors[i] * weights[k, i, j] * errors[j] / 2
    for k in range(len(states)):
        cost += penalty * max(bounds[0, k, at.S] - states[k, at.S], states[k, at.S] - bounds[1, k, at.S], 0.0)
    return cost
