"""What was written against the first release keeps working. Nothing in `files/` is ever changed."""

import json
import subprocess
import sys
from importlib.util import find_spec

import pytest
import surface
import yaml
from surface import FILES, released

from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Record
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.sim.lockstep import simulate
from safe_mpc_ros.site.scenario import load_scenario


def present(part):
    if part in ("python", "messages", "launch", "bag"):
        return set(getattr(surface, part)())
    # The commands set signal handlers, and ROS reads its environment once, so these get a process of their own.
    result = subprocess.run([sys.executable, surface.__file__, part], capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    return {line.removeprefix(f"{part}: ") for line in result.stdout.splitlines()}


def leaves(tree, keys=()):
    if not isinstance(tree, dict | list):
        return {(keys, tree)}
    items = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {leaf for key, value in items for leaf in leaves(value, (*keys, key))}


@pytest.mark.parametrize("part", ["python", "commands", "messages", "launch", "bag", "outputs", "graph"])
def test_nothing_that_was_released_is_gone_and_nothing_more_is_required(part):
    if part == "graph" and not find_spec("rclpy"):
        pytest.skip("needs ROS 2")
    then, now = released(part), present(part)
    assert then
    assert sorted(fact for fact in then - now if " requires " not in fact) == []
    assert sorted(fact for fact in now - then if " requires " in fact and fact.split(" requires ")[0] in then) == []


def test_the_bag_gives_its_site_its_people_and_its_settings():
    bag = BagReader(FILES / "bag")
    assert (bag.path, bag.notes, bag.seed, len(bag.files)) == (FILES / "bag", [], 0, 1)
    assert sum(count for kind, count in bag.counts.items() if issubclass(kind, Record)) == len(list(bag.records()))
    assert leaves(yaml.safe_load((FILES / "drive.yaml").read_text()) | {"origin": {}}) <= leaves(
        yaml.safe_load(bag.scenario.to_yaml())
    )
    assert bag.settings.vehicle.wheelbase == 2.9


def test_every_key_of_a_scenario_is_kept():
    scenario = load_scenario(FILES / "everything.yaml", Settings())
    assert leaves(yaml.safe_load((FILES / "everything.yaml").read_text())) <= leaves(yaml.safe_load(scenario.to_yaml()))


def test_a_scenario_reads_its_route_and_its_people_from_tables():
    scenario = load_scenario(FILES / "from_tables.yaml", Settings())
    assert scenario.site.route.x[-1] == pytest.approx(40, abs=0.5)
    assert [track.tolist() for track in scenario.pedestrians] == [[[0, 30, -6], [6, 30, 6]]]


def test_a_scenario_reads_its_site_from_a_map():
    pytest.importorskip("lanelet2")
    site = load_scenario(FILES / "from_map.yaml", Settings()).site
    assert site.route.x[-1] == pytest.approx(60, abs=0.5)
    assert site.walkways and len(site.occluders) >= 2


def test_every_setting_of_a_parameter_file_is_kept():
    written = yaml.safe_load((FILES / "parameters.yaml").read_text())
    written["can"]["profile"] = str(FILES / "vehicle.yaml")
    assert leaves(written) <= leaves(json.loads(load_settings(FILES / "parameters.yaml").model_dump_json()))


def test_the_car_drives_on_the_parameter_file_and_its_vehicle_profile():
    settings = load_settings(FILES / "parameters.yaml")
    records = []
    summary = simulate(settings, load_scenario(FILES / "drive.yaml", settings), sink=records.append)
    assert (summary.ticks, summary.collisions) == (21, 0)
    assert [record for record in records if type(record).__name__ == "Engagement"][-1].engaged
