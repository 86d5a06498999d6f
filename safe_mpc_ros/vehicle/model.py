"""The controller's model of the car, in the route's frame."""

from collections.abc import Callable

import casadi

from safe_mpc_ros.settings.vehicle import VehicleSettings


def derivative(
    state: casadi.SX, request: casadi.SX, setpoint: casadi.SX, curvature: casadi.SX, vehicle: VehicleSettings
) -> casadi.SX:
    """The rates of (s, ey, eψ, δ, α, v, a), under an acceleration request and the steering setpoint that acts."""
    _, ey, epsi, delta, alpha, v, a = casadi.vertsplit(state)
    w0, w1 = vehicle.steering_frequency, vehicle.steering_damping
    progress = v * casadi.cos(epsi) / (1 - curvature * ey)
    return casadi.vertcat(
        progress,
        v * casadi.sin(epsi),
        v * casadi.tan(delta) / vehicle.wheelbase - curvature * progress,
        alpha,
        w0**2 * (setpoint - delta) - 2 * w0 * w1 * alpha,
        a,
        vehicle.acceleration_rate * (request - a),
    )


def runge_kutta(
    rates: Callable[[casadi.SX, float], casadi.SX], state: casadi.SX, duration: casadi.SX, substeps: int
) -> casadi.SX:
    """The state after `duration`, by RK4. `rates` takes the state and the share of `duration` that has passed."""
    h = duration / substeps
    for i in range(substeps):
        k1 = rates(state, i / substeps)
        k2 = rates(state + h / 2 * k1, (i + 0.5) / substeps)
        k3 = rates(state + h / 2 * k2, (i + 0.5) / substeps)
        k4 = rates(state + h * k3, (i + 1) / substeps)
        state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return state
