"""The markers of a real drive, the node that sends them, and the layout that shows them."""

import json
import re
from contextlib import closing
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest
import shapely
import yaml
from visualization_msgs.msg import Marker

from safe_mpc_ros.bringup.node_sets import Member
from safe_mpc_ros.bringup.processes import started
from safe_mpc_ros.display.scene import SHOWN, Scene, site_shapes
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.messages.building import ros_class
from safe_mpc_ros.messages.topics import GROUND, PATH, TF, TOPICS
from safe_mpc_ros.nodes.markers import SITE_FRAME, scene_markers, site_markers
from safe_mpc_ros.nodes.runtime.interfaces import CLOCK, clock_message
from safe_mpc_ros.nodes.runtime.record_node import RecordNode
from safe_mpc_ros.nodes.visualizer import FOCUS_FRAME, SCENE, SITE
from safe_mpc_ros.records import Decision, Detections, ReachableSets, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.lockstep import LockStep
from safe_mpc_ros.site.scenario import load_scenario

WALL = bundled("scenarios/occluded_crossing.yaml")
NOW = START_TIME + 2.6  # the person has come into view, and is about to enter the lane
ORIGIN = np.array([10.0, 20.0])


@pytest.fixture(scope="module")
def scenario():
    return load_scenario(WALL, Settings())


@pytest.fixture(scope="module")
def newest(scenario):
    """The last record of each kind at NOW. The decision is given a second mode."""
    with closing(LockStep(Settings(), scenario, 0)) as run:
        records = {type(r): r for r in takewhile(lambda r: r.stamp < NOW + 0.01, run.records(display=True))}
    applied = next(mode for mode in records[Decision].modes if mode.verdict == "applied")
    records[Decision] = replace(records[Decision], modes=(applied, replace(applied, verdict="dearer")))
    return {kind: records[kind] for kind in SHOWN if kind in records}


def drawn(scenario, records, now=NOW):
    scene = Scene(Settings(), scenario.site)
    for record in records:
        scene.add(record)
    return scene_markers(scene.shapes(now), ORIGIN, scene.status(now), np.zeros(3)).markers


def layer(markers, name):
    return [marker for marker in markers if marker.ns == name]


def layers(markers):
    return {marker.ns for marker in markers if marker.action == Marker.ADD}


def points(marker):
    return np.array([(point.x, point.y) for point in marker.points]) + ORIGIN


def ground(marker):
    return shapely.union_all(shapely.polygons(points(marker).reshape(-1, 3, 2)))


def rgb(colour):
    return np.array([colour.r, colour.g, colour.b])


def assert_rviz_accepts(markers):
    """The conditions under which rviz2's marker display shows no error, and keeps nothing old."""
    assert (markers[0].action, markers[0].ns) == (Marker.DELETEALL, "")
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    for marker in markers[1:]:
        assert marker.header.frame_id == SITE_FRAME and marker.pose.orientation.w == 1
        assert marker.color.a > 0 and marker.scale.x > 0 and len(marker.colors) in (0, len(marker.points))
        assert np.isfinite([(point.x, point.y, point.z) for point in marker.points]).all()
        if marker.type == Marker.TRIANGLE_LIST:
            assert marker.points and len(marker.points) % 3 == 0 and marker.scale.y * marker.scale.z > 0


def test_the_site_is_drawn_where_the_file_puts_it(scenario):
    markers = site_markers(site_shapes(scenario.site, Settings()), ORIGIN).markers
    assert_rviz_accepts(markers)
    corridor, walkways, occluders, route = markers[1:]
    assert [marker.ns for marker in markers[1:]] == ["corridor", "walkways", "occluders", "route"]
    assert ground(corridor).bounds[1::2] == pytest.approx((-1.4, 1.4), abs=0.01)
    assert ground(walkways).bounds == pytest.approx((44, -14, 46, 8))
    assert ground(occluders).area == pytest.approx(23.8 * 11.5)
    assert points(route)[[0, -1]] == pytest.approx(np.array([[0, 0], [140, 0]]), abs=0.01)


def test_the_scene_shows_the_car_its_plans_and_what_limits_it(scenario, newest):
    markers, car, decision = drawn(scenario, newest.values()), newest[TrueState], newest[Decision]
    assert_rviz_accepts(markers)
    assert ground(*layer(markers, "car")).bounds == pytest.approx((car.x - 1.05, -1, car.x + 3.9, 1), abs=0.15)
    assert points(*layer(markers, "stop"))[:, 0].max() == pytest.approx(decision.stop_position + 3.9, abs=0.01)
    assert ground(*layer(markers, "people")).centroid.coords[0] == pytest.approx((45, -1.05), abs=0.3)

    view = ground(*layer(markers, "field of view"))
    assert view.contains(shapely.Point(45, 3)) and not view.contains(shapely.Point(45, -10))
    conflicts = shapely.MultiLineString([points(marker) for marker in layer(markers, "conflicts")])
    assert conflicts.distance(shapely.Point(45, 0)) < 0.01 and conflicts.bounds[0] > 45 - 3 * 2.5 - 1  # 3 s of running

    (fast, slow), (other,), (status,) = (layer(markers, name) for name in ("plan", "other modes", "status"))
    assert rgb(fast.color).sum() > rgb(slow.color).sum() and points(fast)[-1] == pytest.approx(points(slow)[0])
    assert other.color.a < fast.color.a / 3
    assert status.text == f"{car.speed:.1f} m/s, optimal: {decision.command.reason}"


