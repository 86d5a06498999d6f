import pytest
from hypothesis import given
from hypothesis import strategies as st

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.settings.sources import write_settings


@pytest.fixture
def load(tmp_path):
    def load(text, *assignments):
        (tmp_path / "params.yaml").write_text(text)
        return load_settings(tmp_path / "params.yaml", assignments)

    return load


@pytest.mark.parametrize(
    "text",
    [
        "vehicle:\n  wheelbase: 2.5\nroute:\n",
        "vehicle.wheelbase: 25e-1",
        "/**:\n  ros__parameters:\n    use_sim_time: true\n    vehicle:\n      wheelbase: 2.5",
        "car:\n  controller:\n    ros__parameters:\n      vehicle.wheelbase: 2.5",
    ],
)
def test_plain_and_ros_parameter_files_give_the_same_settings(load, text):
    assert load(text) == Settings().changed({"vehicle.wheelbase": 2.5})


def test_assignments_follow_the_file_and_are_judged_together_with_it(load):
    settings = load("control: {horizon: 30, cost_horizon: 40}", "control.horizon=90", "can.channel = 0")
    assert (settings.control.horizon, settings.control.cost_horizon, settings.can.channel) == (90, 40, "0")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vehicle:\n  width: 2\n  wheelbse: 3", "line 3: vehicle.wheelbse: unknown key; did you mean 'wheelbase'?"),
        ("route: {speed: 3}\nvehicel: {width: 2}", "line 2: vehicel.width: unknown key; did you mean 'vehicle'?"),
        ("wheelbase: 3", "line 1: wheelbase: unknown key; did you mean 'vehicle.wheelbase'?"),
        ("vehicle:\n  width: 20", "line 2: vehicle.width: should be less than or equal to 3, but is 20"),
        ("vehicle:\n  width: .nan", "line 2: vehicle.width: should be a finite number"),
        ("vehicle:\n  width: on", "line 2: vehicle.width: should be a number, but is true"),
        ("control:\n  cost_horizon: 190\n  step: 0.05", "line 2: control.cost_horizon: horizon"),
        ("vehicle: 3", "line 1: vehicle: is a section"),
        ("- 3", "line 1: should hold sections"),
        ("a: {ros__parameters: {route.speed: 3}}\nb: {ros__parameters: {route.speed: 4}}", "already set to 3"),
    ],
)
def test_a_bad_file_is_refused_with_line_and_cause(load, text, message):
    with pytest.raises(InputError, match=r"params.yaml, line") as refusal:
        load(text)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("route.sped=3", "unknown key; did you mean 'speed'?"),
        ("route.speed", "should be section.name=value"),
        ("route.speed=nan", "should be a finite number"),
        ("route.speed=", "should be a number, but is empty"),
        ("route.speed=3,5", "should be a number with a decimal point"),
    ],
)
def test_a_bad_assignment_is_quoted_with_its_cause(load, assignment, message):
    with pytest.raises(InputError) as refusal:
        load("route: {speed: 4}", assignment, "vehicle.width=2")
    assert str(refusal.value).startswith(f"--set {assignment}: {message}")


@given(
    st.sampled_from(["route.speed", "can.channel", "terminal.lat_bounds", "route", "a.b.c", ""]),
    st.text("[]{},:01.e-&*! ", max_size=8),
)
def test_any_assignment_is_taken_or_refused_by_name(key, value):
    try:
        assert isinstance(load_settings(None, [f"{key}={value}"]), Settings)
    except InputError as error:
        assert str(error).startswith(f"--set {key}={value}")


def test_a_base_stands_in_for_the_defaults():
    base = Settings().changed({"route.speed": 3, "vehicle.width": 1.5})
    settings = load_settings(None, ["route.speed=4"], base)
    assert (settings.route.speed, settings.vehicle.width) == (4, 1.5)


def test_a_written_file_holds_the_changes_and_reads_back(tmp_path):
    profile = tmp_path / "car" / "ours.yaml"
    settings = Settings().changed({"vehicle.steering_delay": 1e-5, "can.profile": str(profile)})
    write_settings(tmp_path / "out.yaml", settings, "Fitted.")
    text = (tmp_path / "out.yaml").read_text()
    assert text == "# Fitted.\nvehicle:\n  steering_delay: 1.0e-05\ncan:\n  profile: car/ours.yaml\n"
    assert load_settings(tmp_path / "out.yaml") == settings
