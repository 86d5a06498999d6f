import pytest

from safe_mpc_ros.bringup import node_sets
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes.runtime.interfaces import remappings
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import parse_scenario

ROAD = "route: {points: [[0, 0], [50, 0]]}\n"
PLACED = ROAD + "origin: [57.78, 12.77]\n"


def names(tmp_path, text, scripted_people=False):
    scenario = parse_scenario(text, Settings())
    return {member.name for member in node_sets.vehicle(tmp_path, Settings(), scenario, scripted_people)}


def test_a_real_car_gets_scripted_people_only_on_request_and_never_the_simulated_car(tmp_path):
    plain = names(tmp_path, PLACED)
    assert plain == {"localization", "perception", "prediction", "controller", "can_bridge", "visualizer"}
    assert names(tmp_path, PLACED, scripted_people=True) == plain - {"perception"} | {"scripted_people"}
    assert names(tmp_path, PLACED + "sensor: {kind: lidar}", scripted_people=True) == plain | {"scripted_people"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROAD, "origin"),
        (PLACED + "faults: [{at: 1, gnss: lost}]", "faults"),
        (PLACED + "occluders: [[[20, -5], [22, -5], [22, 5], [20, 5]]]", "occluder"),
    ],
)
def test_a_file_that_is_only_fit_for_simulation_is_refused_on_a_car(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        names(tmp_path, text)


def test_a_remapping_names_the_drivers_topic_first():
    assert remappings(["/fix:=/gnss/fix"]) == [("gnss/fix", "/fix")]
    with pytest.raises(InputError, match="your topic, then"):
        remappings(["/gnss/fix:=/fix"])
