"""Two hosts, made of network namespaces with a veth pair between them and no way out."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.nodes.runtime.context import is_installed, require_ros
from safe_mpc_ros.nodes.runtime.network import CYCLONE_DDS, FAST_DDS, confine, own_domain

CAR, LAPTOP = "10.77.0.1", "10.77.0.2"
ROOT = [] if os.geteuid() == 0 else ["--map-root-user"]
MIDDLEWARES = [FAST_DDS, *filter(is_installed, [CYCLONE_DDS])]  # the second has no wheel

# A stock rclpy program. Once it has found the node that it is told of, it asks to engage, and says what came of it.
OPERATOR = """
import json, sys, time, rclpy
from std_srvs.srv import Trigger
rclpy.init()
node, give_up = rclpy.create_node("operator"), time.monotonic() + 180
client, answer = node.create_client(Trigger, "/vehicle/engage"), None
while sys.argv[1] not in node.get_node_names() and time.monotonic() < give_up:
    time.sleep(0.1)
time.sleep(3.5)  # more than DDS's period of announcements
while answer is None and (sys.argv[1] == "can_bridge" or client.service_is_ready()) and time.monotonic() < give_up:
    future = client.call_async(Trigger.Request())
    rclpy.spin_until_future_complete(node, future, timeout_sec=2)
    answer = future.result()
listeners = node.count_subscribers("/controller/command")
print(json.dumps({"nodes": sorted(node.get_node_names()), "answered": answer is not None, "listeners": listeners}))
"""


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def host(within=()):
    """The process id of a new network namespace, and the prefix of a command that runs in it."""
    command = [*within, "unshare", "--net", *([] if within else ROOT), "sh", "-c", "echo up; exec cat"]
    with running(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("network namespaces cannot be made here")
        user = ["--user", "--preserve-credentials"] if ROOT else []
        yield holder.pid, ["nsenter", "--target", str(holder.pid), "--net", *user]


@pytest.fixture
def hosts():
    if not all(map(shutil.which, ("ip", "ss", "unshare", "nsenter"))):
        pytest.skip("needs iproute2 and util-linux")
    with host() as (_, car), host(within=car) as (laptop_id, laptop):
        subprocess.run([*car, *f"ip link add wire type veth peer wire netns {laptop_id}".split()], check=True)
        for there, address in ((car, CAR), (laptop, LAPTOP)):
            script = f"ip link set lo up && ip address add {address}/24 dev wire && ip link set wire up"
            subprocess.run([*there, "sh", "-ec", f"{script}; ip route add default dev wire"], check=True)
        yield car, laptop


@pytest.mark.parametrize("middleware", MIDDLEWARES)
def test_another_host_can_view_but_not_command_the_car(hosts, tmp_path, middleware):
    car, laptop = hosts
    ours = ("ROS_", "FAST", "CYCLONE", "SAFE_MPC_N")
    stock = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    stock |= {"ROS_LOG_DIR": str(tmp_path), "RMW_IMPLEMENTATION": middleware}

    def node(name, parameter, **environment):
        command = [*car, sys.executable, "-m", "safe_mpc_ros.nodes.main", name, "--ros-args", "-p", parameter]
        return running(command, env=stock | environment)

    def operate(there, expected, **environment):
        command = [*there, sys.executable, "-c", OPERATOR, expected]
        return json.loads(subprocess.check_output(command, env=stock | environment).splitlines()[-1])

    def cyclone(reach):
        return {"CYCLONEDDS_URI": f"file://{bundled(f'cyclonedds_{reach}.xml')}"}

    site = f"site:={bundled('scenarios/free_road.yaml')}"
    with (
        node("can_bridge", "can.interface:=virtual") as bridge,
        node("visualizer", site, SAFE_MPC_NETWORK="open", **cyclone("viewing")),
    ):
        inside = operate(car, "can_bridge", **cyclone("loopback"))
        assert inside["answered"] and inside["listeners"] == 1
        outside = operate(laptop, "visualizer", ROS_STATIC_PEERS=CAR)
        assert outside == {"nodes": ["operator", "visualizer"], "answered": False, "listeners": 0}
        sockets = subprocess.run([*car, "ss", "-Hanptu"], capture_output=True, text=True).stdout.splitlines()
        addresses = {line.split()[4].rpartition(":")[0] for line in sockets if f"pid={bridge.pid}," in line}
        assert addresses == ({"127.0.0.1"} if middleware == FAST_DDS else {"127.0.0.1", "0.0.0.0"})


def test_a_middleware_that_cannot_be_confined_is_refused(monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    with pytest.raises(InputError, match="SAFE_MPC_NETWORK=open"):
        confine()


def test_a_middleware_that_is_not_installed_is_named(monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_absent_cpp")
    with pytest.raises(InputError, match="rmw_absent_cpp, which is not installed"):
        require_ros()


def test_a_run_keeps_out_of_a_domain_that_is_taken(domain):
    with own_domain() as other:
        assert other != domain
    with pytest.raises(InputError, match="in use"), own_domain(domain):
        pass
