import pytest
from drives import drive_bundled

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
    settings = Settings()
    assert_accepted(simulate(settings, load_scenario(shared / "scenarios" / f"{name}.yaml", settings)), time_limit)
