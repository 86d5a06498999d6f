"""The measure of a team's perception, on simulated drives whose flaws are known."""

from drives import scenario_of, straight
from object_bags import with_tracked_objects

from safe_mpc_ros.analysis.perception_bounds import measure
from safe_mpc_ros.messages.bags import BagReader, BagWriter
from safe_mpc_ros.records import Detections, VehicleState
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.sim.people import ScriptedPeople

# The car stands, while people come out from behind a wall at 12 m, and others walk up to it from far away.
WALL = [[[14, -30], [15, -30], [15, -3], [14, -3]]]
FROM_COVER = [{"track": [[start, 17, -8], [start + 10, 17, 7]]} for start in (0, 3, 6, 9)]
FROM_AFAR = [{"track": [[0, x, 45], [20, x, 15]]} for x in (-8, -2, 4, 10)]
FLAWS = {"noise": 0.3, "velocity_noise": 0.6, "latency": 0.3, "confirmation": 0.8, "dropout": 0.15}


def recorded(folder, people=FROM_COVER + FROM_AFAR, **flaws):
    settings = Settings().changed({f"simulation.detection_{name}": value for name, value in flaws.items()})
    scenario = scenario_of(straight(40, 5, occluders=WALL, pedestrians=people, sensor={"range": 32}))
    sensor = ScriptedPeople(settings, scenario, 0, 100.0)
    with BagWriter(folder, Settings(), scenario, 100.0) as writer:
        for tick in range(400):
            state = VehicleState(round(100 + tick / 20, 9), 0, 0, 0, 0, 0, 0, 0, [0.0] * 3)
            for record in filter(None, (state, sensor.step(state)[0])):
                writer.add(record)
    return BagReader(folder)


def test_known_flaws_are_found_in_a_list_and_become_its_settings(tmp_path, safe_mpc, capsys):
    ours = recorded(tmp_path / "ours", **FLAWS)
    with_tracked_objects(ours.path, tmp_path / "theirs", ours.records(Detections))
    assert safe_mpc("identify", tmp_path / "theirs", "--out", tmp_path / "ours.yaml") == 0
    printed, found = capsys.readouterr(), load_settings(tmp_path / "ours.yaml")
    assert "up to 0.30 s after their stamps" in printed.out and "nothing for /vehicle/setpoint" in printed.err
    assert 0.3 <= found.objects.position_error < 0.45
    assert 0.6 <= found.objects.velocity_error < 0.9
    assert 0.75 <= found.objects.confirmation_time <= 1.15
    assert found.objects.range == 30
    assert 0.1 <= measure(BagReader(tmp_path / "theirs")).trusted.gap <= 0.35


def test_good_detections_are_found_good_and_tighten_nothing(tmp_path):
    bag = recorded(tmp_path)
    found = measure(bag)
    assert found.delay < 0.01 and found.trusted.confirmation_time == found.trusted.gap == 0
    assert found.trusted.position_error < 0.05 and found.trusted.velocity_error < 0.1
    assert found.values(bag) and Settings().changed(found.values(bag)) == Settings()


def test_too_few_people_measure_nothing(tmp_path, safe_mpc, capsys):
    assert safe_mpc("identify", recorded(tmp_path / "bag", FROM_COVER[:2]).path, "--out", tmp_path / "out.yaml") == 2
    assert "fewer than 3 people" in capsys.readouterr().err and not (tmp_path / "out.yaml").exists()
