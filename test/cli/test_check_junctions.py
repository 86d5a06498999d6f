"""`safe-mpc check` says where the sensor's range is too short for a lane with priority, and the car bears it out."""

import re

import pytest
from drives import drive, scenario_of, straight

from safe_mpc_ros.bringup.site_check import check_site
from safe_mpc_ros.settings import Settings

LANE = {"points": [[30, -120], [30, 120]], "speed": 13.89}
RIGHT_TURN = {"points": [[0, 0], [22, 0], [26, -1], [29, -4], [30, -8], [30, -40]], "speed": 6}
GREEN = [{"stop_line": [[24, -2], [24, 2]], "phases": [[0, "green"]]}]


def crossing(sensor_range, **rest):
    return straight(70, 6, lanes=[LANE], sensor={"range": sensor_range}) | rest


def merging(sensor_range):
    return crossing(sensor_range, route=RIGHT_TURN, lanes=[LANE | {"points": LANE["points"][::-1]}])


def warnings(document, **changes):
    settings = Settings().changed({key.replace("__", "."): value for key, value in changes.items()})
    findings = check_site(scenario_of(document, settings), settings)
    return [finding.text for finding in findings if "has priority" in finding.text]


@pytest.mark.parametrize(("sensor_range", "crosses"), [(52, False), (63, True)])
def test_the_warning_is_given_if_and_only_if_the_car_has_to_edge_across(sensor_range, crosses):
    document = crossing(sensor_range, duration=7)
    assert (drive(document).car("x")[-1] > 28) == crosses
    assert (not warnings(document)) == crosses


@pytest.mark.parametrize(
    ("limit", "room", "outcome"), [(13.89, 0.5, "edge in"), (13.89, 0, "wait"), (19.4, 0.5, "wait")]
)
def test_the_warning_says_whether_the_car_would_edge_in_or_wait(limit, room, outcome):
    (text,) = warnings(crossing(50, lanes=[LANE | {"speed": limit}]), traffic__passing_room=room)
    assert outcome in text


def test_a_merge_needs_more_range_than_a_crossing_and_the_range_that_is_named_will_do():
    (text,) = warnings(merging(65))
    assert "too short to merge into the lane at 2" in text
    enough = int(re.search(r"(\d+) m would do", text)[1])
    assert enough > 16.67 * 1 + 16.67**2 / (2 * 3), "what somebody at 1.2 times the limit needs to stop gently"
    assert not warnings(merging(enough))
    assert drive(merging(enough) | {"duration": 11}).car("y")[-1] < -8


def test_two_lanes_with_no_room_between_them_get_one_warning_at_the_first():
    (text,) = warnings(crossing(63, lanes=[LANE, {"points": [[33.5, 120], [33.5, -120]]}]))
    assert "too short to cross the lane at 24 m" in text


def test_the_time_that_perception_takes_to_report_somebody_counts():
    assert warnings(crossing(63), prediction__confirmation_time=0.5)
    assert warnings(crossing(63, simulation={"detection_latency": 0.25, "detection_rate": 5}))


@pytest.mark.parametrize(
    "change",
    [
        {"route": {"points": [[0, 0], [70, 0]], "speed": 6, "priority": True}},
        {"signals": GREEN},
        {"lanes": [LANE | {"speed": 8.33}]},
        {"lanes": [LANE | {"users": ["cyclist"]}]},
        {"lanes": [{"points": [[120, 3.5], [-50, 3.5]]}, {"points": [[-50, 0], [120, 0]]}]},
    ],
)
def test_a_lane_that_gives_way_is_slow_or_is_never_entered_needs_no_long_range(change):
    assert not warnings(crossing(45) | change)


@pytest.mark.parametrize(("traffic", "count"), [("off", 1), ("on", 0)])
def test_a_signal_that_the_car_would_drive_through_is_named(traffic, count):
    settings = Settings().changed({"prediction.traffic": traffic})
    findings = check_site(scenario_of(straight(70, 6, signals=GREEN), settings), settings)
    assert sum("will not stop for the route's signals" in each.text for each in findings) == count


def test_a_building_that_leaves_no_room_for_a_run_up_is_allowed_for():
    """With a range of 63 m and no building, the car crosses."""
    (text,) = warnings(crossing(63, occluders=[[[5, -55], [27.5, -55], [27.5, -2.5], [5, -2.5]]]))
    assert "too short to cross" in text or "an occluder leaves too short a view" in text


def test_a_lidar_counts_only_as_far_as_its_beams_prove_the_ground_free():
    assert not warnings(merging(100))
    (text,) = warnings(merging(100) | {"sensor": {"kind": "lidar", "range": 100}})
    assert "in which the lidar's beams prove the ground free is too short to merge" in text


@pytest.mark.parametrize(("until", "count"), [(None, 1), (5, 0)])
def test_an_obstacle_that_stays_on_the_route_is_named(until, count):
    document = straight(70, 6, obstacles=[{"outline": [[30, -1], [32, -1], [32, 0], [30, 0]], "until": until}])
    findings = check_site(scenario_of(document), Settings())
    assert sum(each.text.startswith("obstacles[0] is in the way at 26 m") for each in findings) == count


def test_a_stop_sign_leaves_no_run_up():
    sign = [{"stop_line": [[27.5, -2], [27.5, 2]], "kind": "stop"}]
    assert not warnings(crossing(63))
    assert warnings(crossing(63, signals=sign))
