"""Maps as teams have them: Autoware's frames, their own subtypes, speed limits and circuits."""

import numpy as np
import pytest
from pyproj import Proj, Transformer
from test_maps import ends, street

from safe_mpc_ros.cli.main import main
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import load_scenario, parse_scenario

LANELETS = "lanelets: [101, 102]"


@pytest.fixture
def load(tmp_path):
    def load(osm, route=LANELETS, origin="[49.0, 8.4]", projector=None):
        (tmp_path / "street.osm").write_text(osm)
        if projector:
            (tmp_path / "map_projector_info.yaml").write_text(projector)
        (tmp_path / "site.yaml").write_text(f"map: {{file: street.osm, origin: {origin}}}\nroute: {{{route}}}")
        scenario = load_scenario(tmp_path / "site.yaml", Settings())
        again = parse_scenario(scenario.to_yaml(), Settings())
        assert np.array_equal(again.site.route.speed, scenario.site.route.speed)
        assert (again.to_yaml(), again.site.geodesy) == (scenario.to_yaml(), scenario.site.geodesy)
        return scenario

    return load


def tagged(osm, lanelet, key, value):
    return osm.replace(f"<relation id='{lanelet}'>", f"<relation id='{lanelet}'><tag k='{key}' v='{value}'/>")


def speed_at(scenario, x):
    return np.interp(x, scenario.site.route.x, scenario.site.route.speed)


@pytest.mark.parametrize("blank", ["", "0.0"])
def test_an_origin_places_a_map_that_has_only_local_coordinates(load, blank):
    site = load(street(local=lambda x, y: (x + 7, y), degrees=False).replace("=''", f"='{blank}'")).site
    assert ends(site.route) == pytest.approx([7, 0, 67, 0], abs=1e-3)
    assert site.georeferenced
    assert site.geodesy.to_wgs84(0.0, 0.0) == pytest.approx((49.0, 8.4), abs=1e-8)


def utm(lat, lon):
    return np.array(Proj("EPSG:32632")(lon, lat))


def east_north_up(lat, lon):
    steps = "+step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 +lat_0=49.02 +lon_0=8.45"
    return Transformer.from_pipeline(f"+proj=pipeline {steps}").transform(lon, lat, 0)[:2]


PROJECTORS = {
    "MGRS\nmgrs_grid: 32UMV": lambda lat, lon: utm(lat, lon) % 100_000,
    "LocalCartesianUTM\nmap_origin: {latitude: 49.1, longitude: 8.5}": lambda *place: utm(*place) - utm(49.1, 8.5),
    "LocalCartesian\nmap_origin: {latitude: 49.02, longitude: 8.45, altitude: 0}": east_north_up,
    "TransverseMercator\nmap_origin: {latitude: 47, longitude: 10}\nscale_factor: 0.9999": lambda lat, lon: Proj(
        proj="tmerc", lat_0=47, lon_0=10, k_0=0.9999, ellps="WGS84"
    )(lon, lat),
}


@pytest.mark.parametrize("degrees", [True, False])
@pytest.mark.parametrize("projector", PROJECTORS, ids=lambda text: text.split()[0])
def test_autowares_projector_file_puts_fixes_on_the_map(load, projector, degrees):
    def expected(x, y):
        lon, lat = Proj("EPSG:32632")(*utm(49.0, 8.4) + np.array([x, y]), inverse=True)
        return PROJECTORS[projector](lat, lon)

    osm = street() if degrees else street(local=expected, degrees=False)
    site = load(osm, origin="null", projector=f"vertical_datum: WGS84\nprojector_type: {projector}").site
    assert ends(site.route) == pytest.approx([*expected(0, 0), *expected(60, 0)], abs=0.005)
    assert site.geodesy.to_map(49.0, 8.4) == pytest.approx(expected(0, 0), abs=0.005)
    assert not site.geodesy.is_out_of_reach(49.0, 8.4)


@pytest.mark.parametrize(
    ("grid", "lat", "lon", "code"), [("56HLH", -33.8568, 151.2153, 32756), ("17TPJ", 43.6426, -79.3871, 32617)]
)
def test_mgrs_squares_are_found_in_either_hemisphere(load, grid, lat, lon, code):
    osm = street(local=lambda x, y: (x + 30_000, y + 40_000), degrees=False)
    site = load(osm, origin="null", projector=f"projector_type: MGRS\nmgrs_grid: {grid}").site
    assert site.geodesy.to_map(lat, lon) == pytest.approx(np.mod(Proj(f"EPSG:{code}")(lon, lat), 100_000), abs=1e-3)


def test_a_real_autoware_map_lands_on_its_own_local_coordinates(shared, load):
    osm, route = (shared / "data/maps/autoware_test_map/lanelet2_map.osm").read_text(), "lanelets: [113, 10316]"
    own = ends(load(osm, route, "null").site.route)
    site = load(osm, route, "null", "projector_type: MGRS\nmgrs_grid: 54SVE").site
    assert ends(site.route) == pytest.approx(own, abs=0.01)


@pytest.mark.parametrize(
    ("projector", "message"),
    [
        ("MGRS", "map_projector_info.yaml, line 1: mgrs_grid: should be an MGRS square of 100 km, such as 54SUE"),
        ("MGRS\nmgrs_grid: 32UAV", "line 2: mgrs_grid: should be an MGRS square"),
        ("MGRS\nmgrs_grid: 54SUE", "from the origin of map_projector_info.yaml; is that file another map's"),
        ("Lambert", "line 1: projector_type: should be 'MGRS'"),
    ],
)
def test_a_bad_projector_file_is_named_unless_the_scenario_has_an_origin(load, projector, message):
    with pytest.raises(InputError, match=message):
        load(street(), origin="null", projector=f"projector_type: {projector}")
    assert ends(load(street()).site.route) == pytest.approx([0, 0, 60, 0], abs=1e-3)


