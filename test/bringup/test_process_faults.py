"""A process dies, hangs or is told to end, while the car is in a bend."""

import signal
from collections import defaultdict

import numpy as np
import pytest
import yaml
from dead_controller import into_a_bend, stray

from safe_mpc_ros.bringup.live_run import live_run
from safe_mpc_ros.nodes.runtime.interfaces import DIAGNOSTICS
from safe_mpc_ros.records import Command, Conflicts, Decision, Detections, Engagement, Setpoint, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.site.scenario import parse_scenario

RADIUS = 35.0
RATE = 4.0  # the clock waits for the nodes, so the machine's speed decides nothing
FAULT_AT = 2.0

pytestmark = pytest.mark.usefixtures("unwatched")


def bend(speed, *earlier, **fault):
    """A left-hand circle about (0, RADIUS), after a short straight."""
    arc = [[float(RADIUS * np.sin(angle)), float(RADIUS - RADIUS * np.cos(angle))] for angle in np.linspace(0, 3, 60)]
    scenario = {
        "route": {"points": [[-5, 0], *arc], "speed": 8},
        "start": {"speed": speed},
        "faults": [*earlier, {"at": FAULT_AT, **fault}] if fault else [],
    }
    return parse_scenario(yaml.safe_dump(scenario), Settings())


class Heard:
    def __init__(self):
        self.records = defaultdict(list)
        self.diagnostics = {}

    def add(self, arrivals):
        for arrival in arrivals:
            if arrival.kind:
                self.records[arrival.kind].append(arrival.record)
            elif arrival.topic == DIAGNOSTICS:
                self.diagnostics |= {status.name: status for status in arrival.message.status}

    def end_of(self, kind):
        return self.records[kind][-1].stamp - START_TIME

    def since(self, kind, moment):
        return [record for record in self.records[kind] if record.stamp >= START_TIME + moment - 1e-6]


def drive(scenario, last_word, settings=None):
    """Drive until the records of the kind `last_word` have been missing for long enough to stop."""
    heard = Heard()
    with live_run(settings or Settings(), scenario, rate=RATE, wait=True) as run:
        run.wait_for_clock()
        heard.add(run.arrivals(FAULT_AT))
        while run.time < heard.end_of(last_word) + 4.5:
            assert run.time < 60, "the fault never struck"
            heard.add(run.arrivals(run.time + 0.5))
    return heard


def off_the_line(states):
    return max(abs(np.hypot(state.x, state.y - RADIUS) - RADIUS) for state in states)


def test_commands_go_out_in_their_own_tick_and_with_the_controller_killed_the_stop_is_steered_from_the_state():
    settings, scenario = into_a_bend()
    heard, route = drive(scenario, Command, settings), scenario.site.route
    last, after = heard.records[Decision][-1], heard.since(TrueState, FAULT_AT)
    driving = [each for each in heard.records[Setpoint] if each.engaged and each.stamp < last.stamp]
    assert np.median([each.stamp - each.command_stamp for each in driving]) < 0.001
    assert after[0].speed > 7.8
    assert {state.speed for state in heard.since(TrueState, heard.end_of(Command) + 3.5)} == {0}
    assert max(abs(route.project(car.x, car.y)[1]) for car in after) < 0.4
    assert max(stray(car, route, settings) for car in heard.records[TrueState]) < last.allowance
    assert heard.records[Setpoint][-1].engaged and heard.records[Setpoint][-1].acceleration < 0
    assert (heard.diagnostics["can_bridge"].level, heard.diagnostics["can_bridge"].message) == (
        b"\2",
        "commands ceased",
    )


def test_corrupted_plans_are_refused_and_with_the_controller_frozen_while_accelerating_the_stop_plan_is_played():
    corruption = {"at": 0.5, "corrupt_solver": 1}, {"at": 1.4, "corrupt_solver": 0}
    heard = drive(bend(3.0, *corruption, at=3.0, freeze="controller"), Command)
    fallbacks = [command.stamp - START_TIME for command in heard.records[Command] if command.status == "fallback"]
    assert fallbacks and min(fallbacks) >= 0.5 - 1e-6
    after = heard.since(TrueState, 3.0)
    assert after[0].acceleration > 0.5
    assert {state.speed for state in heard.since(TrueState, heard.end_of(Command) + 3.5)} == {0}
    assert off_the_line(after) < 0.4
    assert heard.records[Setpoint][-1].engaged and heard.records[Setpoint][-1].acceleration < 0


def test_with_the_bridge_killed_the_car_brakes_on_its_own_time_out():
    heard = drive(bend(8.0, kill="can_bridge"), Setpoint)
    assert heard.since(TrueState, FAULT_AT)[0].speed > 7
    assert heard.records[Setpoint][-1].acceleration > -1
    assert heard.records[TrueState][-1].speed == 0


def test_with_prediction_killed_the_controller_stops_and_says_why():
    heard = drive(bend(8.0, kill="prediction"), Conflicts)
    assert heard.since(TrueState, FAULT_AT)[0].speed > 7
    assert heard.records[TrueState][-1].speed == 0
    assert off_the_line(heard.since(TrueState, FAULT_AT)) < 0.4
    assert "no fresh conflicts" in heard.diagnostics["controller"].message


def test_when_detections_cease_the_car_stops_though_empty_frames_let_it_drive():
    heard = drive(bend(8.0, detections="cease"), Detections)
    assert not any(len(frame.positions) for frame in heard.records[Detections])
    assert heard.since(TrueState, FAULT_AT)[0].speed > 7
    assert heard.records[TrueState][-1].speed == 0
    assert "detections" in heard.diagnostics["prediction"].message


def test_ctrl_c_to_every_node_stops_the_car_before_the_bridge_ends():
    heard = Heard()
    with live_run(Settings(), bend(8.0), rate=RATE, wait=True) as run:
        run.wait_for_clock()
        heard.add(run.arrivals(FAULT_AT))
        assert heard.records[TrueState][-1].speed > 7
        driving = run.processes
        assert set(heard.diagnostics) >= set(driving)
        for process in driving.values():
            process.send_signal(signal.SIGINT)
        heard.add(run.arrivals())
        assert [process.wait(60) for process in driving.values()] == [0] * 6
    last = heard.records[Setpoint][-1]
    assert last.engaged and last.acceleration < 0
    assert heard.since(TrueState, last.stamp - START_TIME)[0].speed == 0
    assert heard.records[Engagement][-1].reason == "shutting down"
    assert off_the_line(heard.since(TrueState, FAULT_AT)) < 0.4
