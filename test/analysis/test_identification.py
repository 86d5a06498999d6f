import math
import random
import re

import pytest

from safe_mpc_ros.analysis.identification import ExcitationError, identify
from safe_mpc_ros.cli.main import main
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.messages.bags import BagWriter
from safe_mpc_ros.records import GnssFix, ImuSample, Setpoint, SteeringReport, WheelSpeed
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.sources import load_settings
from safe_mpc_ros.sim.car.dynamics import SimulatedCar
from safe_mpc_ros.sim.car.sensors import SimulatedSensors
from safe_mpc_ros.site.geodesy import Geodesy

EXACT = {f"simulation.{name}_factor": 1.0 for name in ("lag", "steering_frequency", "steering_damping")}


def brisk(t):
    return (1.5, 0.0, -2.0, 0.5)[int(t / 1.5) % 4], 0.06 * math.sin(1.3 * t) + 0.03 * math.copysign(
        1, math.sin(2.9 * t)
    )


def recording(
    car_values=None, script=brisk, duration=20, engaged=lambda t: True, report_noise=0.0, start=100.0, **simulation
):
    """Setpoints at 20 Hz; reports at 50 Hz in steps of 0.1° at the steering wheel, and 0.1 s late."""
    settings = Settings().changed(EXACT | {f"vehicle.{name}": value for name, value in (car_values or {}).items()})
    settings = settings.changed({f"simulation.{name}": value for name, value in simulation.items()})
    car, sensors = SimulatedCar(settings, 0, 0, 0, 5.0, 0), SimulatedSensors(settings, Geodesy(), 0)
    draws, angles, records = random.Random(0), [0.0] * 10, []
    for step in range(duration * 100):
        t, now = step / 100, round(start + step / 100, 9)
        truth = car.truth(now)
        angles.append(truth.steering)
        records += [record for record in sensors.sample(truth) if not isinstance(record, GnssFix)]
        if step % 2 == 0:
            records.append(SteeringReport(now, round(draws.gauss(angles[-11], report_noise), 4)))
            records.append(WheelSpeed(now, round(truth.speed, 2)))
        if step % 5 == 0:
            records.append(Setpoint(now, *script(t), engaged=engaged(t)))
            acting = script(t) if engaged(t) else (0.3, -0.1)
        car.advance(0.01, *acting)
    return records


def values(found):
    return {name: value for name, (value, _) in found.constants.items()}


def assert_recovered(found, car):
    assert found["steering_delay"] == pytest.approx(car["steering_delay"], abs=0.02)
    assert found["acceleration_delay"] == pytest.approx(car["acceleration_delay"], abs=0.03)
    for name in ("steering_frequency", "steering_damping", "acceleration_rate"):
        assert found[name] == pytest.approx(car[name], rel=0.05)


def constants(delay, frequency, damping, rate, dead_time):
    return {
        "steering_delay": delay,
        "steering_frequency": frequency,
        "steering_damping": damping,
        "acceleration_rate": rate,
        "acceleration_delay": dead_time,
    }


CARS = [constants(0.15, 20, 0.9, 1.8, 0.2), constants(0.32, 8, 0.6, 0.9, 0.0), constants(0.04, 14, 1.2, 5.0, 0.35)]


@pytest.mark.parametrize("car", CARS)
def test_recovers_the_constants_of_a_car_that_it_was_not_told_of(car):
    found = identify(recording(car), Settings())
    assert_recovered(values(found), car)
    assert found.report_delay == pytest.approx(0.1, abs=0.02)
    assert found.strengths["brake"] == pytest.approx(0.95, abs=0.02)
    assert found.strengths["drive"] == pytest.approx(1.03, abs=0.02)


def test_the_bundled_constants_are_those_of_the_commonroad_plant_also_on_a_slope():
    bundled_car = load_settings(bundled("commonroad.yaml")).vehicle.model_dump()
    factors = {name: getattr(Settings().simulation, name) for name in (key.partition(".")[2] for key in EXACT)}

    def within_its_steering_rate(t):
        return brisk(t)[0], brisk(t)[1] / 2

    records = recording(bundled_car, within_its_steering_rate, duration=12, plant="commonroad", grade=-0.05, **factors)
    assert_recovered(values(identify(records, Settings())), bundled_car)