def test_a_seen_person_covers_the_true_one_by_more_than_rviz_resolves(scenario, newest):
    markers = drawn(scenario, newest.values())
    (seen,), (true,) = layer(markers, "people"), layer(markers, "true people")
    assert seen.pose.position.z - true.pose.position.z > 2 * 1e5 / 2**24  # 24 bits of depth over Ogre's 100 km


def test_real_and_virtual_sets_differ_in_colour_and_fade_as_they_grow(scenario, newest):
    markers = drawn(scenario, newest.values())
    real, virtual = layer(markers, "real sets"), layer(markers, "virtual sets")
    assert np.linalg.norm(rgb(real[0].color) - rgb(virtual[0].color)) > 0.5
    for sets in (real, virtual):
        opacities = [marker.color.a for marker in sorted(sets, key=lambda marker: ground(marker).area)]
        assert len(opacities) >= 3 and (np.diff(opacities) < 0).all()


def test_what_has_stopped_arriving_is_no_longer_drawn(scenario, newest):
    markers = drawn(scenario, [*newest.values(), replace(newest[VehicleState], stamp=NOW + 1)], NOW + 1)
    assert layers(markers) == {"car", "status"}
    assert layer(markers, "status")[0].text.endswith("the controller is silent")
    assert all(marker.lifetime.sec == 1 for marker in drawn(scenario, newest.values())[1:])


def test_broken_shapes_are_mended_or_left_out(scenario, newest):
    bow_tie, nowhere = np.array([[0.0, 0], [2, 2], [2, 0], [0, 2]]), np.full((4, 2), np.nan)
    modes = tuple(replace(mode, path=mode.path[:0]) for mode in newest[Decision].modes)
    records = [
        replace(newest[VehicleState], x=np.nan),
        replace(newest[Detections], positions=nowhere, obstacles=(bow_tie, nowhere, bow_tie[:2])),
        replace(newest[ReachableSets], view=nowhere[:0], outlines=(nowhere,) * len(newest[ReachableSets].times)),
        replace(newest[Decision], modes=modes, stop_position=np.inf),
    ]
    markers = drawn(scenario, records)
    assert_rviz_accepts(markers)
    assert layers(markers) == {"obstacles", "limit", "status"}
    assert ground(*layer(markers, "obstacles")).area == pytest.approx(2.3, abs=0.02)  # two corners are a lidar's face


def test_the_node_serves_a_late_viewer_and_clears_what_ceases(domain, wait_for, newest):
    probe, sites, scenes, transforms = RecordNode("probe"), [], [], []
    probe.advertise(*SHOWN, CLOCK)
    clock = iter(np.arange(100, 1e5, 0.1))

    def shows(records, wanted):
        now = next(clock)
        probe.send(CLOCK, clock_message(now))
        for record in records:
            stamped = (
                {"command": replace(record.command, stamp=now)} if isinstance(record, Decision) else {"stamp": now}
            )
            probe.publish(replace(record, **stamped))
        return scenes and layers(scenes[-1].markers) == wanted

    with started([Member("visualizer", {"site": str(WALL), "use_sim_time": True})], domain):
        wait_for(lambda: probe.count_publishers(SCENE.name))
        assert probe.count_subscribers("/controller/decision") == 0  # nobody watches yet
        for topic, heard in ((SITE, sites), (SCENE, scenes), (TF, transforms)):
            probe.listen(topic, lambda message, _, heard=heard: heard.append(message))
        everything = {"field of view", "virtual sets", "real sets", "conflicts", "plan", "other modes", "stop"}
        everything |= {"car", "people", "true people", "velocities", "limit", "status"}
        wait_for(lambda: shows(newest.values(), everything) and sites and transforms, probe)
        wait_for(lambda: shows([], {"status"}), probe)
    assert layers(sites[0].markers) == {"corridor", "walkways", "occluders", "route"}
    (focus,) = transforms[-1].transforms
    assert (focus.header.frame_id, focus.child_frame_id) == (SITE_FRAME, FOCUS_FRAME)
    assert focus.transform.translation.x == pytest.approx(newest[TrueState].x, abs=0.01)


def test_the_layout_names_the_nodes_topics_and_frames():
    layout = yaml.safe_load(bundled("safe_mpc.rviz").read_text())["Visualization Manager"]
    topics = {display["Topic"]["Value"]: display["Topic"]["Durability Policy"] for display in layout["Displays"]}
    shown = (SITE, SCENE, GROUND)
    assert topics == {topic.name: "Transient Local" if topic.qos.latched else "Volatile" for topic in shown}
    assert layout["Global Options"]["Fixed Frame"] == SITE_FRAME
    assert layout["Views"]["Current"]["Target Frame"] == FOCUS_FRAME


def test_the_foxglove_layout_places_each_panel_and_names_topics_and_fields_that_exist():
    layout = json.loads(bundled("safe_mpc.foxglove.json").read_text())
    panels = layout["configById"]
    assert sorted(re.findall(r"\w+!\w+", json.dumps(layout["layout"]))) == sorted(panels)
    types = {topic.name: topic.type for topic in (*TOPICS.values(), SITE, SCENE, PATH)}
    assert {SITE.name, SCENE.name} <= panels["3D!scene"]["topics"].keys() <= types.keys()
    paths = [path["value"].split(".") for panel in panels.values() for path in panel.get("paths", ())]
    assert paths and all(hasattr(ros_class(types[topic]), field) for topic, field in paths)
