"""The lane beside the car's is taken only for what is worth it. The lanes meet at y = 1.75."""

import numpy as np
import pytest
from drives import scenario_of
from traffic_scenes import Scene

from safe_mpc_ros.prediction.detours.candidates import Candidates
from safe_mpc_ros.records import Kind
from safe_mpc_ros.settings import Settings

ONCOMING, OUR_WAY = [[300, 3.5], [-200, 3.5]], [[-200, 3.5], [300, 3.5]]
IN_LANE = 0.75  # m of offset


def street(lane=None, **changes):
    lanes = [{"points": lane, "speed": 8.33, "users": ["car"]}] if lane else []
    route = {"points": [[0, 0], [140, 0]], "speed": 8, "road": [1.75, 5.25]}
    return Scene(route=route, lanes=lanes, sensor_range=200, **changes)


def widest(scene):
    offer = scene.predictor.offer
    return offer.conflicts.detour[:, 1].max(initial=0) if offer else 0


def cover(side):
    return [[[50, side - 2], [55, side - 2], [55, side], [50, side]]]


def test_a_contact_speed_above_the_limit_leaves_nothing_to_gain_from_cover():
    for contact_speed, moves_over in ((0, True), (9, False)):
        scene = street(safety__contact_speed=contact_speed)
        scene.step(0, x=10, speed=8, obstacles=cover(-2.1))
        assert (widest(scene) > 0) == moves_over


@pytest.mark.parametrize(
    ("lane", "side", "leaves_its_lane"), [(OUR_WAY, -2.3, True), (ONCOMING, -2.3, False), (ONCOMING, -0.5, True)]
)
def test_a_few_seconds_are_worth_a_lane_that_runs_our_way_but_not_the_oncoming_one(lane, side, leaves_its_lane):
    scene = street(lane)
    scene.step(0, x=10, speed=8, obstacles=cover(side))
    assert widest(scene) > 0
    assert (widest(scene) > IN_LANE) == leaves_its_lane


@pytest.mark.parametrize(("lane", "speed", "after"), [(OUR_WAY, 6, 1), (ONCOMING, 6, None), (ONCOMING, 0, 16)])
def test_somebody_who_stands_in_the_way_is_waited_for_before_the_oncoming_lane_is_taken(lane, speed, after):
    scene = street(lane)
    for t in np.arange(0, 20, 0.4):
        scene.step(t, x=10, speed=speed, positions=np.array([[40, -0.5]]), velocities=np.zeros((1, 2)))
        if widest(scene) > IN_LANE:
            break
    assert (t if widest(scene) > IN_LANE else None) == pytest.approx(after, abs=1)


def test_the_car_does_not_pull_out_to_slip_past_somebody_who_is_about_to_cross():
    for start in np.arange(-4.4, -3.0, 0.2):
        scene = street(ONCOMING)
        walker = {"positions": np.array([[45, start]]), "velocities": np.array([[0, 0.35]])}
        scene.step(0, x=10, speed=8, obstacles=cover(-3.5), **walker)
        assert widest(scene) <= IN_LANE


def test_the_car_is_led_round_a_truck_in_a_tight_bend_where_only_the_least_offset_fits():
    """The truck's corners reach 1.5 m to the left of the route, and the car's nose swings 0.6 m wide."""
    angles = np.radians(np.linspace(90, 0, 10))
    bend = np.column_stack([35 + 12 * np.cos(angles), 12 * np.sin(angles) - 12]).tolist()
    scene = Scene(route={"points": [[0, 0], *bend, [47, -57]], "speed": 7, "road": [1.75, 5.6]})
    scene.step(0, [Kind.TRUCK, 42.78, -4.22, -np.pi / 4, 10, 2.5, 0, 0], x=8, speed=5)
    assert scene.predictor.offer


def test_the_ramp_out_waits_for_a_bollard_on_its_side():
    """The bollard is 2 m to the left of the route, and the car's nose needs 1.4 m."""
    van, bollard = [[42, -2.2], [47, -2.2], [47, -0.3], [42, -0.3]], [[30, 2], [30.5, 2], [30.5, 2.5], [30, 2.5]]
    scene = Scene(route={"points": [[0, 0], [140, 0]], "speed": 8, "road": [1.75, 5.25]}, safety__contact_speed=5)
    scene.step(0, x=2, speed=8, obstacles=[van, bollard])
    assert scene.predictor.offer.conflicts.detour[0, 0] > 27


def test_a_longer_obstacle_far_ahead_does_not_keep_the_car_behind_a_short_one():
    """No single offset gets past both: the first is passed on the right, and the second on the left."""
    first, second = [[18, 0.3], [19, 0.3], [19, 3], [18, 3]], [[60, -3.5], [65, -3.5], [65, -0.3], [60, -0.3]]
    scene = Scene(route={"points": [[0, 0], [140, 0]], "speed": 5, "road": [4, 4]})
    scene.step(0, x=6, obstacles=[first, second])
    assert scene.predictor.offer.conflicts.detour[:, 1].min() < -1


def test_no_detour_leads_into_a_short_obstacle_to_miss_a_long_one():
    first, second = [[35, 0.3], [36, 0.3], [36, 3], [35, 3]], [[76, -3.5], [86, -3.5], [86, -0.3], [76, -0.3]]
    scene = Scene(route={"points": [[0, 0], [140, 0]], "speed": 8, "road": [4, 4]})
    scene.step(0, x=10, speed=8, obstacles=[first, second])
    assert scene.predictor.offer.conflicts.detour[1, 1] < -1


TRUCK = [[[55, -1.25], [63, -1.25], [63, 1.25], [55, 1.25]]]
STAIRS = [[[55, -1.7], [60, -1.7], [60, -0.5], [55, -0.5]], [[72, -1.7], [77, -1.7], [77, 1.6], [72, 1.6]]]


@pytest.mark.parametrize(
    ("obstacles", "contact_speed", "goes"), [(TRUCK, 3, True), (STAIRS, 3, True), (TRUCK, 0, False)]
)
def test_a_car_that_waits_takes_a_longer_ramp_to_keep_its_nose_on_the_road(obstacles, contact_speed, goes):
    """With no contact speed, it would be so near the truck that it stood for good in the oncoming lane."""
    scene = Scene(route={"points": [[0, 0], [140, 0]], "road": [1.75, 5.25]}, safety__contact_speed=contact_speed)
    scene.step(0, x=41.5, obstacles=obstacles)
    assert (scene.predictor.offer is not None) == goes


def test_the_estimate_knows_that_the_nose_swings_wide_in_a_bend():
    circle = [[9 * np.sin(turn), 9 - 9 * np.cos(turn)] for turn in np.linspace(0, 3, 40)]
    site = scenario_of(
        {"route": {"points": np.round([[-20, 0], *circle], 3).tolist(), "speed": 3, "road": [5, 2]}}
    ).site
    candidates = Candidates(Settings(), site, 0.0, 3.0)
    candidates.hindrances.add(candidates.hindrances.outlines([np.array([[10.9, 9], [12, 9]])]))
    assert candidates.timed(np.empty((0, 2))).is_blocked
