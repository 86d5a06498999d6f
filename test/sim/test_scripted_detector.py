"""What the scripted detector reports."""

import numpy as np
from drives import scenario_of, straight

from safe_mpc_ros.records import VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.people import ScriptedPeople


def test_an_obstacle_is_reported_only_if_a_part_of_it_is_in_range_and_in_the_field_of_view():
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * 0.2
    across, beside, too_far = np.add([square * [1, 40], square, square], [[[10, 0]], [[6, 5]], [[40, 0]]])
    obstacles = [{"outline": each.tolist()} for each in (beside, across, too_far)]
    scenario = scenario_of(straight(50, 5, obstacles=obstacles, sensor={"fov_deg": 60, "range": 30}))
    frame, _ = ScriptedPeople(Settings(), scenario, 0).step(VehicleState(0, 0, 0, 0, 0, 0, 0, 0, np.empty(0)))
    assert [outline.mean(axis=0).round(3).tolist() for outline in frame.obstacles] == [[10, 0]]
