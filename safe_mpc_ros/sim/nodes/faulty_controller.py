"""The node that a simulation starts in place of the controller's, if its scenario corrupts the solver."""

from safe_mpc_ros.nodes.controller import ControllerNode
from safe_mpc_ros.safety.proposals import Planner
from safe_mpc_ros.sim.solver_faults import planner_with_faults


class FaultyControllerNode(ControllerNode):
    """The controller node under its own name, with the scenario's `corrupt_solver` faults."""

    def make_planner(self) -> Planner:
        return planner_with_faults(self.settings, self.load_scenario(), self.options.seed, self.options.start_time)
