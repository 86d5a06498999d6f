"""The bridge's node in this process, with the simulated car on its bus and a controller that repeats one input."""

import time
from contextlib import contextmanager

import can
import numpy as np
from std_srvs.srv import Trigger

from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.nodes.can_bridge import CanBridgeNode
from safe_mpc_ros.nodes.runtime.context import ros_context
from safe_mpc_ros.nodes.runtime.interfaces import CLOCK, ENGAGE, clock_message
from safe_mpc_ros.nodes.runtime.network import own_domain
from safe_mpc_ros.records import Command, Engagement, Status
from safe_mpc_ros.sim.car.drive_by_wire import kit_for
from safe_mpc_ros.sim.car.dynamics import SimulatedCar

STEP = 0.05


class BridgeRig:
    """One thread serves all three on a simulated clock, so a slow machine only slows the drive."""

    def __init__(self, bus):
        self.node, self.bus = CanBridgeNode(), bus
        self.kit, self.time = kit_for(load_profile("generic")), 100.0
        self.car = SimulatedCar(self.node.settings, 0.0, 0.0, 0.0, 0.0, 0.0)
        self.input = (-1.0, 0.0)
        self.engagement = Engagement(0.0, False)
        self.node.advertise(Command, CLOCK)
        self.node.subscribe(Engagement, lambda engagement: setattr(self, "engagement", engagement))
        self.client = self.node.create_client(Trigger, ENGAGE)

    @property
    def truth(self):
        return self.car.truth(self.time)

    def play(self):
        while frame := self.bus.recv(0):
            self.kit.receive(frame, self.time)
        self.car.advance(STEP, *(self.kit.actuate(self.time, self.truth.speed) or (-4.0, self.truth.steering)))
        self.time = round(self.time + STEP, 2)
        for frame in self.kit.reports(self.time, self.truth.speed, self.truth.steering):
            self.bus.send(frame)
        accelerations, steerings = (np.full(200, value) for value in self.input)
        self.node.publish(Command(self.time, STEP, accelerations, steerings, Status.OPTIMAL))
        while self.node.now < self.time - 1e-6:
            self.node.send(CLOCK, clock_message(self.time))
            self.node.spin_once()

    def until(self, condition):
        give_up = time.monotonic() + 120  # only so that a failure does not hang
        while not condition():
            assert time.monotonic() < give_up, self.engagement
            self.play()

    def engage_until(self, answer):
        requests = []

        def is_answered():
            if not requests or requests[-1].done():
                if requests and answer in requests[-1].result().message:
                    return True
                requests.append(self.client.call_async(Trigger.Request()))
            return False

        self.until(self.client.service_is_ready)
        self.until(is_answered)


@contextmanager
def bridge_rig(interface, channel, monkeypatch):
    values = {"use_sim_time": True, "can.interface": interface, "can.channel": channel, "can.report_timeout": 2.0}
    arguments = [word for name, value in values.items() for word in ("-p", f"{name}:={value}")]
    with own_domain() as number, can.Bus(channel, interface) as bus:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
        with ros_context(["--ros-args", "--disable-external-lib-logs", *arguments]):
            rig = BridgeRig(bus)
            yield rig
            rig.kit.overridden = True
            asked_at = rig.time
            rig.until(lambda: rig.engagement.stamp > asked_at and not rig.engagement.engaged)
            rig.node.wind_down()
            rig.node.destroy_node()
