"""The problem written for acados, and compiled. All use of acados's Python API is here."""

import contextlib
import ctypes
import io
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from safe_mpc_ros.control.ocp.cache import cached
from safe_mpc_ros.control.ocp.indices import BOUNDED, INPUTS, PARAMETERS, SOFT, STATES
from safe_mpc_ros.control.ocp.installation import installation
from safe_mpc_ros.control.ocp.structure import FREE, Structure
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.vehicle import VehicleSettings

_HERE = Path(__file__).parent
_SUBSTEPS = 5
_TOLERANCE = 1e-3  # of the QP: a millimetre, which the plan check does not rely on


def solver_library(settings: Settings, structure: Structure) -> ctypes.CDLL:
    """The functions of trajectories.c for this problem, compiled the first time that it is met."""
    acados = installation()

    def make(folder: Path) -> None:
        compiler = shutil.which(os.environ.get("CC", "cc"))
        if compiler is None:
            raise InputError("no C compiler to build the solver with: install gcc, or name one in $CC")
        with contextlib.redirect_stdout(io.StringIO()):
            ocp = _ocp(settings, structure)
            acados.template().AcadosOcpSolver.generate(ocp, *_export_to(ocp, folder))
        sources = [_HERE / "trajectories.c", folder / "acados_solver_safe_mpc.c"]
        # Gauss-Newton never calls the Hessian of the dynamics, which would take most of the time to compile.
        sources += [path for path in folder.glob("safe_mpc_*/*.c") if not path.match("*_dyn_*_hess.c")]
        flags = ["-O2", "-shared", "-fPIC", "-Wl,-Bsymbolic", *(f"-I{path}" for path in (folder, *acados.includes))]
        flags += ["-DWHEEL"] if acados.is_wheel else []
        subprocess.run([compiler, *flags, *map(str, sources), "-lm", "-o", str(folder / "solver.so")], check=True)

    code = (_HERE / "trajectories.c", _HERE / "indices.py", _HERE.parents[1] / "vehicle/model.py", Path(__file__))
    fixed = (structure.rows, structure.linear_penalty, structure.quadratic_penalty)
    key = [acados.identity, settings.vehicle, settings.control.max_iterations, len(structure.times)]
    key += [_substeps(settings, structure), *(array.tolist() for array in fixed), *(path.read_text() for path in code)]
    key += [structure.residuals.identity] if structure.residuals else []
    acados.load()
    return ctypes.CDLL(str(cached("solver", repr(key), make) / "solver.so"))


def plain_solver(ocp: Any, folder: Path) -> Any:
    """acados_template's own solver object for `ocp`, built in `folder`. The benchmark's baseline uses it."""
    acados = installation()
    acados.load()
    with contextlib.redirect_stdout(io.StringIO()):
        return acados.template().AcadosOcpSolver(ocp, *_export_to(ocp, folder), verbose=False)


def least_squares_ocp(name: str, x: Any, u: Any, p: Any, following: Any, nodes: int) -> Any:
    """An RTI problem on HPIPM with x⁺ = `following` and a least-squares cost on (x, u), yet without bounds."""
    acados = installation()
    ocp = acados.template().AcadosOcp()
    if acados.is_wheel:
        ocp.dims.N = nodes
    else:
        ocp.name, ocp.solver_options.N_horizon = name, nodes
        ocp.cost.cost_type = ocp.cost.cost_type_e = "LINEAR_LS"
    ocp.model.name, ocp.model.x, ocp.model.u, ocp.model.p, ocp.model.disc_dyn_expr = name, x, u, p, following
    ocp.parameter_values, ocp.constraints.x0 = np.zeros(p.numel()), np.zeros(x.numel())
    identity = np.eye(x.numel() + u.numel())
    ocp.cost.Vx, ocp.cost.Vu = identity[:, : x.numel()], identity[:, x.numel() :]
    ocp.cost.W, ocp.cost.yref = identity, np.zeros(len(identity))
    options = ocp.solver_options
    options.tf = float(nodes)  # acados multiplies costs by the time step, so make that one
    options.integrator_type, options.nlp_solver_type = "DISCRETE", "SQP_RTI"
    options.qp_solver, options.hpipm_mode = "PARTIAL_CONDENSING_HPIPM", "SPEED"
    return ocp


