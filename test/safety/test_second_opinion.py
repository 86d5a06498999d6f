"""The second opinion, under conflicts that say that nobody can come.

The car drives east at 10 m/s and is at the origin when it is judged. Its nose is 3.9 m ahead, and would stop 18 m on.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of, straight

from safe_mpc_ros.records import Cause, Kind, Reason, Status
from safe_mpc_ros.settings import Settings

NORTH, WEST = math.pi / 2, math.pi
STAMPS = np.arange(-1, 0.01, 0.1)


def vehicle(x, y, yaw=0.0, speed=0.0, turning=0.0, size=(4.5, 1.8), says=1.0):
    """A road user's row at any time, given its pose at time 0. It reports `says` times its velocity."""

    def at(t):
        heading = yaw + turning * t
        moved = (
            speed * (np.exp(1j * heading) - np.exp(1j * yaw)) / (1j * turning)
            if turning
            else speed * t * np.exp(1j * yaw)
        )
        velocity = says * speed * np.exp(1j * heading)
        return [Kind.CAR, x + moved.real, y + moved.imag, heading, *size, velocity.real, velocity.imag]

    return at


@pytest.fixture
def judged(make_controller, planner, car, conflicts, road):
    planner.proposals = [replace(planner.proposals[0], requests=np.zeros(1))]  # so that it has one stop plan

    def judged(*vehicles, people=(), stamps=STAMPS, site=road, giving_way=(), state=None, **still):
        """The decision after a frame at each of `stamps`. A person is x, y and the velocity, at time 0."""
        controller, walkers = make_controller(planner, site), np.reshape(people, (-1, 4)).astype(float)
        for t in stamps:
            seen = {"positions": walkers[:, :2] + t * walkers[:, 2:], "velocities": walkers[:, 2:]}
            seen["road_users"] = np.reshape([each(t) for each in vehicles], (-1, 8)).astype(float)
            controller.see(t, **seen | still)
        return controller.supervisor.step(
            replace(car(), **state or {}), conflicts(giving_way=np.reshape(giving_way, (-1, 2)))
        )

    return judged


def objects(decision):
    return decision.command.why.reason is Reason.DISAGREEMENT


def test_when_the_two_disagree_the_car_stops_and_says_so(judged):
    decision = judged(vehicle(30, 0), vehicle(18, 0.5))
    assert (decision.command.status, decision.broken_bounds) == (Status.STOPPING, ("second_opinion",))
    assert decision.command.reason == "the second opinion disagrees with prediction: the car would touch traffic"
    assert decision.sources.tolist() == [[18, 0.5]]
    assert (decision.command.accelerations == -5).all()


@pytest.mark.parametrize(
    ("user", "is_met"),
    [
        pytest.param(vehicle(23.5, 0), True, id="parked within the stop"),
        pytest.param(vehicle(25.5, 0), False, id="parked beyond it"),
        pytest.param(vehicle(12, 2.15), True, id="parked within the clearance"),
        pytest.param(vehicle(12, -2.25), False, id="parked beside the lane"),
        pytest.param(vehicle(12, 3.45, NORTH), True, id="its tail juts out"),
        pytest.param(vehicle(12, 3.65, NORTH), False, id="its tail is clear"),
        pytest.param(vehicle(12, 3.5, 0.8), True, id="a corner juts out"),
        pytest.param(vehicle(12, 3.75, -0.8), False, id="a corner is clear"),
        pytest.param(vehicle(12, 0, 0, 10), False, id="a leader at the car's speed"),
        pytest.param(vehicle(12, 0, 0, 2), True, id="a slow leader"),
        pytest.param(vehicle(-8, 0, 0, 10), False, id="a follower"),
        pytest.param(vehicle(-6, -1.35, 0, 8, size=(2, 0.6)), False, id="a follower at the edge of the car's track"),
        pytest.param(vehicle(-6, -1.65, 0.002, 8, size=(2, 0.6)), False, id="a follower just outside it"),
        pytest.param(vehicle(-8, -3, 0.2, 10), False, id="a follower who joins its track"),
        pytest.param(vehicle(-6, -2.15, 0.05, 10, size=(2, 0.6)), True, id="a cyclist who comes up at its rear corner"),
        pytest.param(vehicle(2, -4, 0.1, 12, size=(2, 0.6)), False, id="a cyclist who has cut in ahead by then"),
        pytest.param(vehicle(1, -2.5, 0.2, 9, size=(2, 0.6)), True, id="a cyclist alongside who converges"),
        pytest.param(vehicle(45, 0, WEST, 10), True, id="oncoming in the lane"),
        pytest.param(vehicle(45, 3.5, WEST, 10), False, id="oncoming in its own"),
        pytest.param(vehicle(16, -14, NORTH, 8), True, id="crossing as the car comes"),
        pytest.param(vehicle(16, -2, NORTH, 8), False, id="across before it comes"),
        pytest.param(vehicle(16, -32, NORTH, 8), False, id="crossing when it is at rest"),
        pytest.param(vehicle(28, 4, WEST, 7, turning=0.3), True, id="oncoming and turning across"),
        pytest.param(vehicle(32, 1.5, WEST, 7, turning=-0.3), False, id="oncoming and turning away"),
        pytest.param(vehicle(16, -14, NORTH, 8, says=np.nan), True, id="crossing with no velocity"),
        pytest.param(vehicle(12, 0, 0, 10, says=np.nan), False, id="a leader with no velocity"),
        pytest.param(vehicle(16, -14, NORTH, 8, says=0), True, id="crossing, and said to stand"),
        pytest.param(vehicle(16, -14, NORTH, 0.01, says=800), False, id="standing, and said to cross"),
    ],
)
def test_which_road_users_the_car_would_meet(judged, user, is_met):
    assert objects(judged(user)) == is_met


