import numpy as np
import pytest
import shapely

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


def street(local=None, degrees=True):
    """A straight street with a crosswalk, a zebra crossing, a wall, a fence and a house, at (49, 8.4)."""
    nodes = {point: 1000 + i for i, point in enumerate(dict.fromkeys(p for _, line in WAYS.values() for p in line))}
    lines = ["<osm version='0.6'>"]
    for (x, y), number in nodes.items():
        lat, lon = Geodesy(49.0, 8.4).to_wgs84(x, y) if degrees else ("", "")
        tags = "".join(f"<tag k='local_{k}' v='{v}'/>" for k, v in zip("xy", local(x, y), strict=True)) if local else ""
        lines.append(f"<node id='{number}' lat='{lat}' lon='{lon}'>{tags}</node>")
    for number, (kind, line) in WAYS.items():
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
        ({"origin": "[8.4, 49.0]"}, r"street.osm, line 2: .* an origin is \[lat, lon\]"),
        ({"osm": street()[:700]}, r"street.osm, line \d+: not valid XML.*cut off"),
        ({"osm": street().replace("ref='1003'", "ref='7'")}, r"street.osm, line \d+: the map has no node 7"),
        ({"osm": street().replace("role='left'", "role='lfet'")}, "needs one left and one right bound"),
        ({"osm": street().replace("<nd ref='1000'/>", "")}, "bound needs two or more nodes"),
        ({"osm": street().replace("lat='49", "lat='N49", 1)}, "line 2: lat should be a number"),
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
    assert not site.detours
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
