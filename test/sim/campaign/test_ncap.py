import numpy as np
import pytest
import shapely
from drives import scenario_of

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import drive
from safe_mpc_ros.sim.campaign.ncap import NCAP_CASES, ncap_episode
from safe_mpc_ros.sim.traffic.script import TrafficScript, boxes
from safe_mpc_ros.vehicle.footprint import corners

ON_FOOT = 4 * 9  # cases, each at nine speeds


@pytest.mark.parametrize("number", range(ON_FOOT, NCAP_CASES))
def test_in_each_ncap_case_with_traffic_a_car_that_keeps_its_speed_collides(number):
    document = ncap_episode(number, 0, Settings()).document
    scenario, times = scenario_of(document), np.arange(0, 8, 0.1)
    ours = corners(*scenario.site.route.pose(times * document["start"]["speed"]), Settings().vehicle)
    theirs = [boxes(TrafficScript(scenario.traffic).at(t)[1])[0] for t in times]
    touching = shapely.intersects(shapely.polygons(ours), shapely.polygons(theirs))
    assert touching.any() and not touching[times < 2].any()


@pytest.mark.parametrize("number", range(ON_FOOT))
def test_each_ncap_crossing_is_timed_for_a_hit(number):
    document = ncap_episode(number, 0, Settings()).document
    t, x, y = np.transpose(document["pedestrians"][0]["track"])
    bumper_there = (x[0] - 3.9) / document["route"]["speed"]
    overlap = int(document["name"].split("-")[1][:2]) / 100
    assert np.interp(bumper_there, t, y) == pytest.approx(np.sign(y[0]) * (1 - 2 * overlap), abs=0.02)


@pytest.mark.parametrize("name", ["CPNA-25_50kph", "CPFA-50_50kph", "CPNCO-50_50kph", "CBNAO_50kph", "CCFtap-60_20kph"])
def test_an_ncap_case_ends_without_a_collision(name):
    episodes = (ncap_episode(number, 0, Settings()) for number in range(NCAP_CASES))
    summary = drive(next(e for e in episodes if e.document["name"] == name), Settings())[0]
    assert summary.success, summary.verdict
