import numpy as np
import pytest

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import load_scenario, parse_scenario


@pytest.fixture
def load(tmp_path):
    def load(table, keys=""):
        (tmp_path / "lap.csv").write_text(table)
        (tmp_path / "site.yaml").write_text(f"route: {{file: lap.csv, speed: 8, {keys}}}")
        scenario = load_scenario(tmp_path / "site.yaml", Settings())
        again = parse_scenario(scenario.to_yaml(), Settings())
        assert np.array_equal(again.site.route.speed, scenario.site.route.speed)
        assert again.to_yaml() == scenario.to_yaml()
        return scenario

    return load


def speed_at(scenario, x):
    return np.interp(x, scenario.site.route.x, scenario.site.route.speed)


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def drive(title, factor=1.0):
    """Stands, then 5 m/s for 60 m, 2 m/s for 40 m, and 12 m/s for 100 m."""
    rows = [(0, 0, 0)] * 5 + [(x, 0, factor * (5 if x < 60 else 2 if x < 100 else 12)) for x in range(1, 201)]
    return table(f"x,y,{title}", rows)


@pytest.mark.parametrize(
    ("title", "factor", "keys"),
    [
        *((title, 1, "") for title in ("v", "mps", "speed", "Speed (m/s)", "velocity_m_s")),
        *((title, 3.6, "") for title in ("kmh", "speed [km/h]", "speedKph", "speed\nm,m,km/h")),
        ("velocity", 3.6, "speed_unit: km/h"),
        ("speed_mph", 2.23694, "speed_unit: km/h"),
    ],
)
def test_recorded_speeds_cap_the_route_and_standing_does_not_stop_it(load, title, factor, keys):
    scenario = load(drive(title, factor), keys)
    assert speed_at(scenario, [0, 30, 61, 99, 150]) == pytest.approx([5, 5, 2, 2, 8], abs=0.01)
    assert not scenario.notes


def test_a_time_column_settles_the_unit(load):
    scenario = load(table("t,x,y,velocity", [(t, 5 * t, 0, 18) for t in range(20)]))
    assert (speed_at(scenario, 30), scenario.notes) == (pytest.approx(5), ())


@pytest.mark.parametrize(
    ("header", "value", "unit", "speed"),
    [("x,y,z,yaw,velocity", 10.8, "km/h", 3), ("x,y,z,a,velocity", 4, "m/s", 4), ("x,y,z,a,speed", 45, "km/h", 8)],
)
def test_a_unit_in_doubt_is_asked_for(load, header, value, unit, speed):
    scenario = load(table(header, [(x, 0, 0, 0, value) for x in range(99)]))
    assert speed_at(scenario, 30) == pytest.approx(speed)
    assert f"in m/s or in km/h? It is taken as {unit}; say which with `speed_unit`" in scenario.notes[0]


def test_the_real_waypoint_files_are_recognised_as_metres_per_second(shared, load):
    for path in (shared / "data/routes/tartu_autoware_mini").glob("w*erm*.csv"):
        assert "taken as m/s" in load(path.read_text()).notes[0]


def test_gaps_in_the_speeds_are_told_of_and_a_column_of_zeros_is_no_limit(load):
    scenario = load("x,y,v\n0,0,3\n30,0,\n60,0,nan\n90,0,4\n150,0,4\n")
    assert speed_at(scenario, [10, 70]) == pytest.approx([3, 4])
    assert "'v' is no number in 2 of 5 rows" in scenario.notes[0]
    assert speed_at(load("x,y,v\n0,0,0\n90,0,0\n"), 30) == 8


def circle(first, last):
    angles = np.arange(first, last) / 30
    return table("x,y", np.column_stack([30 * np.sin(angles), 30 - 30 * np.cos(angles)]).round(3))


@pytest.mark.parametrize("metres", [186, 189, 200], ids=["falls short", "closed", "runs on"])
def test_laps_of_a_recording_join_smoothly(load, metres):
    site = load(circle(0, metres), "laps: 3").site
    assert site.route.length == pytest.approx(3 * 2 * np.pi * 30, abs=0.5)
    assert site.route.curvature[20:-20] == pytest.approx(1 / 30, rel=0.05)


def test_laps_of_points_repeat_their_widths_and_limits():
    route = "points: [[0, 0], [50, 0], [50, 50], [-50, 50], [-50, 0], [0, 0]], laps: 2, lane_width: [3, 4, 5, 6, 7, 3]"
    scenario = parse_scenario(f"route: {{{route}, speed_limits: [2, null, null, null, null, null]}}", Settings())
    assert scenario.entry.route.lane_width == [3, 4, 5, 6, 7] * 2 + [3]
    route = scenario.site.route
    assert np.interp([20, 320], route.s, route.speed) == pytest.approx([2, 2])
    assert np.interp(250, route.s, route.speed) > 2


@pytest.mark.parametrize(
    ("metres", "keys", "message"),
    [(100, "laps: 2", "route.laps: needs a closed route, but this one ends 59.8 m"), (189, "laps: 999", "100 km")],
)
def test_laps_that_cannot_be_driven_are_refused(load, metres, keys, message):
    with pytest.raises(InputError, match=message):
        load(circle(0, metres), keys)


@pytest.mark.parametrize(
    ("header", "zeros", "first", "step"),
    [
        ("lat,lon", 1, (57.7, 11.9), 1e-5),
        ("", 30, (139.9, 35.9), 1e-5),
        ("x,y", 1, (500000, 6400000), 1),
        ("x,y", 3, (80, 10), 1),
        ("x,y", 1, (80, 10), 1),
    ],
)
def test_rows_of_zeros_from_before_the_first_fix_are_skipped(load, header, zeros, first, step):
    fixes = [(first[0], first[1] + step * i) for i in range(60)]
    with_zeros, without = (load(table(header, rows)) for rows in ([(0, 0)] * zeros + fixes, fixes))
    assert with_zeros.to_yaml() == without.to_yaml()


@pytest.mark.parametrize("rest", [[(100, 0), (100, 50)], [(x, 0) for x in range(300, 330)]])
def test_a_route_that_begins_at_the_origin_keeps_its_start(load, rest):
    assert load(table("x,y", [(0, 0), *rest])).site.route.x[0] == 0
