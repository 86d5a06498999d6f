"""The bridge's node beside nodes that do not belong together."""

import pytest
from bridge_rig import bridge_rig

from safe_mpc_ros.bringup import processes
from safe_mpc_ros.bringup.node_sets import Member
from safe_mpc_ros.nodes.runtime.agreement import configuration
from safe_mpc_ros.nodes.runtime.interfaces import CONFIGURATION
from safe_mpc_ros.nodes.runtime.record_node import RecordNode
from safe_mpc_ros.records import Command
from safe_mpc_ros.settings import Settings


@pytest.fixture
def car(monkeypatch):
    with bridge_rig("virtual", "agreement", monkeypatch) as rig:
        yield rig


def started(name, changes=None, site="route: here"):
    node = RecordNode(name)
    node.advertise(CONFIGURATION)
    node.send(CONFIGURATION, configuration(name, Settings().changed(changes or {}), site))
    return node


def test_nodes_with_other_settings_or_another_site_cannot_be_engaged_until_they_have_gone(car):
    controller, prediction = started("controller", {"vehicle.length": 7.4}), started("prediction")
    car.engage_until("the nodes disagree: vehicle.length is 7.4 for controller, but 4.95 for prediction")
    controller.destroy_node()
    controller = started("controller", site="route: there")
    car.engage_until("controller and prediction were started with different sites")
    controller.destroy_node()
    car.engage_until("engaged")
    prediction.destroy_node()


def test_a_real_node_that_was_started_without_the_parameters_says_so_itself(car, tmp_path):
    (tmp_path / "site.yaml").write_text("route: {points: [[0, 0], [50, 0]]}")
    controller = started("controller", {"vehicle.length": 7.4}, site="")
    with processes.started([Member("localization", {"site": str(tmp_path / "site.yaml")})], None):
        car.engage_until("vehicle.length is 7.4 for controller, but 4.95 for localization")
    controller.destroy_node()


def test_a_second_controller_in_mid_drive_is_a_halt_that_says_so(car):
    car.engage_until("engaged")
    car.until(lambda: car.engagement.engaged)
    second = RecordNode("controller")
    second.advertise(Command)
    car.until(lambda: car.engagement.reason)
    assert car.engagement.engaged and "more than one controller" in car.engagement.reason
    second.destroy_node()
