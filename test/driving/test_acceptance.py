"""The acceptance scenarios and the paper's experiments, which share their drives."""

import numpy as np
import pytest
from drives import assert_continuous, drive_bundled

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.lockstep import simulate
from safe_mpc_ros.site.scenario import load_scenario

BUNDLED = {
    "occluded_crossing": 28,
    "occluded_crossing_empty": 28,
    "left_turn": 37,
    "free_road": 50,
    "standing_at_kerb": 23,
    "off_the_walkway": 28,
    "figure_eight": 73,
    "child_behind_parked_cars": 34,
}
ON_REAL_MAPS = {
    "karlsruhe": 35,
    "tartu": 53,
    "kashiwanoha": 80,
    "chongqing_293": 30,
    "chongqing_640": 32,
    "chongqing_855": 33,
    "chongqing_1029": 37,
    "chongqing_east_642": 28,
    "chongqing_east_1032": 31,
}


def assert_accepted(summary, time_limit):
    assert summary.success, summary.verdict
    assert summary.arrival_time <= time_limit
    assert summary.least_clearance is None or summary.least_clearance >= 0.2
    assert summary.oracle_violations == 0
    assert summary.max_lateral_error < 0.4
    assert summary.fallbacks + summary.emergencies < 0.01 * summary.ticks


@pytest.mark.parametrize(("name", "time_limit"), BUNDLED.items())
def test_a_bundled_scenario_is_driven_safely_and_in_time(name, time_limit):
    assert_accepted(drive_bundled(name, None).summary, time_limit)


@pytest.mark.parametrize(("name", "time_limit"), ON_REAL_MAPS.items())
def test_a_real_map_is_driven_safely_and_in_time(shared, name, time_limit):
    settings = Settings().changed({"prediction.traffic": "off"})
    assert_accepted(simulate(settings, load_scenario(shared / "scenarios" / f"{name}.yaml", settings)), time_limit)


def test_a_figure_of_eight_keeps_its_position():
    assert_continuous(drive_bundled("figure_eight", None))


either = pytest.mark.parametrize("params", [None, "paper.yaml"], ids=["defaults", "paper"])


@either
def test_a_reactive_controller_hits_the_person_behind_the_wall(params):
    summary = drive_bundled("occluded_crossing", params, "prediction.virtual_pedestrians=false").summary
    assert summary.collisions == 1
    assert "appeared" in summary.broken_bounds


@either
def test_the_safe_controller_yields_to_the_person_behind_the_wall(params):
    drive = drive_bundled("occluded_crossing", params)
    assert drive.summary.success
    assert not drive.summary.broken_bounds
    bumper_at_walkway = drive.t[np.argmax(drive.car("x") + 3.9 > 45 - 0.3)]
    person_clear_of_lane = (5.73 + 1.3) / 1.8
    assert bumper_at_walkway > person_clear_of_lane


@either
def test_with_nobody_behind_the_wall_the_car_slows_and_never_stops(params):
    drive = drive_bundled("occluded_crossing_empty", params)
    assert drive.summary.success
    assert 0.2 < drive.car("speed")[drive.car("x") < 100].min() < 7


@either
def test_in_the_left_turn_the_car_waits_for_the_first_person_and_goes_ahead_of_the_second(params):
    drive = drive_bundled("left_turn", params)
    assert drive.summary.success
    x, y = drive.car("x"), drive.car("y")
    bumper_at_first = np.argmax(y + 3.9 > -14.3)
    first_is_at = 12 - 21 / 19.09 * drive.t[bumper_at_first]
    assert first_is_at < x[bumper_at_first] - 1.3
    tail_beyond_second = np.argmax(x + 1.05 < -14.3)
    second_is_at = 30 - drive.t[tail_beyond_second]
    assert second_is_at > y[tail_beyond_second] + 1.3


def test_a_free_road_is_driven_at_its_speed():
    drive = drive_bundled("free_road", None)
    cruising = (drive.car("x") > 170) & (drive.car("x") < 280)
    assert drive.car("speed")[cruising] == pytest.approx(13.89, rel=0.01)
    assert drive.car("x")[-1] == pytest.approx(400, abs=1)
    assert drive.car("speed")[-1] < 1e-3
