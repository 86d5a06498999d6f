"""Road users wherever the route bends, laps or crosses itself, and alongside. The car is at x = 40."""

import numpy as np
import pytest
from traffic_scenes import FRONT, LANE, NORTH, STOP_LINE, Scene, nose_stops_at, reach_time_at, user

from safe_mpc_ros.records import Cause, Command, Kind, Light, Status


def arc(centre, radius, start, end, count=24):
    points = centre + radius * np.exp(1j * np.radians(np.linspace(start, end, count)))
    return np.column_stack([points.real, points.imag]).round(3).tolist()


KNOT = [[0, 0], *arc(72 + 12j, 12, -90, 180), [60, -30]]  # it crosses itself at x = 60
BEND = [[0, 0], *arc(60 + 13.5j, 13.5, -90, 0), [73.5, 50]]
INSIDE_THE_BEND = {"points": [[70, 60], *arc(60 + 10j + 3.5j, 10, 0, -90), [0, 3.5]], "speed": 8.33}


def test_a_car_on_a_later_pass_of_the_route_counts_where_the_route_crosses_itself():
    """Its nose is 9 m from the car's side, and it has 6 m/s."""
    conflicts = Scene(route={"points": KNOT, "speed": 8}).step(0, user(60, 12, -NORTH, 6), x=50)
    assert reach_time_at(conflicts, 61) < 9 / 6
    assert conflicts.junctions[0].expected_from == pytest.approx(9 / 6, abs=0.4)


def test_somebody_who_is_behind_the_car_on_a_short_lap_is_ahead_of_it_too():
    lap = {"points": arc(40 + 12j, 12, -90, 270, 36), "laps": 3, "speed": 5}
    conflicts = Scene(route=lap).step(0, user(28, 12, -NORTH, 1, Kind.CYCLIST))
    closed = conflicts.positions[conflicts.reach_time[0] <= 0] - conflicts.start - 2
    assert closed.min() + FRONT == pytest.approx(0.75 * 24 * np.pi - 1, abs=1)


@pytest.mark.parametrize(("size", "sweeps"), [((4, 1.8), False), ((12, 2.5), True)])
def test_a_long_vehicle_sweeps_the_cars_lane_in_a_bend_and_is_waited_for_clear_of_it(size, sweeps):
    oncoming = [Kind.TRUCK, 70, 25, -NORTH, *size, 0, -4]
    conflicts = Scene(route={"points": BEND, "speed": 7}, lanes=[INSIDE_THE_BEND]).step(0, oncoming)
    soonest = Cause.TRAFFIC if sweeps else Cause.HIDDEN_TRAFFIC  # behind a small car, a truck may follow
    assert conflicts.cause[conflicts.reach_time[0].argmin()] == soonest
    assert any(each.first[0] < 62 and np.isfinite(each.expected_from) for each in conflicts.junctions) == sweeps


def test_a_roundabout_has_priority_though_the_route_follows_it_later():
    route = [[0, 0], [45, 0], *arc(62 + 4j, 10, -120, 150), [45, 7], [20, 7]]
    scene = Scene(route={"points": route, "speed": 6}, lanes=[{"points": arc(62 + 4j, 10, 0, 360, 36), "speed": 8}])
    assert scene.step(0, user(62, 14, np.pi, 6)).junctions[0].expected_from < 3


@pytest.mark.parametrize(
    ("x", "y", "counts"),
    [(41, -1.7, True), (36, -1.7, True), (36, -1.0, False), (41, -2.05 - 4, False)],
    ids=["alongside", "behind, beside the track", "behind, in the track", "far to the side"],
)
def test_only_a_cyclist_who_is_wholly_behind_the_car_in_its_track_is_exempt(x, y, counts):
    assert (Scene().step(0, user(x, y, speed=6, kind=Kind.CYCLIST)).reach_time[0].min() < 1) == counts


@pytest.mark.parametrize(("route", "waits"), [([[0, 0], [140, 0]], False), (BEND, True)])
def test_a_car_that_overtakes_keeps_its_own_distance_but_ours_does_not_turn_across_it(route, waits):
    conflicts = Scene(route={"points": route}).step(0, user(52, 2.3, speed=9), x=54, speed=3)
    assert conflicts.reach_time[2, 8] > 1
    assert (conflicts.reach_time[0].min() == 0) == waits


def test_the_car_goes_no_deeper_into_a_way_that_it_only_grazes_once_they_cannot_stop_gently():
    """The car's nose is 0.1 m into the cyclist's way as measured, so it may really be outside."""
    conflicts = Scene().step(0, user(44.05, -9, NORTH, 6, Kind.CYCLIST))
    assert nose_stops_at(conflicts) < 44.3


