"""The operator's call, on the real nodes."""

import os
import subprocess
import sys

from drives import scenario_of, straight

from safe_mpc_ros.bringup.live_run import live_run
from safe_mpc_ros.records import Command, Status, TrueState
from safe_mpc_ros.settings import Settings

CALL = """
from std_srvs.srv import Trigger
import rclpy
from safe_mpc_ros.nodes.runtime.context import ros_context

with ros_context(["--ros-args", "--disable-external-lib-logs"]):
    node = rclpy.create_node("operator")
    client = node.create_client(Trigger, "/controller/proceed")
    client.wait_for_service()
    answer = client.call_async(Trigger.Request())
    rclpy.spin_until_future_complete(node, answer)
    print(answer.result().success, answer.result().message)
"""


def test_a_car_that_waits_says_what_hides_what_and_creeps_past_when_told_to(unwatched):
    van = [[5, -2], [7, -2], [7, -4], [5, -4]]
    settings = Settings().changed({"prediction.confirmation_time": 2})  # too slow for any speed to be safe there
    commands, cars = [], []

    def follow(run, seconds=0.5):
        assert run.time < 600, commands[-1].reason
        for arrival in run.arrivals(run.time + seconds):
            if arrival.kind in (Command, TrueState):
                (commands if arrival.kind is Command else cars).append(arrival.record)

    with live_run(settings, scenario_of(straight(16, 3, start={}, occluders=[van])), rate=2, wait=True) as run:
        run.wait_for_clock()
        while not commands or " hides " not in commands[-1].reason or cars[-1].speed > 0:
            follow(run)
        assert commands[-1].reason.startswith("yielding to hidden ground: the occluder with a corner at (")
        assert all(command.status is not Status.PROCEEDING for command in commands)
        environment = os.environ | {"ROS_DOMAIN_ID": str(run.domain)}
        with subprocess.Popen([sys.executable, "-c", CALL], env=environment, stdout=subprocess.PIPE, text=True) as call:
            while call.poll() is None:
                follow(run, 0.1)
            answers = call.stdout.read().splitlines()
        assert answers == ["True proceeding at walking pace"]
        while cars[-1].x < 2:
            follow(run)
    assert Status.PROCEEDING in {command.status for command in commands}
    assert max(car.speed for car in cars) < 1.5
