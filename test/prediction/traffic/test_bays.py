"""The route turns off the road into a bay at x = 40, and is back on it at x = 72."""

import numpy as np
import pytest
from traffic_scenes import Scene, user


def bay(depth, has_lanes=True, is_taken=True):
    x = np.arange(40, 73)
    y = -depth * np.sin(np.minimum(np.minimum(x - 40, 72 - x) / 15, 1) * np.pi / 2) ** 2
    points = np.column_stack([x, y]).tolist()
    ways = [[-200, 0], [40, 0]], [[40, 0], [72, 0]], points, [[72, 0], [200, 0]]
    route = {"points": [[0, 0], *points * is_taken, [140, 0]], "speed": 4}
    return Scene(route=route, lanes=[{"points": each, "users": ["car"]} for each in ways] * has_lanes)


def open_for(conflicts):
    """The seconds for which the car may come back onto the road."""
    times = conflicts.reach_time[0, (conflicts.positions > 56) & (conflicts.positions < 72)]
    return min([times.min(), *(each.enter_by for each in conflicts.junctions)])


@pytest.mark.parametrize(("depth", "has_lanes"), [(3.5, True), (2.4, True), (3.5, False)])
@pytest.mark.parametrize("x", [25, 5])
def test_the_car_does_not_pull_out_before_somebody_who_was_behind_it_and_may_keep_straight_on(depth, has_lanes, x):
    """At 16 m/s a gentle stop takes 59 m."""
    assert open_for(bay(depth, has_lanes).step(0, user(x, 0, speed=16), x=48, speed=4)) < 0.3


def test_with_a_narrow_view_anybody_may_be_coming_along_the_road_that_it_has_left():
    scene = bay(3.5)
    for t in np.arange(0, 5, 0.2):
        junctions = scene.step(t, x=30 + 4 * t, speed=4, field_of_view=2.0).junctions
    assert any(each.first[0] > 55 and each.enter_by < 0 for each in junctions)


def test_a_car_that_keeps_to_the_road_does_not_wait_for_a_follower_who_might_take_the_bay():
    assert open_for(bay(3.5, is_taken=False).step(0, user(25, 0, speed=12), x=38, speed=12)) > 10