def test_the_car_does_not_come_back_from_a_detour_across_a_cyclist_who_is_still_in_its_track():
    scene = Scene(route={"points": [[0, 0], [140, 0]], "road": [1.75, 5.25]})
    knots = np.array([[41, 0], [51, 3], [51, 3], [61, 0]], float)
    scene.predictor.receive(Command(0, 0.05, np.zeros(1), np.zeros(1), Status.OPTIMAL, "", knots))
    ways = scene.step(0, user(36, 0, speed=7, kind=Kind.CYCLIST), x=40).junctions
    assert 50 < min(way.first[0] for way in ways) < 56


def test_a_follower_is_exempt_even_if_its_velocity_is_unknown():
    assert np.isinf(Scene().step(0, [Kind.CAR, 32, 0, 0, 4, 1.8, np.nan, np.nan]).reach_time).all()


def test_a_wider_allowance_never_has_fewer_conflicts():
    random = np.random.default_rng(0)
    scene = Scene(route={"points": KNOT, "speed": 8}, lanes=[LANE, {"points": [[100, 3.5], [0, 3.5]]}])
    for k in range(150):
        yaw = random.choice([0, NORTH, np.pi, -NORTH]) + random.normal(0, 0.2)
        other = user(random.uniform(25, 85), random.normal(0, 5), yaw, random.choice([0, 2, 6]), random.choice([0, 2]))
        times = scene.step(10 * k, other).reach_time
        assert (times[1:] <= times[:-1]).all()


def test_an_oncoming_car_that_could_turn_across_the_route_is_expected_to_go_straight_on_until_it_turns():
    turn = {"points": [[67, 3.2], *arc(67 - 4.8j, 8, 95, 180, 10), [59, -40]], "priority": False, "speed": 8.33}
    lanes = [{"points": [[150, 3.2], [67, 3.2]]}, {"points": [[67, 3.2], [0, 3.2]]}, turn]
    straight, turning = (
        Scene(lanes=lanes).step(0, other, x=48, speed=8)
        for other in (user(67, 3.2, np.pi, 8), user(63.2, 2.2, np.pi + 0.5, 8))
    )
    assert (np.isinf(straight.reach_time[0]).all(), straight.broken_bounds) == (True, ())
    assert turning.reach_time[0].min() < 1
    assert "right_of_way" in turning.broken_bounds


@pytest.mark.parametrize(("speed", "seconds"), [(0.9, 0.1), (0.3, 2.4)])
def test_a_car_that_reverses_is_reported_however_slowly_it_goes(speed, seconds):
    scene = Scene()
    scene.step(0, user(50, 0))
    for t in np.arange(0.1, seconds + 0.01, 0.1):
        conflicts = scene.step(t, user(50 - speed * t, 0, speed=-speed))
    assert conflicts.broken_bounds == ("reversing",)


@pytest.mark.parametrize(("y", "broken"), [(-6, ("traffic_appeared",)), (-50, ())])
def test_a_cyclist_who_comes_from_nowhere_off_the_lanes_is_reported_if_too_near(y, broken):
    scene = Scene()
    scene.step(0, x=39.5, speed=12)
    assert scene.step(0.05, user(58, y, NORTH, 4.5, Kind.CYCLIST), speed=12).broken_bounds == broken


@pytest.mark.parametrize(
    ("queues", "left", "cause"), [(False, 5.25, Cause.OBSTACLE), (True, 5.25, Cause.OBSTACLE), (True, 2, Cause.LEADER)]
)
def test_the_car_keeps_room_to_go_round_one_that_pulls_up_but_does_not_pass_a_queue(queues, left, cause):
    signals = [{"stop_line": [[90, -2], [90, 2]]}] * queues
    scene = Scene(route={"points": [[0, 0], [140, 0]], "road": [1.75, left]}, signals=signals)
    scene.step(0, user(69.5, -0.8, speed=2))
    for t in np.arange(1, 10) * 0.4:
        conflicts = scene.step(t, user(70, -0.8))
    assert conflicts.cause[np.abs(conflicts.positions + FRONT - 68).argmin()] == cause
    assert nose_stops_at(conflicts) < 68
    assert (scene.predictor.offer is None) == queues


def test_a_car_that_has_reversed_is_no_longer_reported_once_it_has_parked():
    scene = Scene()
    scene.step(0, user(51, 0))
    reports = [scene.step(t, user(max(51 - t, 50), 0, speed=-float(t < 1))) for t in np.arange(1, 13) * 0.4]
    assert (reports[4].broken_bounds, reports[-1].broken_bounds) == (("reversing",), ())