def ring(subtype="road"):
    """Four lanelets, 11 to 14, anticlockwise round a circle of radius 30 m."""
    lines = ["<osm>"]
    for side, radius in ((1000, 28), (2000, 32)):
        for i, point in enumerate(radius * np.exp(2j * np.pi * np.arange(120) / 120)):
            tags = f"<tag k='local_x' v='{point.real}'/><tag k='local_y' v='{point.imag}'/>"
            lines.append(f"<node id='{side + i}' lat='' lon=''>{tags}</node>")
        for quarter in range(4):
            nodes = "".join(f"<nd ref='{side + (30 * quarter + i) % 120}'/>" for i in range(31))
            lines.append(f"<way id='{side + 500 + quarter}'>{nodes}</way>")
    for quarter in range(4):
        bounds = f"<member type='way' ref='{1500 + quarter}' role='left'/>"
        bounds += f"<member type='way' ref='{2500 + quarter}' role='right'/>"
        tags = f"<tag k='type' v='lanelet'/><tag k='subtype' v='{subtype}'/>"
        lines.append(f"<relation id='{11 + quarter}'>{bounds}{tags}</relation>")
    return "\n".join([*lines, "</osm>"])


def test_a_subtype_of_the_teams_own_is_a_road_once_the_route_names_it(load):
    assert load(ring("main_road"), "lanelets: [11, 13]").site.route.length == pytest.approx(45 * np.pi, abs=0.5)
    with pytest.raises(InputError, match=r"lanelet 11 \(main_road\) is closed to cars"):
        load(tagged(ring("main_road"), 11, "participant:vehicle", "no"), "lanelets: [11, 13]")


@pytest.mark.parametrize(("lanelets", "laps"), [("[14, 14]", 1), ("[14]", 2), ("[14, 12]", 1), ("[14, 12, 14]", 2)])
def test_laps_go_round_the_circuit_through_the_lanelets(load, lanelets, laps):
    route = load(ring(), f"lanelets: {lanelets}, laps: {laps}").site.route
    assert route.length == pytest.approx(laps * 60 * np.pi, abs=0.5)
    assert ends(route) == pytest.approx([0, -30, 0, -30], abs=0.01)


def test_a_lap_is_refused_where_no_road_leads_back(load):
    with pytest.raises(InputError, match="no lap, since no route leads from lanelet 102 back to 101"):
        load(street(), f"{LANELETS}, laps: 1")


def test_check_says_how_to_ask_for_a_lap(load, tmp_path, capsys):
    load(ring(), "lanelets: [14, 14]")
    with pytest.raises(SystemExit):
        main(["check", str(tmp_path / "site.yaml")])
    assert "warning: the route is the single lanelet 14; for a lap, add `laps: 1`" in capsys.readouterr().out


def with_rule(sign):
    rule = "<tag k='type' v='regulatory_element'/><tag k='subtype' v='speed_limit'/>"
    member = "<member type='relation' ref='200' role='regulatory_element'/>"
    osm = street().replace("</osm>", f"<relation id='200'>{rule}<tag k='sign_type' v='{sign}'/></relation></osm>")
    return osm.replace("<relation id='102'>", f"<relation id='102'>{member}")


@pytest.mark.parametrize("route", [LANELETS, "points: [[0, 0], [60, 0]]"])
@pytest.mark.parametrize(
    ("osm", "limit"),
    [
        (tagged(street(), 102, "speed_limit", "10"), 2.778),
        (tagged(street(), 102, "speed_limit", "10 mph"), 4.470),
        (tagged(tagged(street(), 102, "speed_limit", "5"), 102, "speed_limit:vehicle", "3 m/s"), 3),
        (with_rule("de274-10"), 2.778),
        (with_rule("10 km/h"), 2.778),
    ],
    ids=["km/h", "mph", "for vehicles", "German sign", "sign"],
)
def test_a_lanelets_limit_holds_from_its_first_metre_and_only_there(load, osm, limit, route):
    scenario = load(osm, f"{route}, speed: 8")
    assert speed_at(scenario, [5, 30, 50]) == pytest.approx([8, limit, limit], abs=0.01)


def test_the_limit_of_a_lanelet_that_is_only_crossed_does_not_hold(load):
    scenario = load(tagged(street(), 102, "speed_limit", "10"), "points: [[50, -50], [50, 50]], speed: 8")
    assert scenario.entry.route.speed_limits is None


def test_no_limit_is_inferred_and_one_that_cannot_be_read_is_told_of(load):
    assert speed_at(load(ring("play_street"), "lanelets: [13, 14]"), 0) > 7
    (note,) = load(tagged(street(), 102, "speed_limit", "slow")).notes
    assert "the speed limit 'slow' is no positive speed" in note


def test_a_limit_on_every_lanelet_gives_way_only_to_the_scenarios_own_speed_and_with_a_warning(load):
    roads = tagged(tagged(street(), 101, "speed_limit", "10"), 102, "speed_limit", "10")
    everything = tagged(roads, 103, "speed_limit", "10")
    assert speed_at(load(roads, f"{LANELETS}, speed: 8"), 20) == pytest.approx(2.778, abs=0.01)
    assert speed_at(load(everything), 20) == pytest.approx(2.778, abs=0.01)
    replaced = load(everything, f"{LANELETS}, speed: 8")
    assert speed_at(replaced, 20) == 8
    assert "a limit of 10 km/h, so the route's own speed of 8 m/s takes its place" in replaced.notes[0]
