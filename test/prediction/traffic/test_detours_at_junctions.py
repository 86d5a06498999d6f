"""A vehicle stands before the stop line at x = 52, or the junction at 60. The way round is the oncoming lane."""

import numpy as np
import pytest
from traffic_scenes import FRONT, LANE, NORTH, STOP_LINE, Scene, user

from safe_mpc_ros.records import Cause, Command, Light, Status

ONCOMING = {"points": [[300, 3.5], [-40, 3.5]], "speed": 8.33, "users": ["car"]}
SIGN = STOP_LINE | {"kind": "stop"}
ROUND_IT = np.array([[26, 0], [37, 3], [46, 3], [64, 0]], float)
AT_THE_KERB, IN_THE_LANE = user(41, -1.3), user(41, -0.5)


def street(*signals, knots=None):
    route = {"points": [[0, 0], [140, 0]], "speed": 8, "road": [1.75, 5.25]}
    scene = Scene(route=route, lanes=[ONCOMING, LANE], signals=list(signals), sensor_range=200)
    if knots is not None:
        scene.predictor.receive(Command(0, 0.05, np.zeros(1), np.zeros(1), Status.OPTIMAL, "", knots))
    return scene


def is_kept_in_its_lane(conflicts):
    return bool(conflicts.positions[conflicts.cause == Cause.SIGNAL].min(initial=np.inf) < 32)


@pytest.mark.parametrize("signals", [[STOP_LINE], [SIGN], []], ids=["light", "sign", "junction"])
@pytest.mark.parametrize(("parked_at", "speed", "is_offered"), [(47, 6, False), (47, 0, True), (23, 6, True)])
def test_only_a_car_that_has_halted_is_led_up_to_a_junction_in_the_oncoming_lane(signals, parked_at, speed, is_offered):
    scene = street(*signals)
    x = max(parked_at - (25 if speed else 15), 0)
    scene.step(0, user(parked_at, -1.3), x=x, speed=speed, light=Light.GREEN)
    assert (scene.predictor.offer is not None) == is_offered


def test_the_car_keeps_out_of_the_oncoming_lane_on_red_and_late_in_a_green():
    scene = street(STOP_LINE, knots=ROUND_IT)
    lights = {0: Light.RED, 1: Light.GREEN, 20: Light.GREEN, 21: Light.RED, 40: Light.GREEN, 55: Light.GREEN}
    lights[125] = Light.GREEN  # it rests on green
    kept = [is_kept_in_its_lane(scene.step(t, AT_THE_KERB, x=25, light=light)) for t, light in lights.items()]
    assert kept == [True, False, True, True, False, True, False]


def test_a_green_of_unknown_age_is_no_time_to_pull_out_but_most_of_a_long_one_is():
    scene = street(STOP_LINE, knots=ROUND_IT)
    lights = {0: Light.GREEN, 5: Light.RED, 10: Light.GREEN, 50: Light.RED, 60: Light.GREEN, 80: Light.GREEN}
    lights[90] = Light.GREEN  # 10 s are left for 20 m at a crawl
    kept = [is_kept_in_its_lane(scene.step(t, AT_THE_KERB, x=25, light=light)) for t, light in lights.items()]
    assert kept == [True, True, False, True, False, False, True]


def test_on_a_detour_the_car_stops_where_its_own_nose_meets_a_line_that_is_askew():
    """The line is at x = 48 on the route, and at 45 three metres to its left."""
    scene = street({"stop_line": [[50, -2], [43, 5]]}, knots=ROUND_IT)
    conflicts = scene.step(0, x=36, light=Light.RED)
    longer = 0.6  # the ramp, than the route beside it
    assert conflicts.positions[conflicts.cause == Cause.SIGNAL].min() - longer + FRONT == pytest.approx(45, abs=0.4)


def test_a_car_that_has_pulled_out_goes_on_to_the_line():
    conflicts = street(STOP_LINE, knots=ROUND_IT).step(0, AT_THE_KERB, x=36, light=Light.RED)
    assert conflicts.positions[conflicts.cause == Cause.SIGNAL].min() == pytest.approx(48.5, abs=0.5)


