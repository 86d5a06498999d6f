"""What the bridge's node adds to the bridge."""

import time

import can

from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.canbus.roles import Role
from safe_mpc_ros.nodes.can_bridge import CanBridgeNode
from safe_mpc_ros.nodes.runtime.context import ros_context
from safe_mpc_ros.nodes.runtime.network import own_domain, refuse_beside_bridge
from safe_mpc_ros.records import Setpoint, WheelSpeed


def test_a_report_that_waited_in_the_drivers_queue_keeps_its_time_of_arrival(monkeypatch, wait_for):
    report, speeds, sent = load_profile("generic").reports[0], [], []
    arguments = ["--ros-args", "--disable-external-lib-logs", "-p", "can.interface:=virtual", "-p", "can.channel:=late"]
    with own_domain() as number, can.Bus("late", "virtual", preserve_timestamps=True) as car:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
        with ros_context(arguments):
            bridge = CanBridgeNode()
            bridge.subscribe(WheelSpeed, speeds.append)
            bridge.subscribe(Setpoint, sent.append)
            wait_for(lambda: sent, bridge)
            frame = report.encode(dict.fromkeys(Role, 0.0), 0)
            frame.timestamp = time.time() - 100
            car.send(frame)
            wait_for(lambda: speeds, bridge)
            bridge.wind_down()
            bridge.destroy_node()
        refuse_beside_bridge()  # the next test may get this domain
    assert frame.timestamp - 50 < speeds[0].stamp < frame.timestamp + 0.001
