import re
import shutil

import pytest

from safe_mpc_ros.cli.main import main
from safe_mpc_ros.files.bundled import bundled

ROAD = "origin: [49, 8]\nroute: {points: [[0, 0], [200, 0]], speed: 13.89}\n"
CROSSWALK = "walkways: [{points: [[50, -6], [50, 6]]}]\n"


@pytest.fixture
def check(tmp_path, capsys):
    def check(text, *assignments):
        (tmp_path / "site.yaml").write_text(text)
        with pytest.raises(SystemExit) as stop:
            main(["check", str(tmp_path / "site.yaml"), *(f"--set={assignment}" for assignment in assignments)])
        return stop.value.code, "".join(capsys.readouterr())

    return check


def with_walkways(*lines):
    return ROAD + f"walkways: [{', '.join(f'{{points: {line}}}' for line in lines)}]"


@pytest.mark.parametrize(
    "text",
    [
        ROAD,
        ROAD + CROSSWALK,
        ROAD + "sensor: {fov_deg: 120}",
        ROAD + "occluders: [[[30, 5], [35, 5]]]",
        with_walkways([[-9, 4], [90, 4]], [[30, 4], [30, 70]], [[-30, 70], [30, 70]]),  # a pavement, and paths to it
    ],
)
def test_a_sound_site_has_no_findings(check, text):
    status, output = check(text)
    assert (status, output.splitlines()[-1]) == (0, "errors: 0, warnings: 0")


@pytest.mark.parametrize(
    ("text", "assignments", "status", "finding"),
    [
        (
            "route: {points: [[0, 0], [50, 0], [50, 4], [0, 4]]}",
            [],
            1,
            "error: the route cannot be steered as given from 4",
        ),
        ("origin: [49, 9]\nroute: {points: [[0, 0], [0, 111], [4, 111], [4, 0]]}", [], 1, "at lat 49.0009"),
        (ROAD, ["control.horizon=50"], 1, "error: the horizon is too short to stop in"),
        (ROAD, ["control.horizon=100", "control.cost_horizon=65"], 0, "warning: the horizon is too short"),
        (ROAD + "sensor: {range: 30}", [], 1, "error: the sensor range of 30 m is too short for 13.9 m/s"),
        (ROAD, ["prediction.lookahead=20"], 1, "error: prediction.lookahead is 20 m"),
        (
            ROAD + CROSSWALK + "sensor: {fov_deg: 120}",
            [],
            0,
            "warning: a field of view of 120° leaves the car's flanks",
        ),
        (
            ROAD + "occluders: [[[30, 0.9], [35, 0.9], [35, 4]]]",
            [],
            1,
            "is in the lane: the car would touch it at 26 m",
        ),
        (ROAD + "occluders: [[[30, 1.2], [35, 1.2], [35, 4]]]", [], 0, "is within 0.4 m of the car"),
        ("route: {points: [[0, 0], [50, 0]], lane_width: 1.2}", [], 0, "swings 0.4 m out of the lane"),
        ("route: {points: [[0, 0], [9, 0]]}\nstart: {speed: 8}", [], 0, "the route allows 6.0 there"),
        ("route: {points: [[0, 0], [9, 0]]}", [], 0, "warning: the site has no origin"),
        (with_walkways([[49.0, 8.0007], [49.0001, 8.0007]]), [], 0, "longitude; give it in metres, in which that po"),
        (with_walkways([[-6, 50], [6, 50]]), [], 0, "is 50 m from the route, but would meet it with x and y swapped"),
        (with_walkways([[50, 400], [50, 412]]), [], 0, "walkways[0], from (50, 400), is 400 m from the route"),
        (with_walkways([[50, -12], [50, -2.5]]), [], 0, "ends 2.5 m short of the route"),
        (ROAD + "signals: [{stop_line: [[52, 2], [52, 6]]}]", [], 0, "from (52.0, 2.0) does not reach the route"),
        (ROAD + "duration: 5", [], 0, "warning: duration is 5 s"),
        (ROAD, ["prediction.virtual_pedestrians=false"], 0, "does not cover hidden people"),
        (ROAD, ["can.profile=gone.yaml"], 2, "gone.yaml: no such file"),
        (ROAD + "sensr: {}", [], 2, "site.yaml, line 3: sensr: unknown key; did you mean 'sensor'?"),
    ],
)
def test_each_risk_is_named_and_sets_the_exit_status(check, text, assignments, status, finding):
    code, output = check(text, *assignments)
    assert finding in output
    assert code == status


def test_a_profile_that_does_not_match_its_dbc_is_refused(check, tmp_path):
    folder = shutil.copytree(bundled("vehicles"), tmp_path / "car")
    dbc = folder / "generic.dbc"
    dbc.write_text(dbc.read_text().replace(" Acceleration ", " Acceleration2 "))
    status, output = check(ROAD, f"can.profile={folder / 'generic.yaml'}")
    assert status == 2
    assert re.fullmatch(r"error: .*generic.yaml, line \d+: send\..*the DBC has no such signal.*\n", output)


def test_a_profile_that_cannot_keep_up_with_the_settings_is_an_error(check, tmp_path):
    profile = shutil.copytree(bundled("vehicles"), tmp_path / "car") / "generic.yaml"
    profile.write_text(re.sub(r"timeout: [\d.]+", "timeout: 0.1", profile.read_text()))
    status, output = check(ROAD, f"can.profile={profile}")
    assert status == 1
    assert re.search("error: the vehicle profile does not fit the settings: .*can.rate must be at least 30", output)


def test_check_says_where_more_width_would_save_the_most_time(check):
    parked = "occluders: [[[60, 2.6], [64, 2.6], [64, 4], [60, 4]], [[140, -2], [150, -2], [150, -4], [140, -4]]]"
    advice = re.findall(r"more width would (.*) at (\d+) m .* to the (\w+)", check(ROAD + parked)[1])
    assert [(gain, side) for gain, _, side in advice] == [("save the most time", "left"), ("save time", "right")]
    assert [float(place) for _, place, _ in advice] == pytest.approx([150, 64], abs=3)
    assert "more width" not in check(ROAD.replace("speed", "road: [7, 7], speed") + parked)[1]
