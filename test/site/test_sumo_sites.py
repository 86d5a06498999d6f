"""Sites from SUMO's files. Lanes are 3.2 m wide, so traffic keeps 1.6 m to the right of the axes."""

import shutil

import numpy as np
import pytest
import shapely
from sumo_crossroads import crossroads, trip

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import load_scenario, parse_scenario
from safe_mpc_ros.vehicle.footprint import corners

SHAPES = (
    '<poly id="house" type="building.yes" shape="8,-8 30,-8 30,-30 8,-30"/>'
    '<poly id="lawn" type="leisure.park" shape="-8,-8 -30,-8 -30,-30"/>'
)


def site_of(folder, *edges, **rest):
    return load_scenario(trip(folder, *edges, **rest), Settings()).site


def has_priority(site, start, end):
    """Of the way through the junction between the lanes that are nearest to two points."""
    inside = [lane for lane in site.lanes if np.abs(lane.points).max() < 15]
    return min(inside, key=lambda lane: np.abs(lane.points[[0, -1]] - [start, end]).sum()).has_priority


def test_a_trip_brings_its_lanes_walkways_and_buildings_and_opens_again_without_the_files(tmp_path):
    (town := tmp_path / "town").mkdir()
    crossroads(town, extras=SHAPES)
    scenario = load_scenario(trip(town, "SC", "CN", walkways=[{"points": [[-9, 30], [9, 30]]}]), Settings())
    shutil.rmtree(town)
    site = parse_scenario(scenario.to_yaml(), Settings()).site
    offsets = np.interp([-35, -8, 3, 35], site.route.y, site.route.x)
    assert offsets == pytest.approx([1.4, 1.4, 1.6, 1.4], abs=0.05), "away from the kerb, but on leaving the junction"
    assert site.route.y[[0, -1]] == pytest.approx([-45 + 1.05, 45 - 3.9 - 1], abs=0.01), "the whole car is on the edges"
    assert len(site.lanes) == 8 + 12
    assert [shapely.Polygon(each).bounds for each in site.occluders] == [(8, -30, 30, -8)]
    walked = shapely.union_all([shapely.LineString([e.start, e.end]).buffer(e.width / 2) for e in site.walkways])
    places = {"pavement": (4.2, -20), "crossing": (0, -5), "corner": (4.5, 4.5), "drawn": (0, 30), "road": (0, -20)}
    assert [name for name, place in places.items() if not walked.contains(shapely.Point(place))] == ["road"]


def test_the_results_of_the_users_own_simulation_are_kept(tmp_path):
    crossroads(tmp_path)
    config = tmp_path / "town.sumocfg"
    config.write_text(config.read_text().replace("</conf", '<tripinfo-output value="trips.xml"/></conf'))
    (tmp_path / "trips.xml").write_text("mine")
    site_of(tmp_path, "SC", "CN")
    assert (tmp_path / "trips.xml").read_text() == "mine"


def test_a_left_turn_keeps_clear_of_those_who_wait_in_the_side_road_and_of_those_who_turn_into_it(tmp_path):
    crossroads(tmp_path)
    site = site_of(tmp_path, "WC", "CN")
    footprints = shapely.polygons(corners(site.route.x, site.route.y, site.route.yaw, Settings().vehicle))
    assert shapely.box(-3.2, 7.2, 0, 20).distance(footprints).min() > 0.3, "from the side road's other lane"
    assert shapely.Point(3.85, 2.15).distance(footprints).min() > 1.65, "from the middle of the turn from the east"


def test_priority_belongs_to_each_pair_of_ways(tmp_path):
    crossroads(tmp_path)
    site = site_of(tmp_path, "WC", "CN")  # a left turn off the major road
    assert has_priority(site, (7, 1.6), (-7, 1.6)), "oncoming traffic that goes straight on"
    assert not has_priority(site, (1.6, -7), (1.6, 7)), "the minor road"
    site = site_of(tmp_path, "SC", "CN")  # straight across it
    assert has_priority(site, (-7, -1.6), (7, -1.6))
    assert not has_priority(site, (-1.6, 7), (7, -1.6)), "oncoming traffic that turns left"


def test_at_a_junction_without_rules_the_car_gives_way_to_all(tmp_path):
    crossroads(tmp_path, "unregulated")
    assert has_priority(site_of(tmp_path, "WC", "CN"), (1.6, -7), (1.6, 7))


@pytest.mark.parametrize(
    ("kind", "edges", "are_lights"),
    [("traffic_light", "SC CN", [True]), ("priority_stop", "SC CN", [False]), ("priority_stop", "WC CE", [])],
)
def test_a_signal_stands_where_the_lane_ends(tmp_path, kind, edges, are_lights):
    crossroads(tmp_path, kind)
    site = site_of(tmp_path, *edges.split())
    assert [each.is_light for each in site.signals] == are_lights
    assert all(each.stop_line.mean(axis=0) == pytest.approx([1.6, -7.2]) for each in site.signals)


def test_the_route_starts_in_the_lane_for_its_turn_and_the_road_takes_in_the_lanes_beside_it(tmp_path):
    crossroads(tmp_path, lanes=2)
    right = site_of(tmp_path, route={"edges": ["SC", "CE"], "road": "map"})
    left = site_of(tmp_path, route={"edges": ["SC", "CW"], "road": "map"})
    assert (right.route.x[0], left.route.x[0]) == pytest.approx((4.6, 1.6), abs=0.05)
    assert [*right.road[:, 20], *left.road[:, 20]] == pytest.approx([1.8, 4.6, 4.8, 4.8], abs=0.1)


@pytest.mark.parametrize(
    ("keys", "damaged", "words"),
    [
        ({"route": {"edges": ["SC", "CX"]}}, None, "route.edges: the network has no edge CX"),
        ({"route": {"edges": ["SC", "NC"]}}, None, "no lane for cars leads from edge SC to edge NC"),
        ({"route": {"points": [[0, 0], [9, 0]]}}, None, "route: needs `edges`"),
        ({"sumo": None}, None, "route.edges: needs `sumo"),
        ({"sumo": {"config": "other.sumocfg"}}, None, "sumo.config: no such file"),
        ({"sumo": {"config": "town.net.xml"}}, None, "town.net.xml: SUMO says"),
        ({}, "town.net.xml", "SUMO says: .*town.net.xml"),
        ({}, "town.rou.xml", "SUMO says: .*town.rou.xml"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, capfd, keys, damaged, words):
    crossroads(tmp_path)
    if damaged:
        (tmp_path / damaged).write_text((tmp_path / damaged).read_text()[:-5])
    with pytest.raises(InputError, match=words):
        site_of(tmp_path, "SC", "CN", **keys)
    assert capfd.readouterr() == ("", "")
