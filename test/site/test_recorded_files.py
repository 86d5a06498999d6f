import numpy as np
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyproj import Geod

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.route.reading import read_route
from safe_mpc_ros.site.scenario import load_scenario
from safe_mpc_ros.site.track_files import read_tracks

POINTS = [[1200.5, -3.25], [1210.5, -3.5], [1220.25, -1.75]]
TRACKS = "track_id,timestamp_ms,x,y\nP1,1000,1.5,2\nP2,1000,7,8\nP1,2000,2.5,2\nP2,3000,7,9\n"
reusing_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def file(tmp_path):
    def write(text, name="recorded.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        "1200.5,-3.25\n1210.5,-3.5\n1220.25,-1.75",
        "1200,5 -3,25\n1210,5 -3,5\n1220,25 -1,75\n",
        "Lap 2, 14 May\n\nY [m];X [m];note\n-3,25;1.200,5;a\n;;\n-3,5;1.210,5;\n−1,75;1.220,25;b\n",
        "```csv\nx,y\n1200.5,-3.25\n1210.5,-3.5\n1220.25,-1.75\n```\n",
        'sep=,\n"x","y"\n"1,200.5",-3.25\n"1,210.5",-3.5\n"1,220.25",-1.75\nTotal,-8.5\n',
        "vel_x,/odom/pose/position/x,/odom/pose/position/y\n1,1200.5,-3.25\n1,1210.5,-3.5\n1,1220.25,-1.75\n",
        "time,x_pos,y_pos,note\n10:00:01,1200.5,-3.25,a\n10:00:02,1210.5,-3.5,b\n10:00:03,1220.25,-1.75,",
        "# t x [m] y [m]\n0 1200.5 -3.25\n# stopped\n1\t1210.5  -3.5\n2 1210.5 -3.5\n3 1220.25 -1.75\n",
        "easting,northing\nmm,mm\n1200500,-3250\n1210500,-3500\neasting,northing\n1220250,-1750\n",
        '"x" "y"\n"1" 1200.5 -3.25\n"2" 1210.5 -3.5\n"3" 1220.25 -1.75\n',
    ],
)
def test_routes_as_teams_save_them_give_the_same_points(file, text):
    route = read_route(file(text), None)
    assert route.polyline.points.tolist() == POINTS
    assert route.geodesy is None


@reusing_folder
@given(
    steps=st.lists(st.tuples(st.integers(2000, 40_000), st.integers(-2000, 2000)), min_size=3, max_size=8),
    style=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", "."), ("|", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    above=st.sampled_from([[], [["x", "y"]], [["Runde_über_Süd"], ["X", "Y"]]]),
)
def test_any_way_of_saving_a_route_gives_its_points(file, steps, style, encoding, newline, above):
    points, (separator, mark) = np.cumsum(steps, axis=0) / 1000, style
    rows = above + [[f"{value:.3f}".replace(".", mark) for value in point] for point in points]
    path = file(newline.join(separator.join(row) for row in rows), encoding=encoding)
    assert read_route(path, None).polyline.points == pytest.approx(points)


