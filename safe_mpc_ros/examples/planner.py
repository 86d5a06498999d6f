"""--set plugins.planner=safe_mpc_ros.examples.planner:RecklessPlanner"""

import math

import numpy as np

from safe_mpc_ros.records import Conflicts
from safe_mpc_ros.safety.proposals import Planner, Proposal
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.scenario import Site


class RecklessPlanner(Planner):
    """Follows the route at its speed, and looks at nobody. The supervisor does all the braking for others."""

    def __init__(self, settings: Settings, _site: Site) -> None:
        self._vehicle = settings.vehicle

    def propose(self, now: Situation, line: Route, _conflicts: Conflicts, _deadline: float | None) -> list[Proposal]:
        vehicle, speed = self._vehicle, now.state.speed
        wanted = np.interp(now.position + speed, line.s, line.speed)  # a second ahead
        request = np.clip(wanted - speed + now.steady_request, -vehicle.max_braking, vehicle.max_acceleration)
        curvature = np.interp(now.position + 0.3 * speed, line.s, line.curvature)
        settling = max(speed, 5.0)  # m
        curvature -= now.lateral_error / settling**2 + 2 * now.heading_error / settling
        turn = np.clip(math.atan(vehicle.wheelbase * curvature) - now.last_steering, -0.02, 0.02)
        return [Proposal(np.full(60, request), now.last_steering + turn)]
