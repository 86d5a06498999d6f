import contextlib

import numpy as np
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.scenario import load_scenario, parse_scenario

pytest.importorskip("lanelet2")

WAYS = {
    1: ("line_thin", [(0, 2), (30, 2)]),
    2: ("curbstone", [(0, -2), (30, -2)]),
    3: ("line_thin", [(30, 2), (60, 2)]),
    4: ("curbstone", [(30, -2), (60, -2)]),
    5: ("virtual", [(18, -5), (18, 5)]),
    6: ("virtual", [(22, -5), (22, 5)]),
    7: ("zebra", [(40, -5), (40, 5)]),
    8: ("zebra", [(43, 5), (43, -5)]),
    9: ("wall", [(5, -4), (15, -4), (15, -9)]),
    10: ("fence", [(5, 4), (15, 4)]),
    11: ("wall", [(25, 6), (35, 6), (35, 12), (25, 12), (25, 6)]),
}
RELATIONS = {
    101: ("lanelet", "road ", {"left": 1, "right": 2}),
    102: ("lanelet", None, {"left": 3, "right": 4}),
    103: ("lanelet", "crosswalk", {"left": 5, "right": 6}),
    104: ("multipolygon", "building", {"outer": 11}),
}


def street(local=None, degrees=True, ways=WAYS):
    """A straight street with a crosswalk, a zebra crossing, a wall, a fence and a house, at (49, 8.4)."""
    nodes = {point: 1000 + i for i, point in enumerate(dict.fromkeys(p for _, line in ways.values() for p in line))}
    lines = ["<osm version='0.6'>"]
    for (x, y), number in nodes.items():
        lat, lon = Geodesy(49.0, 8.4).to_wgs84(x, y) if degrees else ("", "")
        tags = "".join(f"<tag k='local_{k}' v='{v}'/>" for k, v in zip("xy", local(x, y), strict=True)) if local else ""
        lines.append(f"<node id='{number}' lat='{lat}' lon='{lon}'>{tags}</node>")
    for number, (kind, line) in ways.items():
        parts = "".join(f"<nd ref='{nodes[point]}'/>" for point in line)
        lines.append(f"<way id='{number}'>{parts}<tag k='type' v='{kind}'/></way>")
    for number, (kind, subtype, members) in RELATIONS.items():
        parts = "".join(f"<member type='way' ref='{way}' role='{role}'/>" for role, way in members.items())
        tags = f"<tag k='type' v='{kind}'/>" + (f"<tag k='subtype' v='{subtype}'/>" if subtype else "")
        lines.append(f"<relation id='{number}'>{parts}{tags}</relation>")
    return "\n".join([*lines, "</osm>"])


@pytest.fixture
def load(tmp_path):
    def load(osm, origin="[49.0, 8.4]", lanelets="[101, 102]"):
        (tmp_path / "street.osm").write_text(osm)
        (tmp_path / "site.yaml").write_text(
            f"map: {{file: street.osm, origin: {origin}}}\nroute: {{lanelets: {lanelets}}}"
        )
        return load_scenario(tmp_path / "site.yaml", Settings()).site

    return load


def ends(route):
    return [route.x[0], route.y[0], route.x[-1], route.y[-1]]


def test_a_map_gives_the_route_the_crossings_and_what_cannot_be_seen_through(load):
    site = load(street())
    assert ends(site.route) == pytest.approx([0, 0, 60, 0], abs=1e-3)
    assert sorted((edge.start[0], edge.width) for edge in site.walkways) == [(20, 4), (41.5, 3)]
    hidden = shapely.union_all([shapely.Polygon(outline) for outline in site.occluders])
    house, wall, yard, fence = shapely.contains_xy(hidden, [30, 10, 13, 10], [9, -4, -6, 4])
    assert (house, wall, yard, fence) == (True, True, False, False)


def hides(site, x, y):
    return any(shapely.Polygon(outline).contains(shapely.Point(x, y)) for outline in site.occluders)


@pytest.mark.parametrize(
    "osm",
    [
        street().replace("multipolygon", "area"),
        street().replace("building", "Building"),
        street(ways=WAYS | {11: ("wall", [(25, 6), (35, 12), (35, 6), (25, 12), (25, 6)])}),
        street().replace("<tag k='type' v='wall'/>", "<tag k='type' v='wall'/><tag k='area' v='yes'/>"),
    ],
    ids=["type=area", "capitals", "crossed outline", "area=yes"],
)
def test_what_lanelet2_would_leave_out_still_hides_people(load, osm):
    site = load(osm)
    assert hides(site, 27, 9)
    assert hides(site, 10, -4)


def test_participant_tags_overrule_the_subtype(load):
    osm = street().replace("v='road '/>", "v='bus_lane'/><tag k='participant:vehicle:car' v='yes'/>")
    site = load(osm.replace("v='crosswalk'/>", "v='road'/><tag k='participant:pedestrian' v='yes'/>"))
    assert ends(site.route) == pytest.approx([0, 0, 60, 0], abs=1e-3)
    assert sorted(edge.start[0] for edge in site.walkways) == [20, 41.5]


