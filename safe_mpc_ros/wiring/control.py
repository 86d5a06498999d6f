"""The supervisor, and the planner that the settings ask for."""

from safe_mpc_ros.control.planner import ModelPredictivePlanner
from safe_mpc_ros.display.words import in_words
from safe_mpc_ros.safety.proposals import Planner
from safe_mpc_ros.safety.second_opinion.contacts import SecondOpinion
from safe_mpc_ros.safety.supervisor import Supervisor
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site
from safe_mpc_ros.wiring.plugins import plugged_in


def make_planner(settings: Settings, site: Site) -> Planner:
    """The one that `plugins.planner` names, or else ours, with the cost terms that `plugins.cost` names."""
    if kind := plugged_in(settings, "planner", None, ("propose", "conclude", "reset", "close")):
        planner: Planner = kind(settings, site)
        return planner
    return ModelPredictivePlanner(settings, site, plugged_in(settings, "cost", None))


def make_supervisor(settings: Settings, site: Site, planner: Planner | None = None) -> Supervisor:
    """The supervisor over `planner`, or over the one that the settings ask for."""
    planner = planner or make_planner(settings, site)
    return Supervisor(settings, site.route, planner, SecondOpinion(settings, site.lanes), in_words)