@reusing_folder
@given(
    st.lists(
        st.sampled_from([*'0123456789,,;;.\n\n\n\t "-e#', "x,y\n", "lat;lon\n", "nan", "1e999", TRACKS]), max_size=30
    )
)
def test_any_text_is_read_or_refused_by_name(file, pieces):
    path = file("".join(pieces))
    for read in (lambda: [read_route(path, None).polyline.points], lambda: read_tracks(path, None)):
        try:
            assert all(np.isfinite(rows).all() for rows in read())
        except InputError as error:
            assert str(error).startswith(str(path))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "Longitude;Latitude\n11,9;57,7\n11,9;57,701\n"),
        ("b.csv", "57.7,11.9\n57.701,11.9\n"),
        ("height.csv", "57.7,11.9,30.5\n57.7005,11.9001,31\n57.701,11.9,32\n"),
        ("topics.csv", "a_lat,/fix/latitude,/fix/longitude\n0.1,57.7,11.9\n0.2,57.701,11.9\n"),
        ("west.csv", "Lat [°N],Lon [°W]\n57.7,-11.9\n57.701,-11.9\n"),
        (
            "rtk.pos",
            "%  GPST latitude(deg) longitude(deg)\n2025/07/08 19:34:18 57.7 11.9\n2025/07/08 19:34:19 57.701 11.9",
        ),
        (
            "c.gpx",
            '\n<?xml version="1.0"?><gpx xmlns="urn:x"><rte><rtept lat="57.7" lon="11.9"/>'
            '<rtept lat="57.701" lon="11.9"/></rte></gpx>',
        ),
    ],
)
def test_degrees_become_metres_about_the_first_point(file, name, text):
    route = read_route(file(text, name), None)
    points = route.polyline.points
    assert route.geodesy == Geodesy(57.7, 11.9)
    assert np.hypot(*points[-1]) == pytest.approx(Geod(ellps="WGS84").inv(11.9, 57.7, 11.9, 57.701)[2], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n0,0\n5,NaN\n9,0\n", "line 3: y: 'NaN' is not a finite number"),
        ("x,y\nn/a,0\n5,0\n9,0\n", "line 2: x: 'n/a' is not a finite number"),
        ("x,y\n0,0\n5,0\n9", "line 4: a value is missing.*cut off"),
        ("x,y\n0,5,0,5\n5,5,0,5\n", "line 2: 4 values for 2 columns"),
        ("0,5,0,25\n5,5,1,5\n", "commas may be decimal marks"),
        ('x,y\n"1,200",5\n"1,210",5\n', "line 2: the comma in '1,200' may group thousands"),
        ("x;y\n0,5;1\n5.5;1\n", "line 3: x: '5.5' does not use the decimal mark"),
        ("0.0,5.5,1.5\n0.1,6.5,2.5\n0.2,7.5,3.5\n", "may be a time"),
        ("a,b\n0,0\n5,0\n", "needs the columns x, y or lat, lon, but its header is: a, b"),
        ("x,y,x\n0,0,1\n5,0,2\n", "has both 'x' and 'x'"),
        ("x,y,v\n1010.5,2002.5,3\n1020.5,2003.5,3\n1030.5,20", "line 4: the last row is incomplete"),
        ("x,y\n" + "".join(f"{x},2003.5\n" for x in range(30)) + "30,20", "line 32: .*far from the row before"),
        ("t,x,y\n0,0,0\n2,20,0\n1,10,0\n3,30,0\n", "line 4: time runs backwards: 1 follows 2"),
        ("Run no x y z\n1 10.5 2.5 7\n1 20.5 3.5 7\n", "line 1: 5 titles for 4 columns"),
        ("week x y\n2025 19 10.5 2.5\n2025 19 20.5 3.5\n", "line 1: 3 titles for 4 columns"),
        ("x,y\n11.9,57.7\n11.9,57.701\n", "call columns in degrees lat and lon"),
        ("n/a,2.5\n10.5,2.5\n20.5,3.5\n", "line 1: column 1: 'n/a' is not a finite number"),
        (" \n", "is empty"),
        pytest.param("0,0\n" * 1_000_001, "limit of 1,000,000 lines", id="many lines"),
        pytest.param("".join(f"{200 * i},0\n" for i in range(1000)), "longer than the limit of 100 km", id="far"),
        ('x,y,note\n0,0,"open\n5,0,b\n9,0,c\n', "line 2: .*quote left open"),
        ("lat,lon\n57.7,11.9\n0,0\n57.701,11.9\n", "line 3: .*without a fix"),
        ("lat,lon\n5770.1,1190.2\n5770.2,1190.2\n", "line 2: .*is not a latitude"),
        ("x,y\n", "no rows of two or more numbers"),
        ('<gpx><trk>\n<trkpt lat="1" lon="2"/>\n<trkpt lat="1"', "line 3: not valid XML.*cut off"),
        ('<gpx><trk>\n<trkpt lat="1"/></trk></gpx>', "line 2: lon should be a number.*missing"),
        (
            '<gpx><trk><trkpt lat="1" lon="2"/></trk>\n<trk><trkpt lat="1" lon="3"/></trk></gpx>',
            "line 2: a second <trk>",
        ),
        ('<!DOCTYPE gpx [<!ENTITY a "aaaa">]><gpx>&a;</gpx>', "entities are not allowed"),
        ("<gpx>" + "<a>" * 1000, "not valid XML.*depth"),
        ("<kml/>", "expected <gpx>"),
    ],
)
def test_a_bad_or_ambiguous_route_is_refused_with_place_and_cause(file, text, message):
    with pytest.raises(InputError, match=f"recorded.csv.*{message}"):
        read_route(file(text), None)


