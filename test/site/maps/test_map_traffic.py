"""Lanes, rights of way and signals, as a Lanelet2 map gives them."""

import numpy as np
import pytest
import shapely

from safe_mpc_ros.bringup.site_check import check_site
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Cause, Detections, Light, Signals, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.maps.loading import read_map, rules_for
from safe_mpc_ros.site.scenario import load_scenario, parse_scenario

# The centre line of each lanelet. Ours run east. A road from the south crosses them at x = 40, and a cycle path at 75.
LANELETS = {
    101: [(0, 0), (34, 0)],
    102: [(34, 0), (46, 0)],
    103: [(46, 0), (100, 0)],
    201: [(40, -90), (40, -6)],
    202: [(40, -6), (40, 6)],
    301: [(75, 30), (75, -30)],
}
TAGS = {201: {"speed_limit": "30"}, 202: {"speed_limit": "30"}, 301: {"subtype": "bicycle_lane"}}
LINES = {
    1: ("stop_line", [(32, -2), (32, 2)]),
    2: ("stop_line", [(38, -8), (42, -8)]),
    3: ("de206", [(33, -3), (33, -4)]),
    4: ("stop_line", [(30, 1.6), (30, 5.25)]),  # across the next lane only
}
OUR_LIGHT = (900, "traffic_light", [101], {"ref_line": 1})
THEIR_LIGHT = (901, "traffic_light", [201], {"ref_line": 2})


def crossroads(*rules):
    """Each rule is its id, its subtype, the lanelets that refer to it, and its members by role."""
    ways, nodes = dict(LINES), {}
    for number, line in LANELETS.items():
        for side, offset in enumerate((1.75, -1.75)):
            ways[10 * number + side] = "line_thin", list(shapely.LineString(line).offset_curve(offset).coords)

    def tags(**given):
        return "".join(f"<tag k='{key}' v='{value}'/>" for key, value in given.items())

    def member(role, number):
        kind = "way" if number in ways else "relation"
        return f"<member type='{kind}' ref='{number}' role='{role}'/>"

    body = []
    for number, (kind, line) in ways.items():
        points = "".join(f"<nd ref='{nodes.setdefault(point, 5000 + len(nodes))}'/>" for point in line)
        labels = tags(type="traffic_sign", subtype=kind) if kind == "de206" else tags(type=kind)
        body.append(f"<way id='{number}'>{points}{labels}</way>")
    for number in LANELETS:
        members = member("left", 10 * number) + member("right", 10 * number + 1)
        members += "".join(member("regulatory_element", rule[0]) for rule in rules if number in rule[2])
        labels = tags(**{"type": "lanelet", "subtype": "road", "one_way": "yes"} | TAGS.get(number, {}))
        body.append(f"<relation id='{number}'>{members}{labels}</relation>")
    for number, subtype, _, members in rules:
        parts = "".join(member(role, other) for role, other in members.items())
        body.append(f"<relation id='{number}'>{parts}{tags(type='regulatory_element', subtype=subtype)}</relation>")
    places = ((number, *Geodesy(49.0, 8.4).to_wgs84(*point)) for point, number in nodes.items())
    head = [f"<node id='{number}' lat='{lat}' lon='{lon}'/>" for number, lat, lon in places]
    return "\n".join(["<osm version='0.6'>", *head, *body, "</osm>"])


@pytest.fixture
def load(tmp_path):
    def load(*rules, traffic="on", route="lanelets: [101, 103]", rest="", edit=str):
        settings = Settings().changed({"prediction.traffic": traffic})
        (tmp_path / "map.osm").write_text(edit(crossroads(*rules)))
        (tmp_path / "site.yaml").write_text(f"map: {{file: map.osm, origin: [49, 8.4]}}\nroute: {{{route}}}\n{rest}")
        written_out = load_scenario(tmp_path / "site.yaml", settings).to_yaml()
        return parse_scenario(written_out, settings).site  # as a node gets it

    return load


def lane_through(site, x, y):
    return min(site.lanes, key=lambda lane: shapely.LineString(lane.points).distance(shapely.Point(x, y)))


def conflicts_at(site, x, light=None):
    predictor, nobody = Predictor(Settings(), site), np.empty((0, 2))
    if light:
        predictor.receive(Signals(0.0, np.array([900]), np.array([light], np.uint8)))
    frame = Detections(0.0, np.array([x + 1.5, 0, 0]), 60.0, 2 * np.pi, nobody, nobody)
    return predictor.step(0.0, VehicleState(0.0, x, 0, 0, 0, 0, 0, 0, np.empty(0)), frame)