@pytest.mark.parametrize(
    ("person", "is_met"),
    [((12, 1.2, 0, 0), True), ((12, 1.5, 0, 0), False), ((19, -3.5, 0, 1.5), True), ((19, -1.7, 0, -1.5), False)],
)
def test_which_people_it_would_meet(judged, person, is_met):
    decision = judged(people=[person])
    assert objects(decision) == is_met
    assert decision.command.why.cause is (Cause.PERSON if is_met else Cause.NOTHING)


def test_a_walker_who_seems_to_veer_by_no_more_than_the_error_of_a_velocity_is_no_alarm(judged):
    assert [objects(judged(people=[(18, -1.45, 1, veering)])) for veering in (0.14, 0.3)] == [False, True]


@pytest.mark.parametrize(
    ("still", "is_met"),
    [
        ({"obstacles": (np.empty((0, 2)), np.array([[30.0, 5], [31, 5]]), np.array([[15.0, -9], [15, 9]]))}, True),
        ({"obstacles": (np.array([[0.0, 1.2], [40, 1.2]]), np.array([[0.0, -1.2], [40, -1.2]]))}, False),
        ({"obstacles": (np.array([[15.0, 9], [40, 0], [15, -9]]),)}, True),  # by the side that closes it
        ({"obstacles": (np.array([[15.0, 1.2], [15, 9]]),)}, False),  # it ends short of the lane
        ({"standing": np.array([[15.0, 0.9]])}, True),
        ({"standing": np.array([[15.0, 1.2]])}, False),
    ],
)
def test_what_stands_still_counts_from_its_first_frame(judged, still, is_met):
    assert objects(judged(stamps=[0], **still)) == is_met


@pytest.mark.parametrize(("user", "is_met"), [(vehicle(18, 0), True), (vehicle(12, 0, 0, 10, says=np.nan), False)])
def test_a_new_road_user_is_taken_to_stand_only_if_it_is_said_to(judged, user, is_met):
    assert objects(judged(user, stamps=[-0.1, 0])) == is_met


def test_the_car_keeps_its_clearance_ahead_too(judged):
    nose = judged().stop_position + 3.9
    assert [objects(judged(stamps=[0], standing=np.array([[nose + gap, 0]]))) for gap in (0.05, 0.15)] == [True, False]


def test_a_course_outlasts_a_missed_frame_a_repeated_one_and_a_box_that_swaps_its_sides(judged):
    crossing = vehicle(16, -14, NORTH, 8, says=np.nan)

    def glimpsed(t):
        return [Kind.CAR, 90, 90, 0, 1, 1, 0, 0] if t == -0.1 else crossing(t)

    def swapped(t):
        return [*crossing(t)[:3], 0, 1.8, 4.5, np.nan, np.nan] if t == 0 else crossing(t)

    assert objects(judged(glimpsed, stamps=[-0.4, -0.3, -0.2, -0.2, -0.1, 0]))
    assert objects(judged(swapped, stamps=[-0.4, -0.3, -0.2, -0.1, 0]))


@pytest.mark.parametrize(
    ("y", "listed", "is_met"), [(-14, (16, -13), False), (-14, (16, 5), True), (-10, (16, -9), True)]
)
def test_somebody_who_is_expected_to_give_way_counts_once_they_cannot(judged, y, listed, is_met):
    """From 8 m/s that takes 8 m."""
    assert objects(judged(vehicle(16, y, NORTH, 8), giving_way=[listed])) == is_met


