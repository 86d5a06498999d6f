"""Nodes in their own processes, driven by the test as a team's drivers and tools would drive them."""

import subprocess
import sys

import numpy as np
import psutil
import pytest
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import ReliabilityPolicy
from std_srvs.srv import Trigger

from safe_mpc_ros.bringup.node_sets import Member
from safe_mpc_ros.bringup.processes import started
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.messages.topics import TOPICS, RunInfo
from safe_mpc_ros.nodes.runtime.interfaces import CLOCK, DIAGNOSTICS, ENGAGE, clock_message
from safe_mpc_ros.nodes.runtime.network import refuse_beside_bridge
from safe_mpc_ros.nodes.runtime.record_node import RecordNode
from safe_mpc_ros.records import Command, GnssFix, ImuSample, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import parse_scenario

SITE = str(bundled("scenarios/free_road.yaml"))


@pytest.fixture
def probe(domain):
    return RecordNode("probe")


@pytest.fixture
def call(probe, wait_for):
    def call_service(kind, name, **request):
        client = probe.create_client(kind, name)
        wait_for(client.service_is_ready)
        future = client.call_async(kind.Request(**request))
        wait_for(future.done, probe)
        return future.result()

    return call_service


def test_localization_hears_a_best_effort_imu_at_500_hz_and_ticks_at_20(domain, probe, wait_for):
    states, infos, reports = [], [], []
    probe.subscribe(VehicleState, states.append)
    probe.listen(DIAGNOSTICS, lambda message, _: reports.append(message))
    probe.advertise(ImuSample, GnssFix, CLOCK)
    assert probe.get_publishers_info_by_topic("/imu/data")[0].qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
    with started([Member("localization", {"site": SITE, "use_sim_time": True, "vehicle.width": 1.8})], domain):
        # The site and settings are latched, so a recorder that comes late still gets them.
        wait_for(lambda: probe.count_publishers(TOPICS[VehicleState].name))
        probe.subscribe(RunInfo, infos.append)
        wait_for(lambda: infos, probe)
        settings = Settings.model_validate_json(infos[0].settings)
        assert settings.vehicle.width == 1.8
        latitude, longitude = parse_scenario(infos[0].scenario, settings).site.geodesy.to_wgs84(12.0, 3.0)

        clock = iter(np.arange(1.0, 1e4, 0.05))
        wait_for(lambda: probe.send(CLOCK, clock_message(next(clock))) or reports, probe)
        for tick in range(200_000, 200_040):
            now = tick / 20
            for stamp in now - 0.002 * np.arange(25)[::-1]:
                probe.publish(ImuSample(stamp, np.zeros(3), np.array([0, 0, 9.81]), np.array([0.0, 0, 0, 1])))
            probe.publish(GnssFix(now, latitude, longitude, 1e-4 * np.eye(2), 2))
            probe.send(CLOCK, clock_message(now))
            if states:
                wait_for(lambda now=now: states[-1].stamp == now, probe)
            else:
                probe.spin_once()
    assert len(states) >= 5
    assert np.diff([state.stamp for state in states[-5:]]) == pytest.approx(0.05)
    assert (states[-1].x, states[-1].y, states[-1].fault) == (
        pytest.approx(12, abs=0.05),
        pytest.approx(3, abs=0.05),
        "",
    )


def test_controllers_that_start_together_on_an_empty_cache_each_get_their_own_solver(
    domain, probe, wait_for, tmp_path, monkeypatch
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    same = Member("controller", {"site": SITE})
    other = Member("controller", {"site": SITE, "control.cost_horizon": 25})
    with started([same], domain) as first, started([same], domain) as second, started([other], domain) as third:
        processes = [group["controller"] for group in (first, second, third)]
        wait_for(lambda: probe.count_publishers(TOPICS[Command].name) == 3 or any(p.poll() for p in processes))
        assert [process.poll() for process in processes] == [None] * 3
        maps = [psutil.Process(process.pid).memory_maps() for process in processes]
    solvers = [{entry.path for entry in entries if entry.path.endswith("/solver.so")} for entries in maps]
    assert [len(paths) for paths in solvers] == [1, 1, 1]
    assert solvers[0] == solvers[1] != solvers[2]


def test_a_lone_bridge_describes_its_parameters_and_will_not_engage(domain, call):
    with started([Member("can_bridge", {"can.interface": "virtual", "can.rate": 50})], domain):
        refusal = call(Trigger, ENGAGE)
        assert not refusal.success and "not arriving" in refusal.message

        assert call(GetParameters, "/can_bridge/get_parameters", names=["can.rate"]).values[0].double_value == 50
        (rate,) = call(DescribeParameters, "/can_bridge/describe_parameters", names=["can.rate"]).descriptors
        assert "each second" in rate.description and "Hz" in rate.description
        change = Parameter("can.rate", value=20.0).to_parameter_msg()
        assert not call(SetParameters, "/can_bridge/set_parameters", parameters=[change]).results[0].successful

        with pytest.raises(InputError, match="a CAN bridge already runs"):
            refuse_beside_bridge()
    refuse_beside_bridge()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["planner"], "usage: safe-mpc-node localization|"),
        (["localization"], "no site"),
        (["localization", "--ros-args", "--params-file", "absent.yaml"], "absent.yaml"),
        (["can_bridge", "--ros-args", "-p", "can.rat:=50"], "rate"),
        (["can_bridge", "--ros-args", "-p", "can.interface:=slcan", "-p", "can.channel:=absent"], "cannot open"),
    ],
)
def test_a_node_that_cannot_start_says_why(domain, tmp_path, arguments, message):
    command = [sys.executable, "-m", "safe_mpc_ros.nodes.main", *arguments]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=180)
    assert result.returncode == 2
    assert message in result.stderr and "Traceback" not in result.stderr