def test_a_car_that_cuts_in_from_the_next_lane_is_reported_before_it_has_left_that():
    conflicts = Scene(lanes=[{"points": [[0, 3.5], [140, 3.5]]}]).step(0, user(52, 3, -0.2, 8))
    assert (conflicts.broken_bounds, np.isfinite(conflicts.reach_time[0]).any()) == (("left_lane",), True)


OUT_AND_BACK = [[0, 0], [70, 0], *arc(80 + 6.5j, 6.5, -90, 90), [0, 13]]


def test_somebody_on_the_routes_way_back_may_leave_it_since_that_is_not_the_cars_lane():
    """Their side is 12 m from the car's."""
    conflicts = Scene(route={"points": OUT_AND_BACK, "speed": 5}).step(0, user(55, 13, np.pi, 5, Kind.CYCLIST))
    assert 2 < reach_time_at(conflicts, 48) < 3.5


@pytest.mark.parametrize("yaw", [NORTH - 0.1, 0.6])
def test_a_bus_that_is_over_the_track_behind_the_car_counts_where_the_route_meets_it_again(yaw):
    bus = [Kind.TRUCK, 45, 0, yaw, 12, 2.5, 4 * np.cos(yaw), 4 * np.sin(yaw)]
    conflicts = Scene(route={"points": OUT_AND_BACK, "speed": 5}).step(0, bus, x=60)
    assert conflicts.reach_time[0, conflicts.positions > 105].min() < 3


def test_an_oncoming_car_that_pauses_in_the_cars_way_is_no_leader_and_does_not_reverse_as_it_drives_on():
    scene = Scene()
    frames = [(0, 70.5, 1.5), (0.5, 70, 0), (1, 70, 0), (1.5, 69.7, 1.2)]
    *_, paused, driving = (scene.step(t, user(x, 0.5, np.pi, speed)) for t, x, speed in frames)
    assert reach_time_at(paused, 58) < 2.4
    assert (Cause.LEADER in paused.cause, driving.broken_bounds) == (False, ())


@pytest.mark.parametrize("y", [0, 2.2])
def test_on_a_road_that_both_ways_share_the_car_is_at_rest_before_anybody_hidden_can_come(y):
    """The sensor, at x = 43.7, sees 60 m, and nobody is faster than 12 m/s."""
    lanes = [LANE | {"points": [[200, y], [-50, y]]}]
    conflicts = Scene(lanes=lanes, sensor_range=60).step(0)
    assert (conflicts.junctions, reach_time_at(conflicts, 55.7)) == ((), pytest.approx(48 / 12 - 0.1, abs=0.15))


@pytest.mark.parametrize(("light", "counts"), [([60, -20], True), ([60, -6], False)])
def test_somebody_who_is_beyond_their_own_light_is_not_expected_to_stop_for_it(light, counts):
    scene = Scene(lanes=[LANE | {"light": light}], signals=[STOP_LINE])
    conflicts = scene.step(0, user(60, -13, NORTH, 3), light=Light.GREEN)
    assert (reach_time_at(conflicts, 60) < 3) == counts


@pytest.mark.parametrize(("width", "is_passed"), [(0.8, True), (2.5, False)])
def test_hidden_vehicles_get_past_a_standing_one_that_leaves_them_room(width, is_passed):
    scene = Scene(lanes=[LANE], occluders=[[[55, -10], [55, -90], [54.5, -90], [54.5, -10.5]]])
    standing = [Kind.CAR, 60.7, -12, NORTH, 4, width, 0, 0]
    lane = scene.step(0, standing, x=46.3).junctions[0]
    assert (lane.cause == Cause.HIDDEN_TRAFFIC) == is_passed


def test_the_course_of_somebody_off_the_lanes_includes_their_turn():
    """On a radius of 54 m, they come 4 m nearer to the route in 21 m."""
    scene = Scene(safety__contact_speed=3)
    for angle in np.arange(-8, 1) * 0.8 / 54:
        other = user(90 - 54 * np.sin(angle), 6 - 54 * (1 - np.cos(angle)), np.pi + angle, 8)
        conflicts = scene.step(10 + angle * 54 / 8, other)
    assert conflicts.course_reach_time[0].min() < 21 / 8


def test_the_course_of_somebody_slower_than_the_error_of_a_velocity_counts_once_their_positions_show_it():
    scene = Scene(safety__contact_speed=3)
    for t in np.arange(0, 2.5, 0.2):
        conflicts = scene.step(t, user(60, -4.5 + 0.43 * t, NORTH, 0.43, Kind.CYCLIST))
    assert conflicts.course_reach_time[0].min() < 1.5 / 0.43


