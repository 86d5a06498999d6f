"""What users stored with a release still opens whole. Each folder is named for the commit that wrote its files.

Nothing in those folders is ever changed.
"""

import json
from pathlib import Path

import pytest
import yaml

from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Detections, Engagement, Kind, Light, Record, Signals, TruePeople
from safe_mpc_ros.records.traffic import KIND
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.settings.migration import migrated
from safe_mpc_ros.sim.lockstep import simulate
from safe_mpc_ros.site.scenario import load_scenario

FIRST, SECOND = Path(__file__).parent / "18038a9", Path(__file__).parent / "84009dd"
each_release = pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda folder: folder.name)


def leaves(tree, keys=()):
    if not isinstance(tree, dict | list):
        return {(keys, tree)}
    items = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {leaf for key, value in items for leaf in leaves(value, (*keys, key))}


def flat(sections):
    return {f"{section}.{name}": value for section, values in sections.items() for name, value in values.items()}


@each_release
def test_the_bag_gives_every_record_its_site_and_its_settings(release):
    bag = BagReader(release / "bag")
    assert (bag.path, bag.seed, len(bag.files)) == (release / "bag", 0, 1)
    assert sum(count for kind, count in bag.counts.items() if issubclass(kind, Record)) == len(list(bag.records()))
    assert bag.notes == []
    assert bag.scenario.to_yaml() == load_scenario(release / "drive.yaml", bag.settings).to_yaml()
    assert bag.settings.vehicle.wheelbase == 2.9


def test_the_bag_gives_what_the_lidar_saw_the_traffic_and_the_lights():
    bag = BagReader(SECOND / "bag")
    *_, frame = bag.records(Detections)
    *_, truth = bag.records(TruePeople)
    *_, signals = bag.records(Signals)
    assert frame.free_range.max() > 10
    assert len(frame.positions) and len(frame.obstacles) and len(frame.road_users)
    assert truth.road_users[:, KIND].tolist() == [Kind.CAR, Kind.CYCLIST]
    assert (signals.ids.tolist(), signals.lights.tolist()) == ([7], [Light.AMBER])


def test_every_key_of_a_scenario_is_kept():
    scenario = load_scenario(FIRST / "everything.yaml", Settings())
    assert leaves(yaml.safe_load((FIRST / "everything.yaml").read_text())) <= leaves(yaml.safe_load(scenario.to_yaml()))


def test_a_scenario_keeps_its_lidar_lanes_signals_and_traffic():
    scenario = load_scenario(SECOND / "drive.yaml", Settings())
    assert (scenario.sensor.kind, scenario.sensor.range, scenario.heights) == ("lidar", 40, (3,))
    assert (len(scenario.site.lanes), len(scenario.site.signals), len(scenario.traffic)) == (2, 2, 2)
    assert scenario.site.road[:, 0] == pytest.approx([1.75, 5.25], abs=0.01)


def test_a_scenario_reads_its_route_and_its_people_from_tables():
    scenario = load_scenario(FIRST / "from_tables.yaml", Settings())
    assert scenario.site.route.x[-1] == pytest.approx(40, abs=0.5)
    assert [track.tolist() for track in scenario.pedestrians] == [[[0, 30, -6], [6, 30, 6]]]


def test_a_scenario_reads_its_site_from_a_map():
    pytest.importorskip("lanelet2")
    site = load_scenario(FIRST / "from_map.yaml", Settings()).site
    assert site.route.x[-1] == pytest.approx(60, abs=0.5)
    assert site.walkways and len(site.occluders) >= 2


@each_release
def test_every_setting_of_a_parameter_file_is_kept(release):
    written = yaml.safe_load((release / "parameters.yaml").read_text())
    written["can"]["profile"] = str(release / "vehicle.yaml")
    loaded = json.loads(load_settings(release / "parameters.yaml").model_dump_json())
    assert migrated(flat(written)).items() <= flat(loaded).items()


@pytest.mark.parametrize(("release", "ticks"), [(FIRST, 21), (SECOND, 13)], ids=[FIRST.name, SECOND.name])
def test_the_car_drives_on_the_parameter_file_and_its_vehicle_profile(release, ticks):
    settings = load_settings(release / "parameters.yaml")
    records = []
    summary = simulate(settings, load_scenario(release / "drive.yaml", settings), sink=records.append)
    assert (summary.ticks, summary.collisions) == (ticks, 0)
    assert [record for record in records if isinstance(record, Engagement)][-1].engaged
