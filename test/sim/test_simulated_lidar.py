"""The simulated lidar has the flaws of a real one."""

import numpy as np
import pytest
from drives import scenario_of, straight

from safe_mpc_ros.records import Detections, Kind, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.lidar import SimulatedLidar
from safe_mpc_ros.sim.oracle.view import Frame
from safe_mpc_ros.sim.oracle.world import World

ROOF = {"lidar.x": 1.2, "lidar.z": 1.9}
CLEAN = {"lidar_noise": 0, "lidar_dropout": 0, "ground_unevenness": 0}
STILL = TrueState(1.0, 0, 0, 0, 0, 0, 0, 0)


def box(west, east, south, north, height=None):
    return {"outline": [[west, south], [east, south], [east, north], [west, north]], "height": height}


def lidar_of(*obstacles, mounting=ROOF, walkways=(), **flaws):
    settings = Settings().changed(mounting | {f"simulation.{name}": value for name, value in (CLEAN | flaws).items()})
    scenario = scenario_of(
        straight(60, 5, sensor={"kind": "lidar"}, obstacles=list(obstacles), walkways=list(walkways))
    )
    return SimulatedLidar(settings, settings.simulation, scenario, 0), settings, scenario


def swept(*obstacles, car=STILL, people=(), velocities=None, traffic=None, **rest):
    """x, y and z on the car, and the time, of each return."""
    lidar, settings, _ = lidar_of(*obstacles, **rest)
    sweep = lidar.sweep(car, 0.0, np.reshape(people, (-1, 2)), velocities, traffic)
    return *(sweep.points + np.array([settings.lidar.x, 0, settings.lidar.z])).T, sweep.times


def test_each_point_is_measured_from_where_the_car_was_at_its_time():
    x, y, z, t = swept(box(20, 21, -30, 30), car=TrueState(1.0, 0, 0, 0, 10, 0, 0, 0.2))
    wall = (z > 0.3) & (x > 10)
    assert -0.1 < t.min() < -0.09 and t.max() == 0
    assert np.ptp(x[wall]) > 0.2
    on_map = (x + 1j * y) * np.exp(0.2j * t) + 10 * t
    assert on_map.real[wall] == pytest.approx(20, abs=0.01)


def test_a_runner_is_met_where_they_were_at_the_time():
    _, y, z, t = swept(people=[(12, 0)], velocities=np.array([[0, 4.0]]), mounting={})
    assert (y - 4 * t)[z > 0.3].mean() == pytest.approx(0, abs=0.02)
    assert y[z > 0.3].mean() == pytest.approx(-0.2, abs=0.02)


def test_a_roof_lidar_sees_the_car_and_not_the_ground_round_it_but_one_at_the_bumper_does():
    x, y, z, _ = swept()
    assert ((abs(y) < 1) & (z > 1.4)).sum() > 1000 and ((x > 3) & (abs(z - 0.9) < 0.01)).any()
    assert not ((z < 0.1) & (abs(y) < 0.5) & (x > -4) & (x < 6)).any()
    x, y, z, _ = swept(mounting={})
    assert abs(z).max() < 1e-3 and ((abs(y) < 0.5) & (abs(x) < 1)).any()


def test_a_parked_car_has_round_corners_a_gap_beneath_and_windows_that_return_little():
    x, y, z, _ = swept(box(-1, 3.5, 8, 9.8, 1.5), lidar_beams=128)
    wall_x, wall_y, wall_z, _ = swept(box(-1, 3.5, 8, 10.5, 1.5), lidar_beams=128)
    on_car, on_wall = (abs(x - 1.25) < 2.25) & (abs(y - 8.9) < 0.91), (abs(wall_x - 1.25) < 2.25) & (wall_y > 7.99)
    assert (on_car & (z < 0.01) & (y > 8.3)).any()
    assert not (on_car & (z > 0.2) & (x > 3.4) & (y < 8.1)).any()
    assert 0 < (on_car & (abs(z - 1.2) < 0.2)).sum() < 0.2 * (on_wall & (abs(wall_z - 1.2) < 0.2)).sum()


def test_a_hedge_returns_from_inside_and_lets_nothing_through():
    x, y, z, _ = swept(box(-10, 10, 5, 5.8, 2.5))
    depths = y[(abs(x) < 3) & (y > 4.99) & (z < 2.4)] - 5
    assert depths.std() > 0.05 and depths.max() < 0.4


def test_a_cyclist_is_a_rider_on_spokes():
    x, y, z, _ = swept(traffic=np.array([[Kind.CYCLIST, 1.2, 6, 0, 1.9, 0.5, 0, 0]], float))
    assert np.ptp(x[(y > 5) & (z > 1)]) < 0.51 and np.ptp(x[(y > 5) & (z > 0.2)]) > 1.7


def test_a_pavement_has_a_kerb_a_crossing_has_none_and_the_ground_is_uneven():
    walkways = [{"points": [[-20, 5], [10, 5]], "width": 3}, {"points": [[15, -9], [15, 9]], "width": 4}]
    x, y, z, _ = swept(walkways=walkways, mounting={})
    assert z[(abs(y - 5) < 1.4) & (abs(x) < 9)] == pytest.approx(0.12, abs=1e-3)
    assert z[abs(x - 15) < 2] == pytest.approx(0, abs=1e-3)
    assert 0.05 < np.ptp(swept(ground_unevenness=0.05, mounting={})[2]) < 0.101


def test_a_drop_takes_a_beams_place_unless_returns_are_dual():
    dry = swept(mounting={})[2]
    single, dual = (swept(lidar_rain=0.01, lidar_dual_returns=both, mounting={})[2] for both in (False, True))
    assert 300 < (single > 0.01).sum() < 600
    assert (single < 1e-3).sum() < len(dry) - 200
    assert (dual < 1e-3).sum() == pytest.approx(len(dry), abs=3) and (dual > 0.01).sum() > 300


def test_whoever_the_oracle_hides_from_the_lidar_stops_no_beam_above_the_shins():
    cover = box(4, 8.5, -3.8, -2, 1.5), box(6, 14, 3, 5.4, 3.2), box(-8, -1, -4, -3.2, 0.9), box(-6, -2, 3, 7)
    lidar, settings, scenario = lidar_of(*cover, person_height=1.0, person_width=0.3, lidar_beams=64)
    world, none = World(settings, scenario), np.empty((0, 2))
    frame = Frame(Detections(1.0, np.zeros(3), 60, 7, none, none), 0j, 1 + 0j)
    spots = np.vstack([np.random.default_rng(0).uniform([-10, -8], [18, 9], (150, 2)), [[-1.4, 0], [3, 1.2]]])
    spots = spots[world.fits(spots)]
    hits = []
    for spot in spots:
        points = lidar.sweep(STILL, 0.0, spot[None]).points + np.array([1.2, 0, 1.9])
        hits.append(((np.hypot(*(points[:, :2] - spot).T) < 0.16) & (abs(points[:, 2] - 0.6) < 0.45)).sum())
    hidden, hits = world.view.is_hidden(spots, frame), np.array(hits)
    assert hidden.sum() > 20 and not hits[hidden].any()
    assert (hits[~hidden] > 0).mean() > 0.9
    assert world.view.is_blind(spots, frame).tolist()[-2:] == [True, False]