def test_a_car_on_the_route_counts_where_the_lanes_that_it_fits_end():
    """The lane is taken to run on for 50 m."""
    scene = Scene(lanes=[{"points": [[0, 0], [20, 0]]}], safety__contact_speed=3)
    conflicts = scene.step(0, user(70.5, 0))
    assert conflicts.positions[conflicts.course_reach_time[0] <= 0].min() + FRONT < 68.5


@pytest.mark.parametrize("x", [43, 44.9], ids=["outside", "inside by less than the error"])
def test_one_who_stood_as_they_left_the_field_of_view_stays_until_the_car_is_told_to_proceed(x):
    scene = Scene(safety__contact_speed=3)
    scene.step(0, user(x, -1.6, kind=Kind.CYCLIST))
    for t in np.arange(1, 20) * 0.4:
        conflicts = scene.step(t, field_of_view=2.0)
    assert (conflicts.course_reach_time[-1, 8], conflicts.course_cause[8]) == (0, Cause.HIDDEN_TRAFFIC)
    scene.predictor.receive(Command(8, 0.05, np.zeros(1), np.zeros(1), Status.PROCEEDING, ""))
    assert np.isinf(scene.step(8, field_of_view=2.0).course_reach_time[-1, 8])


def test_the_lane_that_the_car_came_by_has_priority_where_a_small_loop_crosses_it():
    route = [[0, 0], *arc(67 + 7j, 7, -90, 180), [60, -30]]
    scene = Scene(route={"points": route, "speed": 5}, lanes=[{"points": [[-80, 0], [67, 0]], "speed": 8}])
    assert any(95 < each.first[0] < 107 for each in scene.step(0).junctions)


def test_somebody_outside_the_lanes_may_stop_and_reverse():
    """From 1.5 m/s they stop in 0.2 s, and at 3.5 m/s² they are back over the 3 m in 1.3 s more."""
    assert reach_time_at(Scene().step(0, user(60, 6, NORTH, 2)), 61) < 1.6


def test_a_parked_car_that_fits_no_lane_is_no_leader():
    assert Cause.LEADER not in Scene().step(0, user(60, -2.45)).cause


@pytest.mark.parametrize("other", [user(36.85, 0.3), user(37.55, -1.3, kind=Kind.CYCLIST)], ids=["car", "cyclist"])
def test_whoever_has_drawn_up_to_the_cars_tail_is_still_a_follower(other):
    assert np.isinf(Scene().step(0, other).reach_time[0]).all()


def test_a_cyclist_who_must_have_come_up_beside_the_car_since_the_frame_follows_it_no_more():
    """Their nose was 0.2 m behind its tail, 0.2 s ago."""
    conflicts = Scene().step(0.2, user(37.75, -1.2, speed=6.5, kind=Kind.CYCLIST), stamp=0.0)
    assert reach_time_at(conflicts, 40 + FRONT) == 0


def test_a_cyclist_beside_the_car_is_no_follower_though_they_graze_its_track_farther_back():
    scene = Scene(route={"points": arc(40 + 100j, 100, -110, -70), "speed": 4})
    conflicts = scene.step(0, user(39.5, -1.28, speed=6.5, kind=Kind.CYCLIST))
    assert conflicts.reach_time[0, 8] == 0


def test_a_truck_that_follows_the_car_round_a_tight_bend_is_a_follower():
    centre, angle = 40 + 9j, np.radians(-90 - 75)
    place = centre + 9 * np.exp(1j * angle)
    truck = [Kind.TRUCK, place.real, place.imag, angle + NORTH, 12, 2.5, -3 * np.sin(angle), 3 * np.cos(angle)]
    conflicts = Scene(route={"points": [[31, 40], *arc(centre, 9, -180, -90), [90, 0]], "speed": 4}).step(0, truck)
    assert np.isinf(conflicts.reach_time[0, :40]).all()


def test_a_car_that_drives_straight_past_a_turn_does_not_take_it_wide_into_the_cars_lane():
    turn = [[58, 60], *arc(52 + 9.2j, 6, 0, -90, 10), [0, 3.2]]
    lanes = [{"points": points, "width": 3.2, "users": ["car"]} for points in ([[58, 60], [58, -60]], turn)]
    conflicts = Scene(lanes=lanes).step(0, user(58, 5.2, -NORTH, 8))
    assert np.isinf(conflicts.reach_time[0, conflicts.positions < 44]).all()


