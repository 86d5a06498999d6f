import json
import os
import re
from importlib.util import find_spec
from pathlib import Path

import autoware_messages
import pytest

from safe_mpc_ros.bringup import launch_main
from safe_mpc_ros.bringup.launch_plan import plan_launch
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes.runtime.network import NAMESPACE, NETWORK, claim_bridge, claim_channel, own_domain
from safe_mpc_ros.settings import Settings, load_settings

ROOT = Path(__file__).resolve().parents[2]
CAR = {"site": "site.yaml", "params": "car.yaml", "set": "can.interface=virtual"}
STATED = """
vehicle: {wheelbase: 2.9, length: 4.9, width: 2, rear_overhang: 1, max_steering: 0.5, max_speed: 3, sensor_offset: 1.5}
localization: {antenna_x: 1, imu_x: 0}
lidar: {x: 1.5, z: 1.9}
can: {profile: generic}
"""


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """The processes by name, with the launch file's own defaults."""
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.chdir(tmp_path)
    Path("site.yaml").write_text("origin: [57.78, 12.77]\nroute: {points: [[0, 0], [50, 0]]}")
    Path("car.yaml").write_text(STATED)
    Path("launch").mkdir()

    def plan(kind, **given):
        text = (ROOT / f"launch/{kind}.launch.py").read_text()
        defaults = dict(re.findall(r'"(\w+)",\s*default_value="(\w*)"', text))
        return {process.name: process for process in plan_launch(kind, tmp_path / "launch", defaults | given).processes}

    with own_domain() as domain:
        os.environ["ROS_DOMAIN_ID"] = str(domain)
        yield plan


@pytest.mark.parametrize(
    ("given", "name"),
    [({}, "occluded_crossing"), ({"site": "site.yaml"}, "site"), ({"scenario": "free_road"}, "free_road")],
)
def test_a_simulation_takes_a_site_or_a_bundled_name(plan, given, name):
    assert f"name: {name}" in Path(plan("simulation", **given)["prediction"].parameters["site"]).read_text()


def test_a_teams_own_perception_can_replace_the_scripted_people(plan):
    processes = plan("simulation", scripted_people="false", remap="/people:=/perception/detections")
    assert set(plan("simulation")) - set(processes) == {"scripted_people"}
    assert processes["prediction"].remappings == [("perception/detections", "/people")]


def test_viewing_opens_only_the_visualizer_and_only_the_bridge_ends_the_launch(plan):
    processes = plan("vehicle", network="viewing", **CAR).values()
    assert [process.name for process in processes if process.environment[NETWORK] == "open"] == ["visualizer"]
    assert [process.name for process in processes if process.ends_launch] == ["can_bridge"]


def test_a_rehearsal_is_the_vehicle_launch_with_a_simulated_car_and_no_way_to_a_real_one(plan):
    given = {"site": "site.yaml", "rehearsal": "true", "remap": "/fix:=/gnss/fix /velodyne:=/lidar/points"}
    processes = plan("vehicle", set="can.channel=absent vehicle.max_speed=3", **given)
    settings = load_settings(Path(processes["can_bridge"].parameters["params"]))
    assert (settings.can.channel, settings.vehicle.max_speed) == (str(Path("launch/can").absolute()), 3)
    assert set(processes) == {*plan("vehicle", **CAR), "rehearsal_vehicle"}
    assert all(process.remappings == [("lidar/points", "/velodyne")] for process in processes.values())
    assert not any("use_sim_time" in process.parameters for process in processes.values())
    with pytest.raises(InputError, match="reach a real car"):
        plan("vehicle", network="open", **given)


def test_the_vehicle_launch_is_refused_without_parameters(plan):
    with pytest.raises(InputError, match=r"a real car needs the settings vehicle\.wheelbase"):
        plan("vehicle", **CAR | {"params": ""})


def test_autoware_takes_one_argument_and_no_adapter_but_its_messages(plan, monkeypatch):
    given = {"site": "site.yaml", "params": "car.yaml", "autoware": "true"}
    Path("car.yaml").write_text(STATED.replace("can: {profile: generic}", ""))
    given["set"] = "vehicle.steering_ratio=15 vehicle.max_braking=4"
    if not find_spec("autoware_vehicle_msgs"):
        with pytest.raises(InputError, match="source Autoware's workspace"):
            plan("vehicle", **given)
        monkeypatch.syspath_prepend(autoware_messages.environment()["PYTHONPATH"].partition(":")[0])
    real, rehearsed = (plan("vehicle", rehearsal=flag, **given)["can_bridge"] for flag in ("false", "true"))
    assert ("localization/external", "/localization/kinematic_state") in real.remappings
    assert "simulated_car" not in real.parameters and rehearsed.parameters["simulated_car"] and not rehearsed.prefix


def test_a_replay_has_no_bridge_and_plays_into_its_own_namespace(plan):
    processes = plan("replay", bag=str(ROOT / "test/release/18038a9/bag"), namespace="a", loop="true")
    assert "can_bridge" not in processes
    assert "--loop" in processes["play"].arguments and processes["play"].environment[NAMESPACE] == "/a"


def test_without_a_can_adapter_the_vehicle_launch_is_refused_in_one_line(plan, monkeypatch):
    arguments = {"rviz": "false", "network": "loopback", "scripted_people": "false", "rehearsal": "false"}
    arguments["autoware"] = "false"
    arguments |= dict.fromkeys(("params", "namespace", "remap"), "")
    arguments |= CAR | {"set": "can.interface=slcan can.channel=absent"}
    monkeypatch.setattr("sys.argv", ["launch_main", "vehicle", "launch", json.dumps(arguments)])
    with pytest.raises(SystemExit, match=r"^error: can.interface, can.channel: cannot open slcan absent.*$"):
        launch_main.main()
    assert not Path("launch/plan.json").exists()


def test_a_running_bridge_keeps_others_from_its_namespace_and_its_bus(plan):
    os.environ[NAMESPACE] = "a"
    with claim_bridge(), claim_channel(Settings().changed({"can.interface": "virtual"}).can):
        assert plan("simulation", namespace="/b")
        with pytest.raises(InputError, match=r"already runs in ROS domain \d+ under /a"):
            plan("simulation", namespace="/a/")
        with pytest.raises(InputError, match="another CAN bridge already uses virtual"):
            plan("vehicle", namespace="/b", **CAR)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"site": "free_road", "scenario": "left_turn"}, "only one of them"),
        ({"namespace": "2nd car"}, "namespace '2nd car' is not valid"),
        ({"wait": "maybe"}, "wait:= should be a valid boolean.* is 'maybe'"),
        ({"network": "lan"}, "network:= should be 'loopback', 'viewing' or 'open'"),
        ({"rate": "nan"}, "rate:= .* is 'nan'"),
        ({"seed": "-1"}, "seed:= .* is '-1'"),
        ({"remap": "/car/controller/command:=/controller/command"}, "must not reach a real car"),
    ],
)
def test_a_bad_argument_is_named(plan, given, cause):
    with pytest.raises(InputError, match=cause):
        plan("simulation", **given)