def test_leaves_out_the_time_in_which_the_driver_has_the_car():
    found = identify(recording(CARS[0], duration=30, engaged=lambda t: not 12 < t < 16), Settings())
    assert_recovered(values(found), CARS[0])
    assert found.duration == pytest.approx(26, abs=0.2)


def test_two_drives_with_the_same_stamps_and_a_nan_are_not_mixed_up():
    first, second = recording(CARS[1], duration=12), recording(CARS[1], script=lambda t: brisk(t + 3), duration=12)
    first.insert(500, SteeringReport(first[500].stamp, math.nan))
    assert_recovered(values(identify(first + second, Settings())), CARS[1])


def test_without_a_gyroscope_the_delay_includes_the_reports():
    found = identify([record for record in recording(CARS[0]) if not isinstance(record, ImuSample)], Settings())
    assert found.report_delay is None
    assert values(found)["steering_delay"] == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"script": lambda t: (brisk(t)[0], 0.0)}, "too little steering"),
        (
            {"script": lambda t: (brisk(t)[0], 0.05 * math.sin(0.3 * t)), "report_noise": 3e-4},
            "w0 and w1 are uncertain",
        ),
        ({"script": lambda t: (0.0, brisk(t)[1])}, "too little change of speed"),
    ],
)
def test_a_part_that_the_drive_does_not_show_is_left_out_with_the_reason(how, cause):
    found = identify(recording(duration=12, **how), Settings())
    assert len(found.gaps) == 1 and cause in found.gaps[0]
    assert {name.partition("_")[0] for name in found.constants} == {"steering" if "speed" in cause else "acceleration"}


def test_a_drive_that_is_never_engaged_for_long_is_refused():
    with pytest.raises(ExcitationError, match="never engaged"):
        identify(recording(duration=12, engaged=lambda t: t % 4 < 2), Settings())


def write_bag(folder, records):
    writer = BagWriter(folder)
    for record in records:
        writer.add(record)
    writer.close()
    return folder


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["identify", *map(str, arguments)])
    return stop.value.code or 0


def test_the_command_writes_a_parameter_file_and_does_not_replace_one_unasked(tmp_path, capsys):
    bag, out = write_bag(tmp_path / "bag", recording(CARS[1], duration=12)), tmp_path / "car.yaml"
    assert run(bag, "--out", out) == 0
    assert_recovered(load_settings(out).vehicle.model_dump(), CARS[1])

    out.write_text("# mine")
    assert run(bag, "--out", out) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert out.read_text() == "# mine"
    assert run(bag, "--out", next(bag.glob("*.mcap")), "--overwrite") == 2


def test_the_command_widens_the_bounds_to_the_car_and_says_what_its_brakes_allow(tmp_path, capsys):
    car = {"acceleration_rate": 6, "acceleration_delay": 0.2}
    bag = write_bag(tmp_path / "bag", recording(car, duration=12, brake_strength=0.8, drive_strength=1.2))
    assert run(bag, "--out", tmp_path / "car.yaml") == 0
    safety = load_settings(tmp_path / "car.yaml").safety
    assert 0.72 <= safety.brake_strength <= 0.8 - 9.81 * safety.level_grade / 5 and 1.2 < safety.drive_strength < 1.25
    these, quick = (float(row.split()[-1]) for row in re.findall(r"(?m)^  \w+ brakes.*", capsys.readouterr().out))
    # In 3 s: the command's delay, one step, the dead time and the lag pass, and then the weakest brakes act.
    assert these == pytest.approx(5 * safety.brake_strength * (3 - 0.1 - 0.05 - 0.2 - 1.15 / 6), abs=0.3)
    assert quick > these + 3


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"script": lambda t: (0.0, 0.0)}, "too little steering"),
        ({"car_values": {"steering_delay": 0.5}}, "cannot drive"),
    ],
)
def test_the_command_names_the_bag_and_writes_nothing_when_it_refuses(tmp_path, capsys, how, cause):
    records = [record for record in recording(duration=10, **how) if not isinstance(record, ImuSample)]
    bag, out = write_bag(tmp_path / "bag", records), tmp_path / "car.yaml"
    assert run(bag, "--out", out) == 2
    message = " ".join(capsys.readouterr().err.split())
    assert cause in message
    assert "bag:" in message
    assert not out.exists()
