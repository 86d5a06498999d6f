import math
import sys

import pytest

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.car.dynamics import SimulatedCar


def driven(seconds, request, steering, speed, changes=None, dt=0.05):
    car = SimulatedCar(Settings().changed(changes or {}), 0.0, 0.0, 0.0, speed, 0.0)
    truths = []
    for step in range(round(seconds / dt)):
        car.advance(dt, request, steering)
        truths.append(car.truth((step + 1) * dt))
    return truths


def test_the_brakes_stop_it_and_hold_it_without_reversing():
    truths = driven(6, -5.0, 0.3, speed=4.0)
    assert min(truth.speed for truth in truths) == 0
    held = truths[50:]
    assert {(truth.x, truth.y, truth.yaw, truth.speed, truth.acceleration) for truth in held} == {
        (held[0].x, held[0].y, held[0].yaw, 0, 0)
    }


def test_it_gains_speed_as_its_own_lag_and_strength_say():
    changes = {"simulation.lag_factor": 1.8, "simulation.drive_strength": 0.5}
    assert driven(2, 2.0, 0.0, 3.0, changes)[-1].speed == pytest.approx(3 + 2 - (1 - math.exp(-2)), abs=1e-3)


def test_the_wheels_begin_to_turn_150_ms_after_the_setpoint():
    angles = [truth.steering for truth in driven(0.25, 0.0, 0.1, speed=5.0)]
    assert angles[:3] == pytest.approx([0, 0, 0], abs=1e-9)
    assert angles[3] > 0.01


@pytest.mark.parametrize("speed", [0.01, 1.0, 8.0, 25.0])
def test_in_a_steady_bend_it_understeers_and_its_rear_slips_outwards(speed):
    before, after = driven(5, 0.0, 0.03, speed)[-2:]
    assert after.yaw_rate == pytest.approx(speed * math.tan(0.03) / (2.9 + 0.001 * speed**2), rel=1e-3)
    course = math.atan2(after.y - before.y, after.x - before.x)
    assert (before.yaw + after.yaw) / 2 - course == pytest.approx(0.004 * speed * after.yaw_rate, abs=1e-4)


def test_the_path_does_not_depend_on_how_often_it_is_advanced():
    coarse, fine = (driven(3, 1.0, 0.1, 5.0, dt=dt)[-1] for dt in (0.1, 0.004))
    assert math.hypot(coarse.x - fine.x, coarse.y - fine.y) < 0.02


def test_by_default_it_differs_from_the_model_but_keeps_the_bounds_of_the_plan_check():
    simulation, safety = Settings().simulation, Settings().safety
    assert safety.brake_strength < simulation.brake_strength < 1 < simulation.drive_strength < safety.drive_strength
    assert 1 < simulation.lag_factor < safety.lag_factor


PLANTS = pytest.mark.parametrize("plant", ["builtin", "commonroad"])
GRAVITY_ON_A_TENTH = 9.80665 * math.sin(math.atan(0.1))


@PLANTS
def test_a_car_that_coasts_uphill_stops_and_rolls_back(plant):
    changes = {"simulation.grade": 0.1, "simulation.plant": plant, "simulation.lag_factor": 0.2}
    truths = driven(3, 0.0, 0.0, 1.5, changes)
    assert truths[-1].speed == pytest.approx(1.5 - 2.9 * GRAVITY_ON_A_TENTH, abs=0.06)
    assert truths[-1].acceleration == pytest.approx(-GRAVITY_ON_A_TENTH, abs=0.01)


@PLANTS
@pytest.mark.parametrize("grade", [0.1, -0.1])
def test_the_brakes_hold_it_on_a_slope_only_if_they_outweigh_gravity(plant, grade):
    changes = {"simulation.grade": grade, "simulation.plant": plant}
    assert driven(3, -1.1, 0.0, 0.0, changes)[-1].x == pytest.approx(0, abs=1e-9)
    assert driven(3, -0.8, 0.0, 0.0, changes)[-1].x * grade < -0.03


def test_the_commonroad_car_does_not_change_with_the_constants_that_are_fitted_to_it():
    plant, fitted = {"simulation.plant": "commonroad"}, {"vehicle.acceleration_rate": 3, "vehicle.steering_delay": 0.3}
    assert driven(0.5, 1.0, 0.05, 5.0, plant) == driven(0.5, 1.0, 0.05, 5.0, plant | fitted)


def test_the_commonroad_cars_tyres_run_out_of_grip():
    builtin, drifting = (driven(1.5, 0.0, 0.3, 15.0, {"simulation.plant": plant})[-1] for plant in PLANTS.args[1])
    path = driven(1.5, 0.0, 0.3, 15.0, {"simulation.plant": "commonroad"})[-3:]
    swerve = math.hypot(path[0].x - 2 * path[1].x + path[2].x, path[0].y - 2 * path[1].y + path[2].y) / 0.05**2
    assert drifting.yaw > 0.3
    assert swerve < 11 < 18 < builtin.speed * builtin.yaw_rate


def test_without_its_package_the_commonroad_plant_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "vehiclemodels.init_std", None)
    with pytest.raises(InputError, match="pip install commonroad-vehicle-models"):
        driven(1, 0.0, 0.0, 0.0, {"simulation.plant": "commonroad"})


@pytest.mark.parametrize("error", [0.0, 0.1, -0.05])
def test_a_dead_time_puts_off_the_whole_stop(error):
    changes = {"vehicle.acceleration_delay": 0.2, "simulation.acceleration_delay_error": error}
    prompt, late = driven(4, -5.0, 0.0, speed=8.0), driven(4, -5.0, 0.0, speed=8.0, changes=changes)
    assert late[-1].x - prompt[-1].x == pytest.approx(8.0 * (0.2 + error), abs=1e-3)
