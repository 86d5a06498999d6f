"""The numbers of one mode's problem on one tick."""

from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.control.modes import Mode
from safe_mpc_ros.control.ocp import indices as at
from safe_mpc_ros.control.ocp.structure import FREE, Structure
from safe_mpc_ros.records import Array
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.vehicle.limits import steering_limit

_ROOM = 0.02  # keeps a pair of bounds, or a car at rest and v ≥ 0, apart: an interior-point method needs an interior
_SLOPE_TIME = 0.4  # s over which the reference's acceleration is taken; cell by cell it would be rough


@dataclass(frozen=True, eq=False)
class Problem:
    """A guess, and the data of every node along it. s counts from the car, which keeps the QP well scaled.

    Accelerations and requests count from the steady request, so the model and the costs are those of a level road.
    """

    states: Array  # (nodes + 1, 7); the first row is the state now
    inputs: Array  # (nodes, 2)
    parameters: Array  # (nodes, 5)
    references: Array  # (nodes, 9)
    state_bounds: Array  # (2, nodes + 1, 6) lower, upper
    input_bounds: Array  # (2, nodes, 2)
    set_bounds: Array  # (2, nodes, rows)


class Problems:
    """Poses modes as problems, and prices their solutions."""

    def __init__(self, settings: Settings, structure: Structure, route: Route) -> None:
        self._settings, self._structure, self._route = settings, structure, route
        self._durations = np.diff(structure.times)
        self._steering = np.arctan(settings.vehicle.wheelbase * route.curvature)
        self._steering_slope = np.gradient(self._steering, route.s)

    def pose(self, now: Situation, mode: Mode, states: Array, inputs: Array) -> Problem:
        """The problem of `mode`, linearised about the guess `states` and `inputs`."""
        s = now.position + states[:, at.S]
        references = self._references(s, states[:, at.SPEED], np.interp(s, mode.positions, mode.speeds))
        parameters = np.zeros((len(inputs), at.PARAMETERS))
        parameters[:, at.DURATION] = self._durations
        parameters[:, at.CURVATURE] = np.interp((s[:-1] + s[1:]) / 2, self._route.s, self._route.curvature)
        parameters[: len(now.pending_steering), at.IS_PENDING] = 1
        parameters[: len(now.pending_steering), at.PENDING] = now.pending_steering
        parameters[:, at.IS_RAMP] = self._durations > 1.5 * self._settings.control.step
        steering = steering_limit(states[:, at.SPEED], self._settings.vehicle)
        state_bounds = self._state_bounds(now, mode, states, steering)
        input_bounds = self._input_bounds(mode, steering[:-1])
        input_bounds[:, :, at.REQUEST] -= now.steady_request
        return Problem(
            states, inputs, parameters, references, state_bounds, input_bounds, self._set_bounds(s, references)
        )

    def cost(self, now: Situation, problem: Problem, states: Array, inputs: Array) -> float:
        """The cost of a solution against the empty road's reference, which is the same measure for every mode."""
        errors = np.hstack([states[:-1], inputs]) - problem.references
        empty_road = np.interp(now.position + states[:-1, at.S], self._route.s, self._route.speed)
        errors[:, at.SPEED] = states[:-1, at.SPEED] - empty_road
        errors[:, at.ACCELERATION] = states[:-1, at.ACCELERATION]
        errors[:, at.STATES + at.REQUEST] = inputs[:, at.REQUEST]
        lower, upper = problem.state_bounds[:, :, at.S]
        overrun = np.maximum(np.maximum(lower - states[:, at.S], states[:, at.S] - upper), 0).sum()
        quadratic = np.einsum("ki,kij,kj", errors, self._structure.weights, errors)  # the sum of eᵀ W e over the nodes
        return float(quadratic / 2 + self._settings.control.penalty * overrun)

    def _references(self, s: Array, planned_speed: Array, speed: Array) -> Array:
        """The route's steering and the mode's speed, at the planned s."""
        vehicle = self._settings.vehicle
        references = np.zeros((len(s) - 1, at.STATES + at.INPUTS))
        steering = np.interp(s[:-1], self._route.s, self._steering)
        rate = np.interp(s[:-1], self._route.s, self._steering_slope) * planned_speed[:-1]
        lead = 2 * vehicle.steering_damping / vehicle.steering_frequency + self._durations / 2
        references[:, at.STEERING], references[:, at.STEERING_RATE] = steering, rate
        references[:, at.STATES + at.SETPOINT] = steering + lead * rate
        times = self._structure.times
        change = np.interp(times[:-1] + _SLOPE_TIME, times, speed) - speed[:-1]
        acceleration = np.clip(change / _SLOPE_TIME, -vehicle.max_braking, vehicle.max_acceleration)
        references[:, at.SPEED] = speed[:-1]
        references[:, at.ACCELERATION] = references[:, at.STATES + at.REQUEST] = acceleration
        return references

    def _state_bounds(self, now: Situation, mode: Mode, states: Array, steering: Array) -> Array:
        vehicle, control, times = self._settings.vehicle, self._settings.control, self._structure.times
        bounds = np.empty((2, len(times), at.BOUNDED))
        lower, upper = bounds
        # A car that starts outside a limit is asked not to get worse, so that it rejoins the line without a jerk.
        upper[:, at.LATERAL] = max(control.max_lateral_error, abs(now.lateral_error) + 0.1)
        upper[:, at.HEADING] = max(control.max_heading_error, abs(now.heading_error) + 0.1)
        upper[:, at.STEERING] = np.maximum(steering, abs(now.state.steering) - vehicle.max_steering_rate * times / 2)
        upper[:, at.STEERING_RATE] = vehicle.max_steering_rate
        upper[: len(now.pending_steering) + 1, at.STEERING : at.STEERING_RATE + 1] = FREE
        lower[:, at.LATERAL : at.SPEED] = -upper[:, at.LATERAL : at.SPEED]

        # The model's brakes can reverse it. Allow the speed that the braking under way leads to, as the car's cannot.
        first = min(mode.max_request - now.steady_request, 0)
        braking = min(states[0, at.ACCELERATION], 0) / vehicle.acceleration_rate + first * times[1]
        lower[:, at.SPEED] = min(states[0, at.SPEED] + braking, 0) - _ROOM
        driving = max(states[0, at.ACCELERATION], 0) / vehicle.acceleration_rate
        upper[:, at.SPEED] = max(vehicle.max_speed, states[0, at.SPEED] + driving + _ROOM)
        upper[-1, at.SPEED] = 0  # the safe set

        upper[:, at.S] = min(mode.yield_position - now.position, FREE)
        lower[:, at.S] = np.maximum(mode.pass_positions(times, states[:, at.SPEED]) - now.position, -FREE)
        return bounds

    def _input_bounds(self, mode: Mode, steering: Array) -> Array:
        vehicle = self._settings.vehicle
        bounds = np.empty((2, len(steering), at.INPUTS))
        bounds[0, :, at.REQUEST], bounds[1, :, at.REQUEST] = -vehicle.max_braking, vehicle.max_acceleration
        bounds[0, :, at.SETPOINT], bounds[1, :, at.SETPOINT] = -steering, steering
        bounds[0, 0, at.REQUEST] = min(mode.min_request, mode.max_request - _ROOM)
        bounds[1, 0, at.REQUEST] = mode.max_request
        return bounds

    def _set_bounds(self, s: Array, references: Array) -> Array:
        """The stabilizing set about the route's reference, from node N on."""
        structure, share = self._structure, self._settings.terminal.reference_acceleration
        centres = references[:, : at.STATES].copy()
        centres[:, at.SPEED] = np.interp(s[:-1], self._route.s, self._route.speed)
        centres[:, at.ACCELERATION] = np.clip(centres[:, at.ACCELERATION], -share, share)
        bounds = centres @ structure.rows.T + np.array([structure.lower, structure.upper])[:, None]
        bounds[:, : self._settings.control.cost_horizon] = np.array([-FREE, FREE])[:, None, None]
        return bounds