def test_before_a_stop_sign_the_car_keeps_out_of_the_oncoming_lane_while_somebody_is_coming_across():
    scene = street(SIGN, knots=ROUND_IT)
    assert is_kept_in_its_lane(scene.step(0, AT_THE_KERB, user(60, -70, NORTH, 10), x=25))
    assert not is_kept_in_its_lane(scene.step(9, AT_THE_KERB, user(60, 20, NORTH, 10), x=25))


@pytest.mark.parametrize(
    ("signals", "green_from", "is_busy", "passes_at"),
    [([STOP_LINE], 0, False, 20), ([STOP_LINE], 25, False, 45), ([], 0, False, 20), ([], 0, True, 120)],
)
def test_a_vehicle_that_stands_when_it_could_go_is_parked_and_is_passed(signals, green_from, is_busy, passes_at):
    scene = street(*signals)
    for t in np.arange(0, passes_at + 5, 1.9):
        crossing = [user(60, t % 19 - 24, NORTH, 1)] * is_busy
        scene.step(t, IN_THE_LANE, *crossing, x=25, light=Light.GREEN if t >= green_from else Light.RED)
        if scene.predictor.offer:
            break
    assert scene.predictor.offer
    assert t == pytest.approx(passes_at, abs=3)


def test_a_queue_that_moves_up_is_not_passed():
    scene = street(SIGN)
    for t in np.arange(0, 30, 1.9):
        scene.step(t, user(38 if t < 15 else 44, -0.5), x=22)
        assert not scene.predictor.offer


@pytest.mark.parametrize(
    ("side_road", "comer"),
    [
        ([[60, -200], [60, -4.5], [59.4, -1.4], [57.7, 1.2], [55.1, 2.9], [52, 3.5]], user(60, -22, NORTH, 8)),
        ([[58, 200], [58, 9.5], [57.5, 7.2], [56.2, 5.3], [54.3, 4], [52, 3.5]], user(58, 26, -NORTH, 8)),
    ],
    ids=["across the route", "from the far side"],
)
def test_a_side_road_that_merges_into_the_borrowed_lane_keeps_its_priority(side_road, comer):
    """The car has had the lane since x = 22. The comer is 20 m from its way, and needs 19 m to stop gently."""
    lanes = [ONCOMING | {"points": each} for each in ([[300, 3.5], [52, 3.5]], [[52, 3.5], [-40, 3.5]], side_road)]
    scene = Scene(route={"points": [[0, 0], [140, 0]], "speed": 8, "road": [1.75, 5.25]}, lanes=lanes, sensor_range=200)
    knots = np.array([[16, 0], [27, 3], [62, 3], [80, 0]], float)
    scene.predictor.receive(Command(0, 0.05, np.zeros(1), np.zeros(1), Status.OPTIMAL, "", knots))
    for t in range(5):
        scene.step(t, x=15 + 5 * t, speed=5)
    junctions = scene.step(5, comer, x=40, speed=5).junctions
    assert any(45 < each.first[0] < 55 and each.enter_by < 0.5 and each.clear_by < 2.5 for each in junctions)


def test_so_does_the_side_road_into_which_the_route_turns():
    """The route turns left at x = 60. The comer goes straight across its way, or turns into the borrowed lane."""
    arc = np.exp(1j * np.linspace(0, np.pi / 2, 12))
    left_turn, merge = 52 + 9.75j - 9.75j * arc, 52 + 9.75j + 6.25 / arc
    left_turn, merge = (np.column_stack([each.real, each.imag]).tolist() for each in (left_turn, merge))
    ways = [[58.25, 200], [58.25, 9.75]], [[58.25, 9.75], [58.25, -200]], merge, [[52, 3.5], [-40, 3.5]]
    route = {"points": [[0, 0], *left_turn, [61.75, 60]], "speed": 6, "road": [1.75, 5.25]}
    scene = Scene(route=route, lanes=[ONCOMING | {"points": each} for each in ways], sensor_range=200)
    knots = np.array([[16, 0], [27, 3], [48, 3], [80, 0]], float)
    scene.predictor.receive(Command(0, 0.05, np.zeros(1), np.zeros(1), Status.OPTIMAL, "", knots))
    for t in range(5):
        scene.step(t, x=15 + 5 * t, speed=5)
    junctions = scene.step(5, user(58.25, 30, -NORTH, 8), x=40, speed=5).junctions
    assert any(45 < each.first[0] < 56 and each.enter_by < 0.5 and each.clear_by < 2.5 for each in junctions)
