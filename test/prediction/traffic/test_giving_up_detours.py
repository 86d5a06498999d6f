"""A detour into the oncoming lane is given up, or ends in a gap, when somebody comes."""

import numpy as np
import pytest
from traffic_scenes import Scene, user

from safe_mpc_ros.records import Command, Status
from safe_mpc_ros.site.route.offsets import offsets


def box(start, end, right, left):
    return [[start, right], [end, right], [end, left], [start, left]]


def offered(knots, obstacles, *users, x, speed):
    """The knots that the car is offered as it drives along `knots`; None if there is no offer."""
    lane = {"points": [[300, 3.5], [0, 3.5]], "speed": 8.33, "users": ["car"]}
    scene = Scene(
        route={"points": [[0, 0], [140, 0]], "speed": 7, "road": [1.75, 5.25]}, lanes=[lane], sensor_range=200
    )
    scene.predictor.receive(Command(0, 0.05, np.zeros(1), np.zeros(1), Status.OPTIMAL, "", np.array(knots, float)))
    scene.step(0, *users, x=x, speed=speed, obstacles=obstacles)
    return scene.predictor.offer and scene.predictor.offer.conflicts.detour


@pytest.mark.parametrize(("x", "speed"), [(20, 7), (34, 0)], ids=["before it", "on its ramp"])
def test_a_detour_that_only_saves_time_is_given_up_for_oncoming_traffic(x, speed):
    knots, kiosk = [[30, 0], [50, 2.5], [60, 2.5], [84, 0]], [box(52, 57, -4.5, -2.6)]
    assert offered(knots, kiosk, x=x, speed=speed) is None
    way_out = offered(knots, kiosk, user(110, 3.5, np.pi, 8), x=x, speed=speed)
    assert offsets(way_out, np.arange(x, 100.0))[0].max() < 0.6
    assert offsets(way_out, np.array([x]))[:2] == pytest.approx(
        offsets(np.array(knots, float), np.array([x]))[:2], abs=0.01
    )


def test_the_car_pulls_into_a_gap_between_two_vans_for_somebody_who_comes():
    knots, vans = [[5, 0], [27, 3.5], [81, 3.5], [107, 0]], [box(30, 35, -2.2, -0.3), box(73, 78, -2.2, -0.3)]
    way_out = offered(knots, vans, user(150, 3.5, np.pi, 8), x=4, speed=7)
    assert offsets(way_out, np.array([32.0, 60.0]))[0] == pytest.approx([3.5, 0], abs=0.6)


@pytest.mark.parametrize(("x", "pulls_out"), [(38, True), (30, False)])
def test_a_car_that_waits_just_short_of_a_detours_end_takes_the_next_as_it_would_on_the_route(x, pulls_out):
    knots, van = [[-30, 0], [-20, 0.3], [25, 0.3], [40, 0]], [box(55, 60, -2.2, -0.3)]
    next_one = offered(knots, van, user(150, 3.5, np.pi, 8), x=x, speed=0)
    assert (next_one is not None and next_one[:, 1].max() > 1) == pulls_out


def test_a_car_at_the_start_of_a_ramp_gives_it_up_if_only_the_detour_is_blocked():
    scene = Scene(route={"points": [[0, 0], [60, 0]], "speed": 7, "road": [1.75, 5.25]}, safety__contact_speed=9)
    knots = np.array([[20, 0], [30, 0.2], [30, 0.2], [40, 2.5], [40, 2.5], [54, 0]])
    scene.predictor.receive(Command(0, 0.05, np.zeros(1), np.zeros(1), Status.OPTIMAL, "", knots))
    scene.step(0, x=30, obstacles=[box(38, 39, 2.5, 3)])
    assert offsets(scene.predictor.offer.conflicts.detour, np.arange(30, 60.0))[0].max() < 0.3
