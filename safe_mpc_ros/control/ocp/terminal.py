"""The terminal cost and the stabilizing set, computed from the settings."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from scipy.linalg import expm, solve_discrete_are

from safe_mpc_ros.control.ocp import polytopes
from safe_mpc_ros.control.ocp.cache import cached
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings

System = tuple[Array, Array]

# The ranges of sin(eψ)/eψ and of (tan δ − tan β)/(δ − β) inside the lateral bounds, from the paper's appendix.
_HEADING_GAINS = (0.995, 1.0)
_STEERING_GAINS = (1.0, 1.17)
_LOWEST_SPEED = 1.0  # m/s; at rest the lateral error cannot be controlled
_REQUEST_SHARE = 1.05  # the reference's request leads its acceleration a little


@dataclass(frozen=True, eq=False)
class Terminal:
    """Gains K, costs P and sets {e : H e ≤ b}, on (ev, ea) and on (ey, eψ, eδ, eα)."""

    K_lon: Array
    P_lon: Array
    H_lon: Array
    b_lon: Array
    K_lat: Array
    P_lat: Array
    H_lat: Array
    b_lat: Array


def terminal_ingredients(settings: Settings) -> Terminal:
    """The ingredients for `settings`, from the cache if they were computed before."""

    def make(folder: Path) -> None:
        from scipy.spatial import QhullError  # slow to import, like cvxpy

        try:
            np.savez(folder / "terminal.npz", **asdict(Terminal(*_longitudinal(settings), *_lateral(settings))))
        except (ArithmeticError, QhullError, np.linalg.LinAlgError) as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"settings: vehicle, control and terminal give no stabilizing set: {cause}") from error

    weights = {name for name in type(settings.control).model_fields if name.endswith("_weight")}
    inputs = settings.model_dump_json(include={"vehicle": True, "terminal": True, "control": {"step", *weights}})
    source = Path(__file__).read_text() + Path(polytopes.__file__).read_text()
    with np.load(cached("terminal", inputs + source, make) / "terminal.npz") as stored:
        return Terminal(**stored)


def longitudinal_system(settings: Settings) -> System:
    """ev' = ea, ea' = tacc (u − ea), held over one step."""
    rate = settings.vehicle.acceleration_rate
    return _held([[0, 1, 0], [0, -rate, rate]], settings)


def lateral_system(nu_heading: float, nu_steering: float, settings: Settings) -> System:
    """ey' = ν1 eψ, eψ' = ν2 eδ, and the steering actuator, held over one step."""
    w0, w1 = settings.vehicle.steering_frequency, settings.vehicle.steering_damping
    actuator = [0, 0, -(w0**2), -2 * w0 * w1, w0**2]
    return _held([[0, nu_heading, 0, 0, 0], [0, 0, nu_steering, 0, 0], [0, 0, 0, 1, 0], actuator], settings)


def _longitudinal(settings: Settings) -> tuple[Array, Array, Array, Array]:
    vehicle, control, terminal = settings.vehicle, settings.control, settings.terminal
    A, B = longitudinal_system(settings)
    K = _lqr((A, B), terminal.lon_lqr_weights)
    Q = np.diag([control.speed_weight, control.acceleration_weight])
    P = _least_cost([A - B @ K], Q + control.request_weight * K.T @ K)

    share = min(terminal.reference_acceleration, vehicle.max_acceleration / 2, vehicle.max_braking / 2)
    up, down = vehicle.max_acceleration - share, vehicle.max_braking - share
    # The paper's two extra rows (1.4 and 32 for its car) cut off the corners from which a bound cannot be kept.
    H = np.array([[1, 0], [0, 1], [0, -1], [1, 1], [-2, -1]])
    standing = max(vehicle.max_speed - terminal.overspeed, 14.0)
    b = np.array([terminal.overspeed, up, down, np.ceil(terminal.overspeed * 10) / 10, 2 * standing + down])
    lead = share * (_REQUEST_SHARE - 1)
    rows = polytopes.control_invariant_set(H / b[:, None], A, B, lead - down, up - lead)
    return K[0], P, *_half_spaces(rows)


def _lateral(settings: Settings) -> tuple[Array, Array, Array, Array]:
    from scipy.spatial import ConvexHull

    vehicle, control, terminal = settings.vehicle, settings.control, settings.terminal
    design = lateral_system(terminal.lat_lqr_speed, terminal.lat_lqr_speed / vehicle.wheelbase, settings)
    K = _lqr(design, terminal.lat_lqr_weights)
    speeds = (_LOWEST_SPEED, max(vehicle.max_speed, 2 * _LOWEST_SPEED))
    nu = np.array([(v * a, v * b / vehicle.wheelbase) for v in speeds for a in _HEADING_GAINS for b in _STEERING_GAINS])
    systems = [lateral_system(heading, steering, settings) for heading, steering in nu[ConvexHull(nu).vertices]]
    closed_loops = [A - B @ K for A, B in systems]
    Q = np.diag([control.lateral_weight, control.heading_weight, control.steering_weight, control.steering_rate_weight])
    P = _least_cost(closed_loops, Q + control.setpoint_weight * K.T @ K)

    bounds = np.vstack([np.eye(4), K]) / np.array(terminal.lat_bounds)[:, None]
    return K[0], P, *_half_spaces(polytopes.invariant_set(np.vstack([bounds, -bounds]), closed_loops))


def _held(rows: list[list[float]], settings: Settings) -> System:
    """Zero-order hold of x' = [A B] (x, u)."""
    step = expm(np.vstack([rows, np.zeros(len(rows) + 1)]) * settings.control.step)
    return step[:-1, :-1], step[:-1, -1:]


def _lqr(system: System, weights: tuple[float, ...]) -> Array:
    A, B = system
    R = np.array([[weights[-1]]])
    X = solve_discrete_are(A, B, np.diag(weights[:-1]), R)
    return np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A)


def _least_cost(closed_loops: list[Array], decrease: Array) -> Array:
    """The P of least trace with Aᵀ P A − P ⪯ −decrease for every A."""
    import cvxpy  # takes a second, which a warm cache never pays

    P = cvxpy.Variable(decrease.shape, PSD=True)
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(P)), [P - A.T @ P @ A >> decrease for A in closed_loops])
    try:
        problem.solve(solver=cvxpy.CLARABEL)
    except cvxpy.SolverError as error:
        raise ArithmeticError("the terminal cost cannot be solved for") from error
    if P.value is None:
        raise ArithmeticError("no terminal cost decreases at every speed")
    return np.array(P.value)


def _half_spaces(rows: Array) -> tuple[Array, Array]:
    """H and b, with each row's greatest entry scaled to one."""
    scale = np.abs(rows).max(axis=1)
    return rows / scale[:, None] + 0.0, 1 / scale