@pytest.mark.parametrize("order", [1, -1])
def test_a_drawn_centre_line_is_followed_whichever_way_it_runs(load, order):
    osm = street(ways=WAYS | {12: ("virtual", [(0, 0.5), (30, 0)][::order])})
    osm = osm.replace("<relation id='101'>", "<relation id='101'><member type='way' ref='12' role='centerline'/>")
    assert ends(load(osm).route) == pytest.approx([0, 0.5, 60, 0], abs=1e-3)


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data(), st.sampled_from(["", "0", "2", "11", "101", "1000", "1e99", "left", "way", "lanelet", "area", "49"]))
def test_a_damaged_map_is_read_or_refused_but_never_crashes(load, data, value):
    pieces = street().split("'")
    pieces[data.draw(st.sampled_from(range(len(pieces) - 2, 0, -2)))] = value
    with contextlib.suppress(InputError):
        assert np.isfinite(load("'".join(pieces)).route.speed).all()


def test_without_an_origin_the_first_node_is_the_origin(load):
    assert ends(load(street(), origin="null").route) == pytest.approx([0, -2, 60, -2], abs=1e-3)


def test_local_coordinates_are_used_and_tied_to_the_earth(load):
    site = load(street(local=lambda x, y: (5000 - y, 7000 + x)), origin="null")
    assert ends(site.route) == pytest.approx([5000, 7000, 5000, 7060], abs=1e-3)
    assert site.geodesy.to_wgs84(5000.0, 7000.0) == pytest.approx((49.0, 8.4), abs=1e-8)


def test_a_map_with_local_coordinates_alone_is_not_georeferenced(load):
    site = load(street(local=lambda x, y: (x, y), degrees=False), origin="null")
    assert ends(site.route) == pytest.approx([0, 0, 60, 0], abs=1e-3)
    assert not site.georeferenced


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lanelets": "[101, 999]"}, "site.yaml, line 2: route.lanelets: .*street.osm has no lanelet 999"),
        ({"lanelets": "[102, 101]"}, "site.yaml, line 2: route.lanelets: no route from lanelet 102 to 101"),
        ({"lanelets": "[101, 103]"}, r"lanelet 103 \(crosswalk\) is closed to cars"),
        ({"origin": "[8.4, 49.0]"}, r"street.osm, line 2: .* are lat and lon exchanged"),
        ({"osm": street()[:700]}, r"street.osm, line \d+: not valid XML.*cut off"),
        ({"osm": street().replace("ref='1003'", "ref='7'")}, r"street.osm, line \d+: the map has no node 7"),
        ({"osm": street().replace("role='left'", "role='lfet'")}, "needs one left and one right bound"),
        ({"osm": street().replace("<nd ref='1000'/>", "")}, "bound needs two or more nodes"),
        ({"osm": street().replace("lat='49", "lat='N49", 1)}, "line 2: lat should be a number"),
        ({"osm": street().replace("way id='10'", "way id='9'")}, r"line \d+: another way has the id 9, on line"),
        ({"osm": street().replace("way id='10'", "way id='w10'")}, "id should be a whole number, but is 'w10'"),
        ({"osm": street().replace("k='type' v='curbstone'", "k='area' v='yes'")}, "cannot be an area"),
        ({"osm": street(ways=WAYS | {11: ("wall", WAYS[11][1][:-1])})}, "outline of this building is not closed"),
        (
            {"osm": street(lambda x, y: (x + 5e6 * (y == -9), y), degrees=False), "origin": "null"},
            "hundreds of kilometres from the rest",
        ),
        ({"osm": "<osm/>"}, "the map has no nodes"),
    ],
)
def test_a_bad_map_or_route_is_refused_with_place_and_cause(load, change, message):
    with pytest.raises(InputError, match=message):
        load(**{"osm": street()} | change)


@pytest.mark.parametrize("name", ["chongqing_640", "karlsruhe", "kashiwanoha", "tartu"])
def test_a_real_site_can_be_steered_and_survives_being_written_out(shared, name):
    scenario = load_scenario(shared / f"scenarios/{name}.yaml", Settings())
    site, again = scenario.site, parse_scenario(scenario.to_yaml(), Settings())
    assert not site.deviations
    assert np.arctan(2.9 * np.abs(site.route.curvature)).max() < 0.91 * 0.53
    line = shapely.LineString(np.column_stack([site.route.x, site.route.y]))
    assert any(line.intersects(shapely.LineString([edge.start, edge.end])) for edge in site.walkways)
    assert again.to_yaml() == scenario.to_yaml()
    assert np.array_equal(again.site.route.curvature, site.route.curvature)
    assert again.site.geodesy == site.geodesy


@pytest.mark.parametrize(
    ("name", "lanelets"),
    [("autoware_test_map/lanelet2_map.osm", [113, 10316]), ("kashiwanoha/with_walkway.osm", [34408, 34564])],
)
def test_the_other_real_maps_load_in_their_own_frames(shared, load, name, lanelets):
    site = load((shared / "data/maps" / name).read_text(), origin="null", lanelets=lanelets)
    assert site.route.length > 100
    assert len(site.walkways) >= 4
    assert site.geodesy.to_wgs84(site.route.x[0], site.route.y[0]) == pytest.approx((35.9035, 139.9336), abs=0.002)