def yields_at(conflicts):
    """The x of the middle of each lane to which the car must yield."""
    lanes = [each for each in conflicts.junctions if np.isfinite(each.enter_by)]
    return [round(((each.first[0] + each.last[0]) / 2 + 1.4) / 5) * 5 for each in lanes]


def test_each_lanelet_is_a_lane_with_its_direction_width_limit_and_users(load):
    site = load()
    road, path = lane_through(site, 40, -50), lane_through(site, 75, 20)
    assert road.points == pytest.approx(np.array(LANELETS[201]), abs=0.01)
    assert (road.width, road.speed) == pytest.approx((3.5, 30 / 3.6), abs=0.01)
    assert (road.has_vehicles, path.has_vehicles, path.has_cyclists) == (True, False, True)


@pytest.mark.parametrize(
    ("roles", "priority", "yields"),
    [
        (None, "false", [40, 75]),
        (None, "true", []),
        ({"right_of_way": 101, "yield": 201}, "false", [75]),
        ({"right_of_way": 201, "yield": 101}, "true", [40]),
    ],
)
def test_the_maps_right_of_way_holds_through_the_junction_and_the_routes_elsewhere(load, roles, priority, yields):
    rules = [(902, "right_of_way", [101, 201], roles)] if roles else []
    site = load(*rules, route=f"lanelets: [101, 103], priority: {priority}")
    assert yields_at(conflicts_at(site, 20)) == yields


@pytest.mark.parametrize(("rules", "yields"), [([OUR_LIGHT, THEIR_LIGHT], [75]), ([OUR_LIGHT], [40, 75])])
def test_green_gives_priority_only_over_lanes_that_have_a_light_of_their_own(load, rules, yields):
    assert yields_at(conflicts_at(load(*rules), 20, Light.GREEN)) == yields


def test_a_route_that_starts_in_the_middle_of_a_lane_does_not_have_to_merge_into_it(load):
    assert yields_at(conflicts_at(load(route="points: [[10, 0], [30, 0]]"), 10)) == []


@pytest.mark.parametrize(
    ("rule", "is_light", "x"),
    [
        (OUR_LIGHT, True, 32),
        ((900, "traffic_light", [101], {"refers": 3}), True, 34),  # the lanelet's end stands in for the line
        ((900, "traffic_light", [101], {"ref_line": 4}), True, 30),
        ((900, "traffic_sign", [101], {"refers": 3, "ref_line": 1}), False, 32),
        ((900, "all_way_stop", [101], {"yield": 101, "ref_line": 1}), False, 32),
    ],
)
def test_the_routes_own_lights_and_stop_signs_are_its_signals(load, rule, is_light, x):
    site = load(rule, THEIR_LIGHT)
    (signal,) = site.signals
    assert (signal.id, signal.is_light) == (900, is_light)
    assert signal.crossings(site.route) == pytest.approx([x], abs=0.2)


@pytest.mark.parametrize("sign", ["usR1-1", "stop_sign", "DE206"])
def test_each_countrys_stop_sign_is_one(load, sign):
    site = load((900, "traffic_sign", [101], {"refers": 3, "ref_line": 1}), edit=lambda osm: osm.replace("de206", sign))
    assert [signal.is_light for signal in site.signals] == [False]


def test_the_lanelets_end_stands_in_for_a_stop_line_whose_id_is_no_number(load):
    site = load(OUR_LIGHT, edit=lambda osm: osm.replace("ref='1' role='ref_line'", "ref='w1' role='ref_line'"))
    assert site.signals[0].crossings(site.route) == pytest.approx([34], abs=0.2)


@pytest.mark.parametrize(("traffic", "counts"), [("on", True), ("off", False)])
def test_a_maps_lights_and_lanes_count_unless_the_track_is_closed(load, traffic, counts):
    conflicts = conflicts_at(load(OUR_LIGHT, traffic=traffic), 20)
    assert (Cause.SIGNAL in conflicts.cause, bool(conflicts.junctions)) == (counts, counts)


