"""--set plugins.cost=safe_mpc_ros.examples.cost:gentle_cornering"""

import casadi

from safe_mpc_ros.control.ocp.cost_terms import Stage
from safe_mpc_ros.settings import Settings


def gentle_cornering(stage: Stage, settings: Settings) -> list[casadi.SX]:
    """Makes lateral acceleration dear, so that the car slows in bends. Half the square of each term is a cost."""
    return [2 * stage.speed**2 * casadi.tan(stage.steering) / settings.vehicle.wheelbase]