def test_a_follower_counts_where_a_small_loop_takes_the_car_across_its_own_track():
    """The loop is 38 m long. Their nose is 15 m from the crossing, and they have 5 m/s."""
    route = [[0, 0], *arc(68 + 8j, 8, -90, 180), [60, -30]]
    conflicts = Scene(route={"points": route, "speed": 5}).step(0, user(42, 0, speed=5), x=66, speed=5)
    assert conflicts.reach_time[0, (conflicts.positions > 108) & (conflicts.positions < 116)].min() < 15 / 5


@pytest.mark.parametrize(
    ("offset", "other"),
    [(0.3, user(75, 3.5, np.pi, 6, Kind.CYCLIST)), (2.1, [Kind.TRUCK, 78, 3.5, np.pi, 8, 2.5, -6, 0])],
    ids=["one lane", "two narrow lanes"],
)
def test_somebody_who_could_turn_across_the_cars_way_may_also_keep_on_into_its_narrow_street(offset, other):
    """Their nose is 24 m from x = 50."""
    ways = [[200, 3.5], [66, 3.5]], [[66, 3.5], [62, 3.2], [54, offset], [-60, offset]], arc(66 - 2.5j, 6, 90, 180)
    scene = Scene(lanes=[{"points": each} for each in ways], priority=True, prediction__traffic="off")
    assert reach_time_at(scene.step(0, other), 50) < 24 / 6


def test_the_car_goes_no_deeper_into_the_way_of_a_follower_whom_it_only_grazes():
    """As measured, the truck's side is 0.05 m inside the car's, so it may pass. The route then veers across it."""
    scene = Scene(route={"points": [[0, 0], [42, 0], [52, -0.4], [62, -1.6], [100, -8]], "speed": 8})
    conflicts = scene.step(0, [Kind.TRUCK, 26, -2.2, 0, 8, 2.5, 11, 0], speed=3)
    assert conflicts.reach_time[0, conflicts.positions < 55].min() < 1


@pytest.mark.parametrize(("speed", "holds"), [(0, False), (1.5, False), (4, True)])
def test_only_a_quick_cyclist_at_the_cars_rear_corner_holds_it_where_the_route_veers(speed, holds):
    route = {"points": [[0, 0], [40, 0], [50, -0.4], [60, -1.6], [100, -8]], "speed": 8}
    scene = Scene(route=route, lanes=[{"points": [[0, 0], [100, 0]]}])
    assert np.isfinite(scene.step(0, user(37.5, -1.2, 0, speed, Kind.CYCLIST)).reach_time[0]).any() == holds


def test_a_cyclist_who_has_merged_behind_the_car_in_a_tight_bend_is_a_follower():
    """They are at 50° to its track where they stand, and at 25° to the car."""
    scene = Scene(route={"points": [[34, 40], *arc(40 + 6j, 6, -180, -90), [90, 0]], "speed": 4})
    assert np.isinf(scene.step(0, user(37.45, -0.3, 0.4, kind=Kind.CYCLIST)).reach_time[0, :40]).all()


@pytest.mark.parametrize("other_lane", ["none", "the car's own", "a path across, after the bend"])
@pytest.mark.parametrize(("users", "slows"), [(["car"], True), (["cyclist"], False)])
def test_a_hidden_truck_may_sweep_the_cars_lane_in_a_tight_bend(users, slows, other_lane):
    """On a radius of 10 m, the corners of a bus of 12 m are on one of 12.75 m. The car's side is on 12.55 m."""
    centre = 55 + 13.5j
    oncoming = {"points": [[65, 120], *arc(centre, 10, 0, -90), [-100, 3.5]], "speed": 8.33, "users": users}
    route = {"points": [[0, 0], *arc(centre, 13.5, -90, 0), [68.5, 60]], "speed": 7}
    path = {"points": [[120, 14], [68, 14]], "users": ["cyclist"]}
    lanes = [oncoming, *{"none": [], "the car's own": [{"points": route["points"]}]}.get(other_lane, [path])]
    scene = Scene(route=route, lanes=lanes, occluders=[[[0, 8], [60, 8], [60, 60], [0, 60]]])
    assert (scene.step(0, x=45).reach_time[0, 60:].min() < 2) == slows


def test_a_turn_off_the_oncoming_lane_where_the_route_begins_is_a_junction_and_no_bend():
    ways = [[200, 3.5], [42, 3.5]], [[42, 3.5], [-100, 3.5]], [*arc(42 + 9.5j, 6, -90, -180), [36, 100]]
    scene = Scene(
        route={"points": [[38, 0], [140, 0]], "speed": 7}, lanes=[{"points": each} for each in ways], sensor_range=20
    )
    assert np.isinf(scene.step(0, x=38).reach_time[0, :40]).all()