def test_a_scenario_gives_phases_to_a_light_of_the_map_by_its_id(load):
    (signal,) = load(OUR_LIGHT, rest="signals: [{id: 900, phases: [[0, red], [5, green]]}]").signals
    assert (signal.light_at(4), signal.light_at(5)) == (Light.RED, Light.GREEN)
    with pytest.raises(InputError, match=r"site.yaml, line 3: signals\[0\].id: is no traffic light .* route: 900"):
        load(OUR_LIGHT, THEIR_LIGHT, rest="signals: [{id: 901, phases: [[0, red]]}]")


def with_tags(element, **tags):
    """An edit that tags the element which begins with `element`. In a key, __ stands for a colon."""
    text = "".join(f"<tag k='{key.replace('__', ':')}' v='{value}'/>" for key, value in tags.items())
    return lambda osm: osm.replace(element, element + text)


def findings(tmp_path):
    return [each.text for each in check_site(load_scenario(tmp_path / "site.yaml", Settings()), Settings())]


def test_a_light_with_no_phases_is_green_in_simulation_and_check_says_so(load, tmp_path):
    (signal,) = load(OUR_LIGHT).signals
    assert signal.light_at(3) == Light.GREEN
    assert any("always green in simulation: 900" in text for text in findings(tmp_path))


@pytest.mark.parametrize("subtype", ["speed_bump", "no_stopping_area", "detection_area"])
def test_check_names_a_rule_on_the_route_that_the_car_does_not_keep(load, tmp_path, subtype):
    load((900, subtype, [102], {"refers": 3}), (901, subtype, [201], {"refers": 3}))
    (text,) = [text for text in findings(tmp_path) if subtype in text]
    assert f"lanelet 102 has the {subtype} 900" in text


@pytest.mark.parametrize(("tags", "has_cyclists"), [({}, True), ({"participant__bicycle": "no"}, False)])
def test_cyclists_are_expected_on_a_road_for_vehicles_unless_the_map_shuts_them_out(load, tags, has_cyclists):
    site = load(edit=with_tags("<relation id='201'>", participant__vehicle="yes", **tags))
    assert lane_through(site, 40, -50).has_cyclists == has_cyclists


@pytest.mark.parametrize("route", ["lanelets: [101, 103]", "lanelets: [102]", "points: [[10, 0], [60, 0]]"])
def test_no_route_goes_through_a_lanelet_that_is_not_drivable(load, route):
    with pytest.raises(InputError, match="no_drivable_lane"):
        load(route=route, edit=with_tags("<relation id='102'>", no_drivable_lane="yes"))


def with_a_lane_on_the_left(osm):
    """Lanelet 104 shares a dashed line with 101."""
    places = ((number, *Geodesy(49.0, 8.4).to_wgs84(x, 5.25)) for number, x in ((7000, 0), (7001, 34)))
    added = "".join(f"<node id='{number}' lat='{lat}' lon='{lon}'/>" for number, lat, lon in places)
    added += "<way id='1040'><nd ref='7000'/><nd ref='7001'/></way><relation id='104'>"
    added += "<member type='way' ref='1040' role='left'/><member type='way' ref='1010' role='right'/>"
    added += "<tag k='type' v='lanelet'/><tag k='subtype' v='road'/></relation></osm>"
    return with_tags("<way id='1010'>", subtype="dashed")(osm.replace("</osm>", added))


@pytest.mark.parametrize(
    "tags",
    [
        {},
        {"lane_change": "false"},
        {"lane_change__left": "no", "lane_change__right": "yes"},
        {"lane_change__left": "yes", "lane_change__right": "no"},
        {"lane_change__right": "yes"},
    ],
)
def test_the_road_takes_in_the_next_lane_where_lanelet2_allows_the_change(load, tmp_path, tags):
    edit = with_tags("<way id='1010'>", **tags)
    site = load(route="lanelets: [101], road: map", edit=lambda osm: edit(with_a_lane_on_the_left(osm)))
    lanelets = read_map(tmp_path / "map.osm", None).layers.laneletLayer
    may_change = rules_for("vehicle:car").canChangeLane(lanelets[101], lanelets[104])
    assert np.median(site.road[1]) == pytest.approx(5.25 if may_change else 1.75, abs=0.1)


def test_the_road_does_not_take_in_a_lane_that_is_not_drivable(load):
    edit = with_tags("<relation id='104'>", no_drivable_lane="yes")
    site = load(route="lanelets: [101], road: map", edit=lambda osm: edit(with_a_lane_on_the_left(osm)))
    assert np.median(site.road[1]) == pytest.approx(1.75, abs=0.1)
