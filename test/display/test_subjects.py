"""What the views name and draw, for records that are made up so that the right answer is plain."""

import numpy as np
import pytest
import shapely

from safe_mpc_ros.display.explanation import Limit
from safe_mpc_ros.display.scene import Scene, site_shapes
from safe_mpc_ros.display.words import CAUSES
from safe_mpc_ros.records import (
    Cause,
    Command,
    Conflicts,
    Decision,
    Detections,
    Junction,
    Kind,
    Light,
    Reason,
    Signals,
    Status,
    Why,
)
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import parse_scenario

SITE = """
route: {points: [[0, 0], [100, 0]]}
occluders: [[[10, -9], [19, -9], [19, -3], [10, -3]], [[21, -9], [30, -9], [30, -3], [21, -3]]]
lanes: [{points: [[60, -40], [60, 40]]}]
signals: [{stop_line: [[52, -2], [52, 2]]}, {stop_line: [[80, -2], [80, 2]], kind: stop}]
"""
FRAME = Detections(
    0.0,
    np.zeros(3),
    60,
    6.28,
    np.array([[15.0, 2], [16, 3], [np.nan, 0]]),
    np.zeros((3, 2)),
    (np.array([[30.0, 3], [34, 3], [34, 5], [30, 5]]),),
    road_users=np.array([[Kind.CYCLIST, 60, -5, np.pi / 2, 2, 0.5, 0, 4], [Kind.TRUCK, 40, 0, 0, 8, 2.5, 3, 0]]),
)
RED = Signals(0.0, np.array([1]), np.array([Light.RED], np.uint8))
SWERVE = np.array([[10.0, 0], [25, 3], [40, 3], [55, 0]])


@pytest.fixture(scope="module")
def site():
    return parse_scenario(SITE, Settings()).site


def decision(cause=Cause.NOTHING, source=(), detour=(), stop=30.0, why=""):
    reason, knots = f"yielding to {CAUSES[cause]}", np.reshape(detour, (-1, 2))
    command = Command(0.0, 0.05, np.zeros(1), np.zeros(1), Status.OPTIMAL, reason, knots, Why(Reason.YIELDING, cause))
    return Decision(command, 0, 0, 0, 5, stop, 0.2, (), 1, (), np.reshape(source, (-1, 2)), why)


def drawn(site, *records, now=0.0):
    scene = Scene(Settings(), site)
    for record in records:
        scene.add(record)
    shapes = [shape for shape in (*site_shapes(site, Settings()), *scene.shapes(now)) if shape.paths]
    return {shape.layer: [other for other in shapes if other.layer == shape.layer] for shape in shapes}, scene


@pytest.mark.parametrize(
    ("cause", "source", "name", "marked"),
    [
        (Cause.PERSON, (15.9, 2.8), "the person at (16.0, 3.0)", (16, 3)),
        (Cause.PERSON, (25, 2), "somebody last seen near (25.0, 2.0)", (25, 2)),
        # The farther wall is nearer to that ground, but is not what hides it.
        (
            Cause.HIDDEN,
            (20.5, -4),
            "the occluder with a corner at (19.0, -3.0) hides the ground at (20.5, -4.0)",
            (15, -6),
        ),
        (Cause.HIDDEN, (35, 4), "the obstacle with a corner at (30.0, 3.0) hides the ground at (35.0, 4.0)", (32, 4)),
        (Cause.HIDDEN, (5, 9), "the ground at (5.0, 9.0) has not been seen free", (5, 9)),
        (Cause.HIDDEN_TRAFFIC, (55, 1), "the truck at (40.0, 0.0) hides the lane at (55.0, 1.0)", (40, 0)),
        (Cause.HIDDEN_TRAFFIC, (60, 30), "the lane at (60.0, 30.0) is out of range", (60, 30)),
        (Cause.OBSTACLE, (30, 2.5), "the obstacle with a corner at (30.0, 3.0)", (32, 4)),
        (Cause.TRAFFIC, (60, -4), "the cyclist at (60.0, -5.0)", (60, -5)),
        (Cause.LEADER, (36, 0), "the truck at (40.0, 0.0)", (43, 1)),
        (Cause.SIGNAL, (52, 0), "the red light at (52.0, 0.0)", (52, 2)),
        (Cause.SIGNAL, (80, 0), "the stop sign at (80.0, 0.0)", (80, -2)),
    ],
)
def test_it_names_and_marks_what_the_car_slows_for(site, cause, source, name, marked):
    subject = drawn(site, RED, FRAME, decision(cause, source))[1].subject(0.0)
    assert subject.name == name and shapely.Polygon(subject.outline).contains(shapely.Point(marked))


def test_a_decision_without_a_source_marks_nothing(site):
    assert "limit" in drawn(site, FRAME, decision(Cause.PERSON, (15, 2)))[0]
    assert "limit" not in drawn(site, FRAME, decision(Cause.PERSON))[0]
    assert "limit" not in drawn(site, FRAME, decision(Cause.PERSON, (np.nan, 2)))[0]


def test_lanes_road_users_and_lights_are_drawn_and_a_silent_light_is_unknown(site):
    layers, _ = drawn(site, FRAME, RED)
    assert (layers["lanes"][0].paths[0].tolist(), layers["lanes"][0].width) == ([[60, -40], [60, 40]], 3.5)
    assert all(left[1] < tip[1] for left, tip, _ in layers["arrows"][0].paths)  # northward
    assert shapely.total_bounds(shapely.polygons(layers["traffic"][0].paths)) == pytest.approx((36, -6, 60.25, 1.25))
    assert [line.tone for line in layers["stop lines"]] == [Limit.ALARM] * 2
    assert drawn(site, RED, now=2.0)[0]["stop lines"][0].tone == Limit.IDLE


def test_the_edges_of_the_road_are_drawn_only_where_the_site_gives_its_width(site):
    northward = parse_scenario("route: {points: [[0, 0], [0, 50]], road: [1.75, 5.25]}", Settings()).site
    right, left = drawn(northward)[0]["road edges"][0].paths
    assert right == pytest.approx(np.array([[1.75, 0], [1.75, 50]]), abs=0.01)
    assert left == pytest.approx(np.array([[-5.25, 0], [-5.25, 50]]), abs=0.01)
    assert "road edges" not in drawn(site)[0]


def test_during_a_detour_positions_count_along_it(site):
    junction = Junction(np.array([26.0]), 28, np.array([36.0]), 1, 2, Cause.TRAFFIC, np.inf, np.inf)
    never, cause = np.full(4, np.inf), np.full(4, Cause.LEADER, np.uint8)
    conflicts = Conflicts(
        0.0, 28, 0.25, np.ones(1), np.zeros((1, 4)), cause, never, never, junctions=(junction,), detour=SWERVE
    )
    layers, scene = drawn(site, conflicts, decision(detour=SWERVE, why="a parked car"))
    assert layers["detour"][0].paths[0][[0, 23, -1]] == pytest.approx(np.array([[10, 0], [32.5, 3], [55, 0]]), abs=0.1)
    assert layers["stop"][0].paths[0][:4, 1].mean() == pytest.approx(3, abs=0.01)
    for name in ("conflicts", "junctions"):
        assert layers[name][0].paths[0][:, 1] == pytest.approx(3, abs=0.01)
        assert layers[name][0].tone == Limit.TRAFFIC
    assert scene.status(0.0)[0].endswith("detour: a parked car")
    assert "detour" not in drawn(site, decision(detour=SWERVE[:3]))[0]
