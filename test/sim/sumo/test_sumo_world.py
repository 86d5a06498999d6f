"""SUMO as a world, with a car that looks at nothing as a control for the judges, and with the real one."""

import json
from unittest.mock import patch

import numpy as np
import pytest
from sumo_crossroads import crossroads, trip

from safe_mpc_ros.cli.main import main
from safe_mpc_ros.records import Light, Signals, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.people import ScriptedPeople
from safe_mpc_ros.site.scenario import load_scenario
from safe_mpc_ros.site.sumo.files import libsumo

STEADY = '<vType id="steady" sigma="0" speedDev="0"/>'
WALKER = '<person id="walker" depart="0" departPos="{}"><walk from="SC" to="CW"/></person>'


def from_the_west(depart):
    """Its nose is at the side of a car that goes north about 5.5 s later."""
    return (
        f'{STEADY}<trip id="major" type="steady" depart="{depart}" departSpeed="max" departPos="0" from="WC" to="CE"/>'
    )


def blindly(folder, places, **keys):
    """The summary and the records of a car that goes north, with rows of t and y."""
    settings = Settings()
    scenario = load_scenario(trip(folder, "SC", "CN", **keys), settings)
    sensor, outcome, records = ScriptedPeople(settings, scenario, 0), Outcome(settings, scenario, 0.0), []
    times, ys = np.transpose(places)
    for t in np.arange(0, times[-1], 0.05).tolist():
        y, later = np.interp([t, t + 0.01], times, ys).tolist()
        car = TrueState(t, 1.6, y, np.pi / 2, (later - y) / 0.01, 0, 0, 0)
        frame, truth = sensor.step(VehicleState(t, 1.6, y, np.pi / 2, car.speed, 0, 0, 0, np.zeros(3)), car)
        for record in filter(None, (truth, sensor.signals, frame, car)):
            outcome.add(record)
            records.append(record)
    return outcome.close(), records


def test_both_judges_find_a_car_that_cuts_across_traffic_with_priority(tmp_path):
    crossroads(tmp_path, routes=from_the_west(0))
    summary, _ = blindly(tmp_path, [[0, -44], [0.6, -44], [7.6, 12]])
    assert [(each.who, each.is_ours) for each in summary.contacts] == [("a car", True)]
    assert summary.sumo_contacts == ("5.6 s: major",)


def test_a_driver_with_priority_who_just_stops_for_the_car_brakes_hard(tmp_path):
    crossroads(tmp_path, routes=from_the_west(0))
    summary, _ = blindly(tmp_path, [[0, -44], [0.3, -44], [7.3, 12]])
    assert not summary.contacts
    assert [each.split()[-1] for each in summary.hard_brakers] == ["major"]


def test_a_driver_who_brakes_hard_for_something_else_once_the_car_has_crossed_is_not_counted(tmp_path):
    crossroads(tmp_path, routes=from_the_west(4))
    step = libsumo.simulation.step

    def braking(*until):
        if "major" in libsumo.vehicle.getIDList() and libsumo.vehicle.getPosition("major")[0] > -15:
            libsumo.vehicle.setSpeedMode("major", 0)
            libsumo.vehicle.setSpeed("major", 0.9 * libsumo.vehicle.getSpeed("major"))
        step(*until)

    with patch.object(libsumo.simulation, "step", braking):
        summary, _ = blindly(tmp_path, [[0, -44], [6, 2.5], [9, 2.5]])
    assert not summary.hard_brakers


def test_nobody_brakes_hard_for_a_car_that_crosses_in_good_time(tmp_path):
    crossroads(tmp_path, routes=from_the_west(4))
    summary, _ = blindly(tmp_path, [[0, -44], [10.5, 40]])
    assert (summary.success, summary.sumo_contacts, summary.hard_brakers) == (True, (), ())


def test_a_walker_crosses_in_front_of_a_car_that_stands_which_is_then_stuck(tmp_path):
    crossroads(tmp_path, routes=WALKER.format(30))
    summary, records = blindly(tmp_path, [[0, -44], [4, -13], [20, -13]])
    assert records[-3].positions[0, 0] < 0, "they began on the eastern pavement"
    assert (summary.stuck.since, summary.stuck.x, summary.stuck.y) == pytest.approx((4, 1.6, -13), abs=0.2)
    assert "stuck at (1.6, -13.0)" in summary.verdict


@pytest.mark.parametrize(("start", "light", "runs"), [(0, Light.RED, 1), (25, Light.GREEN, 0)])
def test_the_lights_are_sumos_and_the_judge_sees_them(tmp_path, start, light, runs):
    phases = "".join(f'<phase duration="20" state="{letter * 16}"/>' for letter in "rg")
    crossroads(tmp_path, "traffic_light", extras=f'<tlLogic id="C" programID="1" type="static">{phases}</tlLogic>')
    summary, records = blindly(tmp_path, [[0, -44], [6, 4]], sumo={"config": "town.sumocfg", "start": start})
    assert {each.lights[0] for each in records if isinstance(each, Signals)} == {light}
    assert summary.red_lights == runs
    assert (summary.sumo_driver_time > 20) == (light is Light.RED), "SUMO's driver waits for green"


def test_the_lidar_sees_a_parked_car(tmp_path):
    stop = '<stop lane="SC_1" endPos="25" duration="99"/>'
    crossroads(tmp_path, routes=f'<trip id="a" depart="0" departPos="stop" from="SC" to="SC">{stop}</trip>')
    _, (*_, sweep, _) = blindly(tmp_path, [[0, -43.95], [0.01, -43.95]], sensor={"kind": "lidar"}, duration=1)
    x, y, z = (sweep.points + np.array([Settings().lidar.x, 0, Settings().lidar.z])).T
    assert x[(np.abs(y) < 0.5) & (z > 0.4) & (x > 5)].min() == pytest.approx(25 - 5 - 1.05, abs=0.1)


def test_the_car_gives_way_and_arrives_on_a_short_trip(tmp_path, capsys):
    crossroads(tmp_path, routes=from_the_west(2) + WALKER.format(5))
    with pytest.raises(SystemExit) as ended:
        main(["sim", str(trip(tmp_path, "SC", "CN")), "--set=safety.contact_speed=4", f"--out={tmp_path / 'out'}"])
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert not ended.value.code
    assert (summary["contacts"], summary["sumo_contacts"], summary["hard_brakers"]) == ([], [], [])
    assert 84 / 8.33 < summary["sumo_driver_time"] < summary["arrival_time"] < 2 * summary["sumo_driver_time"]
    assert "SUMO's driver" in capsys.readouterr().out
