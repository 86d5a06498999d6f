"""The predictor that the settings ask for. It has a module of its own, so that its node loads no solver."""

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site
from safe_mpc_ros.wiring.plugins import plugged_in


def make_predictor(settings: Settings, site: Site) -> Predictor:
    """Ours, or the one that `plugins.predictor` names."""
    kind: type[Predictor] = plugged_in(settings, "predictor", Predictor, ("step", "receive", "reset", "reachable_sets"))
    return kind(settings, site)
