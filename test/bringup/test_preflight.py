"""A preflight on a rehearsal's car and bridge, beside drivers that are set up wrongly."""

from threading import Event

import numpy as np
import pytest
from std_srvs.srv import Trigger

from safe_mpc_ros.bringup import node_sets
from safe_mpc_ros.bringup.preflight import Preflight
from safe_mpc_ros.bringup.processes import started
from safe_mpc_ros.bringup.real_car import RealCar
from safe_mpc_ros.messages.topics import TOPICS, Topic
from safe_mpc_ros.nodes.runtime.interfaces import CLOCK, ENGAGE, clock_message
from safe_mpc_ros.nodes.runtime.record_node import RecordNode
from safe_mpc_ros.records import Command, Detections, Scan, Signals, Status, Sweep, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import parse_scenario

SITE = "{origin: [57.78, 12.77], route: {points: [[0, 0], [50, 0]]}, start: {speed: 8}}"


def test_it_names_what_is_missing_and_then_the_car_can_be_engaged_and_moves(domain, tmp_path, wait_for):
    node, heard = Preflight(), []

    def preflight():
        heard.append(node.listen_for(1.2, Event()))
        return {each.topic: each for each in heard[-1].inputs}, "\n".join(heard[-1].lines())

    assert "no node is heard" in "\n".join(node.listen_for(0, Event()).lines())

    cloud, qos = TOPICS[Sweep].type, TOPICS[Sweep].qos
    elsewhere, mistyped = Topic("/velodyne_points", cloud, qos), Topic("/perception/ground", cloud, qos)
    node.advertise(Scan, elsewhere, mistyped, Command)
    node.every(0.1, lambda: node.publish(Scan(node.now - 37, 0, 0.1, np.ones(3, np.float32), "laser")))
    settings = Settings().changed({"can.interface": "socketcand", "can.options": "host=car port=1"})
    car = RealCar(settings, parse_scenario(SITE, settings), rules=[], scripted_people=False, warnings=[])
    members = node_sets.rehearsal(tmp_path, car, seed=0)
    with started([member for member in members if member.name in ("rehearsal_vehicle", "can_bridge")], domain):
        wait_for(lambda: "no fresh command" in preflight()[1] and heard[-1].inputs[0].count > 5)
        inputs, text = {each.topic: each for each in heard[-1].inputs}, "\n".join(heard[-1].lines())
        assert not heard[-1].is_ready and "controller: is not running" in text
        fixes = inputs["/gnss/fix"]
        assert fixes.frames == ("gnss",) and fixes.lateness[0] >= settings.simulation.gnss_latency
        assert inputs["/lidar/scan"].lateness[0] >= 37 and "another clock" in inputs["/lidar/scan"].remark
        assert "remap /velodyne_points:=/lidar/points" in inputs["/lidar/points"].remark
        assert "should be nav_msgs/msg/OccupancyGrid" in inputs["/perception/ground"].remark

        cars = []
        node.subscribe(TrueState, cars.append)
        node.every(0.05, lambda: node.publish(Command(node.now, 0.05, np.ones(60), np.zeros(60), Status.OPTIMAL)))
        wait_for(lambda: preflight()[1].endswith("Ready to engage."))
        assert cars and {(car.x, car.speed) for car in cars} == {(cars[0].x, 0)}  # it waits, whatever `start` says
        engage = node.create_client(Trigger, ENGAGE)
        wait_for(lambda: engage.call_async(Trigger.Request()) and cars[-1].speed > 0.2, node)


def test_a_silent_publisher_is_remarked_on_unless_it_is_one_of_our_own_nodes(domain, wait_for):
    node, ours = Preflight(), RecordNode("scripted_people")
    ours.advertise(Signals)
    node.advertise(Detections)

    def remarks():
        return {each.topic: each.remark for each in node.listen_for(0, Event()).inputs if each.remark}

    wait_for(lambda: node.count_publishers("/perception/signals") and remarks())
    assert remarks() == {"/perception/detections": "it has a publisher, but nothing came"}


def test_lateness_is_measured_on_the_simulated_clock_if_there_is_one(domain, wait_for):
    node, scans = Preflight(), []
    node.advertise(CLOCK, Scan)
    node.every(0.02, lambda: node.send(CLOCK, clock_message(5.0)))
    node.every(0.02, lambda: node.publish(Scan(4.75, 0, 0.1, np.ones(3, np.float32))))

    def is_heard():
        scans.extend(each for each in node.listen_for(0.3, Event()).inputs if each.count and not each.remark)
        return scans

    wait_for(is_heard)
    assert (scans[0].topic, scans[0].lateness[0]) == ("/lidar/scan", pytest.approx(0.25))