@pytest.mark.parametrize(("sigma", "spacing"), [(0.02, 0.05), (0.3, 0.5)])
def test_a_jittery_closed_lap_with_stops_and_a_stray_fix_is_the_lap(file, sigma, spacing):
    lap = 2 * np.pi * 40
    s = np.sort(np.concatenate([np.arange(0, lap, spacing), np.repeat([0, 120, lap], 300)]))
    fixes = 40 * np.column_stack([np.cos(s / 40), np.sin(s / 40)]) + np.random.default_rng(1).normal(
        0, sigma, (len(s), 2)
    )
    fixes[np.searchsorted(s, 60)] *= 1.12
    fixes[np.searchsorted(s, 200)] *= 2
    file("x,y\n" + "\n".join(f"{x:.3f},{y:.3f}" for x, y in fixes))
    site = load_scenario(file("route: {file: recorded.csv}", "site.yaml"), Settings()).site
    assert site.route.length == pytest.approx(lap, abs=1.0)
    assert np.abs(np.hypot(site.route.x, site.route.y) - 40).max() < 0.1 + sigma
    assert site.route.speed[:-70].min() > 7.5
    assert not site.deviations


def test_a_lap_may_be_closed_with_a_copy_of_its_first_row(file):
    points = read_route(file("t,x,y\n0,0,0\n5,50,0\n10,50,50\n0,0,0\n"), None).polyline.points
    assert points.tolist() == [[0, 0], [50, 0], [50, 50], [0, 0]]


def test_a_recorded_dead_end_is_reported_not_cut_off(file):
    x = np.concatenate([np.arange(40), 40 - np.arange(30)])
    file("x,y\n" + "\n".join(f"{value},{index / 100}" for index, value in enumerate(x)))
    assert load_scenario(file("route: {file: recorded.csv}", "site.yaml"), Settings()).site.deviations


@pytest.mark.parametrize(
    "text",
    [
        TRACKS,
        TRACKS.partition("\n")[2],
        "Camera 2\nX;Y;Time (s);ID\n1,5;2;1;P1\n1,5;2;1;P1\n2,5;2;2;P1\n7;8;1;P2\n7;9;3;P2\n",
    ],
)
def test_tracks_are_grouped_by_person(file, text):
    assert [track.tolist() for track in read_tracks(file(text), None)] == [
        [[1, 1.5, 2], [2, 2.5, 2]],
        [[1, 7, 8], [3, 7, 9]],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRACKS + "P1,1500,3,2\n", "line 6: time runs backwards .* P1: 1.500 s follows 2.000 s on line 4"),
        (TRACKS + ",4000,3,2\n", "line 6: the track id is missing"),
        (TRACKS.replace("timestamp_ms", "timestamp"), "'timestamp' has no unit"),
        (TRACKS.replace("track_id", "who"), "needs the columns track_id"),
        ("7,0.0,1.5,2\n7,0.1,1.6,2\n7,0.2,1.7,2\n", "about 1000 m/s; name the units"),
        (TRACKS.replace("x,y", "lat,lon"), "is in degrees, so the scenario needs `origin"),
    ],
)
def test_bad_tracks_are_refused_with_place_and_cause(file, text, message):
    with pytest.raises(InputError, match=message):
        read_tracks(file(text), None)


def test_tracks_in_degrees_are_put_into_the_frame_of_the_site(file):
    file("id,time,lon,lat\n1,0,9,49\n1,100,9,49.001\n")
    text = "origin: [49, 9]\nroute: {points: [[0, 0], [9, 0]]}\npedestrians: [{file: recorded.csv}]"
    (track,) = load_scenario(file(text, "site.yaml"), Settings()).pedestrians
    north = Geod(ellps="WGS84").inv(9, 49, 9, 49.001)[2]
    assert track == pytest.approx(np.array([[0, 0, 0], [100, 0, north]]), abs=0.05)


def test_start_becomes_time_zero_and_those_who_left_before_are_dropped(file):
    file(TRACKS)
    text = "route: {points: [[0, 0], [9, 0]]}\npedestrians: [{file: recorded.csv, start: %s}]"
    (track,) = load_scenario(file(text % 2.5, "site.yaml"), Settings()).pedestrians
    assert track.tolist() == [[-1.5, 7, 8], [0.5, 7, 9]]
    with pytest.raises(InputError, match=r"line 2: pedestrians\[0\].start: nobody is there .* from 1.0 to 3.0 s"):
        load_scenario(file(text % 2500, "site.yaml"), Settings())


def test_every_real_route_loads_and_only_the_handheld_one_cannot_be_steered(shared, file):
    paths = [path for path in (shared / "data/routes").rglob("*") if path.suffix in (".csv", ".gpx")]
    assert len(paths) >= 4
    for path in paths:
        site = load_scenario(file(f"route: {{file: '{path}'}}", "site.yaml"), Settings()).site
        assert bool(site.deviations) == (path.suffix == ".gpx")
        if path.suffix == ".csv":
            recorded = shapely.points(np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)))
            line = shapely.LineString(np.column_stack([site.route.x, site.route.y])).simplify(0.01)
            assert shapely.distance(recorded, line).max() < 0.4