@pytest.mark.parametrize(
    ("lane", "is_met"),
    [
        pytest.param([[60, 11], [30, 3.5], [-20, 3.5]], False, id="its lane bends away"),
        pytest.param([[60, 11], [0, -4]], True, id="its lane crosses"),
        pytest.param([[60, 3.5], [-20, 3.5]][::-1], True, id="it is against the lane"),
        pytest.param([[60, 14], [30, 6.5], [-20, 6.5]], True, id="it is beside the lane"),
    ],
)
def test_a_course_is_believed_only_as_far_as_it_keeps_to_the_lanes(judged, lane, is_met):
    site = scenario_of(straight(200, 10, lanes=[{"points": lane}])).site
    assert objects(judged(vehicle(38, 5.5, WEST + math.atan(0.25), 10), site=site)) == is_met


def test_somebody_who_comes_out_of_a_bend_is_not_believed_to_turn_on_across_their_lane(judged):
    site = scenario_of(straight(200, 10, lanes=[{"points": [[90, 2.9], [-20, 2.9]], "width": 3.2}])).site
    rider = vehicle(24, 4.2, WEST, 6, turning=0.38, size=(1.6, 0.65))
    assert objects(judged(rider))
    assert not objects(judged(rider, site=site))


def test_a_course_into_the_next_lane_is_not_believed_but_one_into_the_lane_that_follows_is(judged):
    def is_met(*lanes):
        site = scenario_of(straight(200, 10, lanes=[{"points": points, "width": 1.5} for points in lanes])).site
        return objects(judged(vehicle(10, -2.2, 0.15, 4, size=(1.8, 0.6)), site=site))

    assert not is_met([[0, -2.2], [90, -2.2]], [[0, -0.7], [90, -0.7]])
    assert is_met([[0, -3.71], [12, -1.9]], [[12, -1.9], [14, -1.6]], [[14, -1.6], [34, 1.42]])


@pytest.mark.parametrize(("lane", "is_met"), [([[16, -40], [16, 40]], True), ([[16, -40], [16, -8], [40, -4]], False)])
def test_a_crossing_course_is_believed_if_its_lane_crosses(judged, lane, is_met):
    site = scenario_of(straight(200, 10, lanes=[{"points": lane}])).site
    assert objects(judged(vehicle(16, -14, NORTH, 8), site=site)) == is_met
    assert objects(judged(people=[(16, -9, 0, 4)], site=site))  # people keep to no lane


def test_a_stop_plan_that_clears_a_crossing_road_user_is_found(judged, planner):
    crossing = vehicle(14, -22, NORTH, 8)
    assert objects(judged(crossing))
    planner.request(0)
    command = judged(crossing).command
    assert (command.status, command.accelerations[1]) == (Status.OPTIMAL, 0)


def test_once_it_has_objected_the_car_keeps_its_distance_for_a_while(controller, planner, car, conflicts):
    def is_stopped(stamp, *places):
        parked = np.reshape([vehicle(x, 0)(0) for x in places], (-1, 8)).astype(float)
        return objects(controller.step(car(stamp=stamp), conflicts(stamp=stamp), road_users=parked))

    assert [is_stopped(0, 26), is_stopped(0.1, 23), is_stopped(0.2, 26), is_stopped(0.3)] == [False, True, True, True]
    assert not is_stopped(0.9, 26)


def test_a_stop_that_is_fallen_back_on_is_checked_too(judged, planner):
    planner.request()
    assert objects(judged(vehicle(18, 0)))


def test_an_objection_in_the_middle_of_a_pass_ends_in_the_stop_that_both_find_safe(controller, planner, car, conflicts):
    controller.step(car(), conflicts((10, 18, 2.2)))
    planner.request(2)
    decision = controller.step(car(x=0.5, stamp=0.05), conflicts((10, 18, 2.2)), standing=np.array([[24.0, 0]]))
    assert objects(decision)
    assert decision.command.accelerations[0] == 0


def test_a_car_at_rest_is_held_beside_anything(controller, planner, car, conflicts):
    planner.hold()
    assert controller.step(car(speed=0), conflicts(), standing=np.array([[3.95, 0]])).command.status is Status.HOLDING


def test_neither_moving_off_nor_drawing_up_escapes_it(controller, planner, car, conflicts):
    at_the_bumper = {"standing": np.array([[4.02, 0]])}
    planner.request(2)
    assert objects(controller.step(car(speed=0), conflicts(), **at_the_bumper))
    planner.hold()
    assert objects(controller.step(car(speed=0.25, stamp=0.05), conflicts(stamp=0.05), **at_the_bumper))


