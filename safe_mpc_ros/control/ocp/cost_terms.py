"""A researcher's own terms of the stage cost, which `plugins.cost` names."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from safe_mpc_ros.control.ocp import indices as at
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings


class Stage(NamedTuple):
    """One node of the horizon, as CasADi symbols. The acceleration and its request are net of gravity."""

    distance: Any  # along the route, from where the car is now
    lateral_error: Any
    heading_error: Any
    steering: Any
    steering_rate: Any
    speed: Any
    acceleration: Any
    request: Any
    setpoint: Any
    curvature: Any  # of the route


CostTerms = Callable[[Stage, Settings], Sequence[Any]]


class Residuals:
    """The terms as one function of (x, u, p). Half the square of each is added to the stage cost."""

    def __init__(self, terms: CostTerms, settings: Settings) -> None:
        import casadi

        x, u, p = (casadi.SX.sym(*each) for each in (("x", at.STATES), ("u", at.INPUTS), ("p", at.PARAMETERS)))
        stage = Stage._make([*casadi.vertsplit(x), *casadi.vertsplit(u), p[at.CURVATURE]])
        residuals = terms(stage, settings)
        try:
            self.function = casadi.Function("residuals", [x, u, p], [casadi.vertcat(*residuals)])
        except (TypeError, NotImplementedError, RuntimeError):
            raise InputError("plugins.cost: it must return a list of CasADi expressions in its stage") from None
        self.count: int = self.function.numel_out(0)
        self.identity = str(self.function(x, u, p))

    def cost(self, states: Array, inputs: Array, parameters: Array, weights: Array) -> float:
        """What the terms add to the cost of a solution, with a weight for each node."""
        residuals = np.array(self.function(states[:-1].T, inputs.T, parameters.T))
        return float((residuals**2).sum(axis=0) @ weights / 2)
