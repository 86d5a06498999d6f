import contextlib
import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Fault, load_scenario, parse_scenario

ROUTE = "route: {points: [[0, 0], [50, 0]]}\n"
EVERYTHING = """\
version: 1
name: "1e3"
origin: [57.7, 11.9]
route: {points: [[0, 0], [30.1, 0.3], [60, 9]], speed: 6, lane_width: 3.5}
walkways: [{points: [[20, -5], [20, 5]], width: 3}]
occluders: [[[5, -3], [15, -3]], [[0, 5], [4, 5], [4, 9], [0, 5]]]
sensor: {range: 4e1, fov_deg: 270}
start: {speed: 2, lateral: 0.3, steering: 0.1}
pedestrians: [{track: [[0, 20, -5], [7, 20, 5]]}]
obstacles: [{outline: [[40, 0], [41, 0], [41, 1]], since: 3}]
faults: [{at: 9, gnss_step: 2}, {at: 4, kill: controller}]
simulation: {detection_noise: 0.1}
duration: 30
"""


def parse(text):
    return parse_scenario(text, Settings(), "site.yaml")


def test_every_key_arrives_and_survives_being_written_out():
    first = parse(EVERYTHING)
    scenario = parse(first.to_yaml())
    assert (scenario.name, scenario.duration, scenario.sensor.range, scenario.start.steering) == ("1e3", 30, 40, 0.1)
    assert scenario.faults == (Fault(4, "kill", "controller"), Fault(9, "gnss_step", 2))
    assert scenario.simulation == {"detection_noise": 0.1}
    assert scenario.pedestrians[0].tolist() == [[0, 20, -5], [7, 20, 5]]
    assert (scenario.obstacles[0].since, scenario.obstacles[0].until) == (3, math.inf)
    assert scenario.site.geodesy.to_map(57.7, 11.9) == (0, 0)
    assert [shapely.Polygon(outline).area for outline in scenario.site.occluders] == pytest.approx([1, 8])
    assert np.array_equal(scenario.site.route.x, first.site.route.x)


def test_a_route_is_all_that_is_needed():
    scenario = parse(ROUTE + "walkways:\nstart:\n")
    assert (scenario.name, scenario.start.speed, scenario.sensor.fov_deg) == ("site", 0, 360)
    assert scenario.site.route.speed.max() == Settings().route.speed
    assert scenario.duration > 3 * 50 / 8
    assert not scenario.site.georeferenced


def test_the_bundled_scenarios_can_be_steered():
    paths = list(bundled("scenarios").glob("*.yaml"))
    assert paths
    assert not any(load_scenario(path, Settings()).site.deviations for path in paths)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: route: is missing"),
        ("rout: {points: [[0, 0], [5, 0]]}", "line 1: rout: unknown key; did you mean 'route'?"),
        (ROUTE + "sensor:\n  fov: 90", "line 3: sensor.fov: unknown key; did you mean 'fov_deg'?"),
        (ROUTE + "speed: 5", "line 2: speed: unknown key; did you mean 'route.speed'?"),
        (ROUTE + "sensor: {range: -1}", "line 2: sensor.range: should be greater than 0, but is -1"),
        (ROUTE + "duration: .nan", "line 2: duration: should be a finite number"),
        (ROUTE + "sensor:\n  range:", "line 3: sensor.range: should be a number, but is empty"),
        (ROUTE + "duration: yes", "line 2: duration: cannot be true or false"),
        (ROUTE + "duration: 1,5", "line 2: duration: should be a number with a decimal point"),
        (ROUTE + "start: {speed: 20}", "line 2: start.speed: is above vehicle.max_speed"),
        (ROUTE + "version: 2\nlanes: []", "line 2: version: the file has format 2"),
        (ROUTE + "faults: [{at: 1}]", "line 2: faults[0]: needs exactly one of kill"),
        (ROUTE + "faults: [{at: 1, kill: control}]", "faults[0].kill: should be 'localization'"),
        (ROUTE + "simulation: {detection_nois: 1}", "line 2: simulation.detection_nois: unknown key; did you mean"),
        (
            ROUTE + "pedestrians:\n- track:\n  - [2, 0, 0]\n  - [1, 5, 0]",
            "line 5: pedestrians[0].track[1]: time runs back",
        ),
        (ROUTE + "pedestrians: [{file: a.csv}]", "line 2: pedestrians[0].file: this scenario has no folder"),
        (ROUTE + "walkways: [{points: [[1, 1], [1, 1]]}]", "line 2: walkways[0].points: all its points are the same"),
        (ROUTE + "origin: [49, 8]\nmap: {file: a.osm, origin: [49, 9]}", "line 2: origin: differs from map.origin"),
        ("route:\n  points:\n  - [0, 0]\n  - [5, 0, 1]", "line 4: route.points[1]: should be [x, y], but has 3 values"),
        ("route:\n  points:\n  - [0, 0]\n  - [5,", "line 4: not valid YAML"),
        ("route: {points: [[0, 0], [5, 0]], file: a.csv}", "but has points and file"),
        ("route: {lanelets: [1, 2]}", "line 1: route.lanelets: needs a map"),
        ("route: {points: [[0, 0], [2e5, 0]]}", "outside the limits of 1 m to 100 km"),
        ("route: {points: [[49, 8], [49.001, 8]]}", "degrees need a route file"),
        (ROUTE + "pedestrians: [&p {track: [[0, 0, 0], [1, 1, 1]]}" + ", *p" * 10_000 + "]", "limit of 10,000"),
        (ROUTE + "walkways: [&w {points: [[0, 0], [9, 9]]}" + ", *w" * 999 + "]", "more often than the limit"),
    ],
    ids=lambda value: value[-40:],
)
def test_bad_input_is_refused_with_place_and_cause(text, message):
    with pytest.raises(InputError, match=r"^site.yaml, line") as refusal:
        parse(text)
    assert message in str(refusal.value)


def test_a_missing_file_is_blamed_on_the_line_that_names_it(tmp_path):
    (tmp_path / "site.yaml").write_text("route:\n  file: laps\\gone.csv\n")
    with pytest.raises(InputError, match=r"site.yaml, line 2: route.file: no such file: .*laps/gone.csv"):
        load_scenario(tmp_path / "site.yaml", Settings())


@given(
    st.integers(0, len(EVERYTHING)), st.integers(0, 12), st.sampled_from([*"[]{}:,-&*!?'\n0", "", "1e99", "~", "[]"])
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(position, length, insertion):
    with contextlib.suppress(InputError):
        route = parse(EVERYTHING[:position] + insertion + EVERYTHING[position + length :]).site.route
        assert np.isfinite([route.x, route.y, route.yaw, route.curvature, route.speed]).all()


@pytest.mark.parametrize(("keys", "stated"), [("", False), ("occluders: []\nsensor: {range: 60}", True)])
def test_what_is_stated_is_told_from_what_is_left_out_even_in_a_copy(keys, stated):
    scenario = parse_scenario(f"route: {{points: [[0, 0], [30, 0]]}}\n{keys}", Settings())
    for each in (scenario, parse_scenario(scenario.to_yaml(), Settings())):
        assert (each.site.states_occluders, each.sensor.states_range, each.sensor.range) == (stated, stated, 60)
