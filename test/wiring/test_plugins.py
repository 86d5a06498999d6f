"""What a setting may name, and that a bag names nothing."""

import pytest
from drives import scenario_of, straight

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader, BagWriter
from safe_mpc_ros.records import Engagement
from safe_mpc_ros.settings import load_settings
from safe_mpc_ros.wiring.pipeline import Pipeline

ROAD = scenario_of(straight(20, 3))


def constant(stage, settings):
    return 1.0


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("planner=my_planner.py", "module:name"),
        ("planner=no_such_module:Planner", "cannot load no_such_module:Planner: No module named .* PYTHONPATH"),
        ("predictor=math:Predictor", "plugins.predictor: cannot load math:Predictor"),
        ("cost=math:pi", "neither a class nor a function"),
        ("planner=safe_mpc_ros.examples.predictor:WaryPredictor", "has no propose, conclude, close"),
        (f"cost={__name__}:constant", "a list of CasADi expressions"),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_cause(assignment, message):
    with pytest.raises(InputError, match=message):
        Pipeline(load_settings(assignments=[f"plugins.{assignment}"]), ROAD)


def test_cost_terms_are_refused_for_a_planner_that_would_ignore_them():
    both = ["plugins.planner=a:B", "plugins.cost=a:b"]
    with pytest.raises(InputError, match="only our own planner"):
        load_settings(assignments=both)


def test_a_bag_never_chooses_code_to_load(tmp_path):
    settings = load_settings(assignments=["plugins.planner=os:abort", "route.speed=2"])
    writer = BagWriter(tmp_path / "bag", settings, ROAD, 1.0)
    writer.add(Engagement(1.0, True))
    writer.close()
    bag = BagReader(tmp_path / "bag")
    assert (bag.settings.plugins.planner, bag.settings.route.speed) == ("", 2)
    assert "plugins.planner=os:abort, give it by --set" in bag.notes[0]
