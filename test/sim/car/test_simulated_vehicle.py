import math

import numpy as np
import pytest

from safe_mpc_ros.canbus.bridge import Bridge
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.records import Command, GnssFix, Status
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.car.vehicle import SimulatedVehicle
from safe_mpc_ros.site.scenario import parse_scenario

NORTH = "route: {points: [[10, 0], [10, 200]]}\nstart: {speed: 8, lateral: 0.3}\n"


def drive(text, seconds):
    """(vehicle's output, bridge's output) by scenario time, with a lead-in of 1 s and a steady 1 m/s²."""
    settings, profile = Settings(), load_profile("generic")
    vehicle = SimulatedVehicle(settings, parse_scenario(text, settings), profile, seed=0, start_time=1.0)
    bridge, ticks = Bridge(settings, profile), {}
    for tick in range(round((1 + seconds) * 20) + 1):
        now = tick / 20
        output = vehicle.advance(now)
        for frame in output.frames:
            bridge.receive(frame, now)
        bridge.command(Command(now, 0.05, np.ones(1), np.zeros(1), Status.OPTIMAL))
        if tick == 5:
            bridge.engage(now)
        sent = bridge.tick(now)
        for frame in sent.frames:
            vehicle.receive(frame, now)
        ticks[round(now - 1, 2)] = (output, sent)
    return ticks


def test_it_is_carried_to_its_start_and_driven_from_there():
    ticks = drive(NORTH, 2)
    before, start, end = (ticks[t][0].truth for t in (-1, 0, 2))
    assert (before.x, before.y) == pytest.approx((9.7, -8), abs=1e-3)
    assert (start.x, start.y, start.yaw, start.speed) == pytest.approx((9.7, 0, math.pi / 2, 8), abs=1e-3)
    assert 9.3 < end.speed < 9.6


@pytest.mark.parametrize("action", ["brake", "steer"])
def test_the_driver_takes_over_and_stops_the_car(action):
    ticks = drive(NORTH + f"faults: [{{at: 1, driver: {action}}}]", 7)
    assert ticks[0.95][1].engagement.engaged
    assert not any(sent.engagement.engaged for t, (_, sent) in ticks.items() if t >= 1)
    assert ticks[7][0].truth.speed == 0
    assert (ticks[7][0].truth.steering > 0.005) == (action == "steer")


def test_the_scenarios_faults_and_car_reach_the_simulation():
    ticks = drive(NORTH + "faults: [{at: 1, gnss: lost}]\nsimulation: {drive_strength: 0.5}", 2)
    fixes = [t for t, (output, _) in ticks.items() if any(isinstance(m, GnssFix) for m in output.measurements)]
    assert 0.9 <= max(fixes) <= 1.1
    assert 8.6 < ticks[2][0].truth.speed < 8.8


@pytest.mark.parametrize("grade", [0.25, -0.25])
def test_on_a_slope_the_driver_stops_and_holds_a_car_that_nobody_engages(grade):
    settings = Settings().changed({"simulation.grade": grade})
    vehicle = SimulatedVehicle(settings, parse_scenario(NORTH, settings), load_profile("generic"), seed=0)
    speeds = [vehicle.advance(tick / 20).truth.speed for tick in range(200)]
    assert speeds[15] == pytest.approx(8)
    assert min(speeds) == speeds[-1] == 0