def test_in_a_disagreement_a_pass_is_finished_if_only_braking_would_meet_the_body(controller, planner, car, conflicts):
    crossing = vehicle(14, -24, NORTH, 8)
    for t in STAMPS[:-1]:
        controller.see(t, road_users=np.array([crossing(t)], float))
    assert controller.supervisor.step(car(), conflicts()).command.accelerations[2] == 0
    planner.proposals = [replace(planner.proposals[0], requests=np.array([-5.0]))]
    command = controller.supervisor.step(car(x=0.5, stamp=0.05), conflicts(stamp=0.05)).command
    assert command.why.reason is Reason.DISAGREEMENT and command.accelerations[0] == 0


@pytest.mark.parametrize(("length", "is_met"), [(4.5, False), (14, True)])
def test_somebody_whose_course_leaves_their_lane_is_met_where_their_box_sweeps_out_of_it(judged, length, is_met):
    bend = 12 + 9.2j + 6 * np.exp(1j * np.radians(np.linspace(0, -90, 12)))
    lane = [[18, 60], *np.column_stack([bend.real, bend.imag]).tolist(), [-40, 3.2]]
    site = scenario_of(straight(200, 10, lanes=[{"points": lane}])).site
    assert objects(judged(vehicle(18, 14, -NORTH, 6, size=(length, 2.5)), site=site)) == is_met


def test_a_vehicle_that_is_setting_off_is_taken_to_go_on_speeding_up(judged):
    def setting_off(t):
        return [Kind.CAR, 18, -12 + 2.5 * t + t**2, NORTH, 4.5, 1.8, 0, 2.5 + 2 * t]

    assert (objects(judged(setting_off)), objects(judged(vehicle(18, -12, NORTH, 2.5)))) == (True, False)


def test_a_bus_is_followed_into_the_next_lane_but_not_beyond_a_fork_or_the_end(judged):
    bend = 12 + 9.2j + 6 * np.exp(1j * np.radians(np.linspace(0, -90, 12)))
    first, second = [[18, 60], [18, 9.2]], [*np.column_stack([bend.real, bend.imag]).tolist(), [-40, 3.2]]

    def is_met(*lanes):
        site = scenario_of(straight(200, 10, lanes=[{"points": points} for points in (first, *lanes)])).site
        return objects(judged(vehicle(18, 22, -NORTH, 7, size=(14, 2.5)), site=site))

    assert [is_met(second), is_met(second, [[18, 9.2], [19, 8]]), is_met()] == [True, False, False]


def test_a_bus_on_no_lane_has_only_its_course(judged):
    assert not objects(judged(vehicle(30, 3, WEST, 7, size=(14, 2.5))))


@pytest.mark.parametrize(
    ("radius", "behind", "size", "is_met"),
    [(10.8, 2.6, (2, 0.6), False), (10.8, 0, (2, 0.6), False), (7.7, 0, (2, 0.6), True)],
    ids=["a cyclist behind, where the nose has swung", "the same alongside", "alongside on the inside"],
)
def test_in_a_tight_bend_the_cars_track_bends_and_widens(judged, radius, behind, size, is_met):
    circle = 9j + 9 * np.exp(1j * np.radians(np.linspace(-200, 60, 80)))
    site = scenario_of({"route": {"points": np.column_stack([circle.real, circle.imag]).tolist(), "speed": 4}}).site
    yaw, steering = -behind / 9, math.atan(Settings().vehicle.wheelbase / 9)
    place = 9j + radius * np.exp(1j * (yaw - NORTH))
    other = vehicle(place.real, place.imag, yaw, 7, 7 / radius, size)
    decision = judged(
        other, site=site, state={"speed": 4, "steering": steering, "pending_steering": np.full(3, steering)}
    )
    assert (objects(decision), decision.command.status is Status.STOPPING) == (is_met, is_met)


@pytest.mark.parametrize(
    ("oncoming", "errors"),
    [(vehicle(38, 3.3, WEST + 0.1, 7), [0.3, 1.0, 0]), (vehicle(38, 3.3, WEST, 7, turning=0.15), [0, 0, 0.2])],
    ids=["veering", "turning"],
)
def test_a_contact_that_the_stated_errors_leave_in_doubt_is_no_alarm(judged, oncoming, errors):
    assert objects(judged(oncoming))
    assert not objects(judged(oncoming, road_user_errors=np.array([errors], float)))


@pytest.mark.parametrize(("says", "is_met"), [(1, True), (0, False)])
def test_a_box_from_a_lidar_has_a_course_only_if_its_positions_and_its_velocity_agree(judged, says, is_met):
    decision = judged(vehicle(16, -14, NORTH, 8, says=says), free_range=np.full(4, 60, np.float32))
    assert objects(decision) == is_met
