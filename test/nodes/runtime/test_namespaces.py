import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes.runtime.context import ros_context
from safe_mpc_ros.nodes.runtime.network import own_domain
from safe_mpc_ros.nodes.runtime.record_node import RecordNode


@contextmanager
def crowded(domain, count):
    """Holds the discovery ports that `count` participants would."""
    with ExitStack() as stack:
        for index in range(count):
            port = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            port.bind(("127.0.0.1", 7410 + 250 * domain + 2 * index))
        yield


def test_two_bridges_share_no_name_and_are_found_among_many_participants(domain, wait_for):
    command = [sys.executable, "-m", "safe_mpc_ros.nodes.main", "can_bridge", "--ros-args"]
    command += ["-p", "can.interface:=virtual", "-p", "use_sim_time:=true", "--disable-external-lib-logs"]
    with crowded(domain, 90), ExitStack() as stack:
        for extra, environment in ((["-r", "__ns:=/a"], {}), ([], {"SAFE_MPC_NAMESPACE": "b"})):
            stack.callback(stack.enter_context(subprocess.Popen(command + extra, env=os.environ | environment)).kill)
        probe = RecordNode("probe", start_parameter_services=False)

        def names():
            return {name for name, _ in probe.get_topic_names_and_types() + probe.get_service_names_and_types()}

        wanted = {f"/{car}/{name}" for car in "ab" for name in ("clock", "controller/command", "vehicle/disengage")}
        wait_for(lambda: wanted <= names())
        assert {name.split("/")[1] for name in names()} <= {"a", "b", "probe", "rosout", "parameter_events"}


def test_a_full_domain_is_refused_with_the_cause():
    with own_domain() as domain, crowded(domain, 100), pytest.raises(InputError, match="has 100 processes"):
        ros_context(domain=domain).__enter__()