def set_bounds(ocp: Any, rows: Any, linear: Any, quadratic: Any) -> None:
    """Give `ocp` bounds on the inputs and on the first states, and soft ones on `rows` x."""
    bounds, cost = ocp.constraints, ocp.cost
    bounds.idxbu, bounds.lbu, bounds.ubu = np.arange(INPUTS), np.full(INPUTS, -FREE), np.full(INPUTS, FREE)
    bounds.idxbx = bounds.idxbx_e = bounds.idxsbx_e = np.arange(BOUNDED)
    bounds.idxsbx = np.array(SOFT)
    bounds.lbx = bounds.lbx_e = np.full(BOUNDED, -FREE)
    bounds.ubx = bounds.ubx_e = np.full(BOUNDED, FREE)
    bounds.C, bounds.D, bounds.idxsg = rows, np.zeros((len(rows), INPUTS)), np.arange(len(rows))
    bounds.lg, bounds.ug = np.full(len(rows), -FREE), np.full(len(rows), FREE)
    cost.zl, cost.zu, cost.Zl, cost.Zu = linear, linear, quadratic, quadratic
    if not installation().is_wheel:  # the first node has no soft bounds on its states, and now takes its own penalties
        cost.zl_0 = cost.zu_0 = linear[len(SOFT) :]
        cost.Zl_0 = cost.Zu_0 = quadratic[len(SOFT) :]
    cost.zl_e = cost.zu_e = np.full(BOUNDED, linear[0])
    cost.Zl_e = cost.Zu_e = np.full(BOUNDED, quadratic[0])


def _ocp(settings: Settings, structure: Structure) -> Any:
    import casadi

    x, u, p = casadi.SX.sym("x", STATES), casadi.SX.sym("u", INPUTS), casadi.SX.sym("p", PARAMETERS)
    following = _step(x, u, p, settings.vehicle, _substeps(settings, structure))
    ocp = least_squares_ocp("safe_mpc", x, u, p, following, len(structure.times) - 1)
    if structure.residuals:
        ocp.cost.cost_type = "NONLINEAR_LS"
        ocp.model.cost_y_expr = casadi.vertcat(x, u, structure.residuals.function(x, u, p))
        ocp.cost.W, ocp.cost.yref = np.eye(structure.weights.shape[1]), np.zeros(structure.weights.shape[1])
    set_bounds(ocp, structure.rows, structure.linear_penalty, structure.quadratic_penalty)
    ocp.solver_options.qp_solver_iter_max = settings.control.max_iterations
    ocp.solver_options.qp_solver_cond_N = (len(structure.times) - 1) // 2
    ocp.solver_options.qp_tol = _TOLERANCE
    ocp.solver_options.hpipm_mode = "SPEED_ABS"  # works out no residuals, which takes two fifths off HPIPM's time
    return ocp


def _step(x: Any, u: Any, p: Any, vehicle: VehicleSettings, substeps: int) -> Any:
    """The state one node on.

    The input of a node is the setpoint that *acts* there, and the delay states take the place of the first few.
    That is the delayed model exactly, without three more states in every node. Across a long node of the tail the
    setpoint is a ramp, since a step would have died away by the node's end and so escape the limit on α.
    """
    import casadi

    from safe_mpc_ros.vehicle.model import derivative, runge_kutta

    duration, curvature, is_pending, pending, is_ramp = casadi.vertsplit(p)
    last = is_pending * pending + (1 - is_pending) * u[1]
    sustaining = x[3] + 2 * vehicle.steering_damping / vehicle.steering_frequency * x[4]
    first = is_ramp * sustaining + (1 - is_ramp) * last

    def rates(state: Any, share: float) -> Any:
        return derivative(state, u[0], first + (last - first) * share, curvature, vehicle)

    return runge_kutta(rates, x, duration, substeps)


def _substeps(settings: Settings, structure: Structure) -> int:
    """The paper's five, or as many more as keep RK4 stable on a fast actuator."""
    vehicle = settings.vehicle
    fastest = max(vehicle.steering_frequency * max(1, 2 * vehicle.steering_damping), vehicle.acceleration_rate)
    return max(_SUBSTEPS, int(np.ceil(fastest * np.diff(structure.times).max() / 2)))


def _export_to(ocp: Any, folder: Path) -> tuple[str, ...]:
    """Have the code for `ocp` written to `folder`. Returns what a solver then takes as arguments after `ocp`."""
    acados = installation()
    if acados.is_wheel:
        ocp.acados_include_path, ocp.acados_lib_path = str(acados.root / "include"), str(acados.root / "lib")
        ocp.code_export_directory = str(folder)
        return (str(folder / "ocp.json"),)
    ocp.code_gen_options.code_export_directory = str(folder)
    ocp.code_gen_options.json_file = str(folder / "ocp.json")
    return ()
