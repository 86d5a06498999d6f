"""A process dies, hangs or is told to end, while the car is in a bend."""

import signal
from collections import defaultdict

import numpy as np
import yaml

from safe_mpc_ros.bringup.live_run import live_run
from safe_mpc_ros.nodes.runtime.interfaces import DIAGNOSTICS
from safe_mpc_ros.records import Command, Conflicts, Detections, Engagement, Setpoint, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.site.scenario import parse_scenario

RADIUS = 35.0
RATE = 4.0  # the clock waits for the nodes, so the machine's speed decides nothing
FAULT_AT = 2.0


def bend(speed, **fault):
    """A left-hand circle about (0, RADIUS), after a short straight."""
    arc = [[float(RADIUS * np.sin(angle)), float(RADIUS - RADIUS * np.cos(angle))] for angle in np.linspace(0, 3, 60)]
    scenario = {
        "route": {"points": [[-5, 0], *arc], "speed": 8},
        "start": {"speed": speed},
        "faults": [{"at": FAULT_AT, **fault}] if fault else [],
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


def drive(scenario, last_word):
    """Drive until the records of the kind `last_word` have been missing for long enough to stop."""
    heard = Heard()
    with live_run(Settings(), scenario, rate=RATE, wait=True) as run:
        run.wait_for_clock()
        heard.add(run.arrivals(FAULT_AT))
        while run.time < heard.end_of(last_word) + 4.5:
            assert run.time < 60, "the fault never struck"
            heard.add(run.arrivals(run.time + 0.5))
    return heard


def off_the_line(states):
    return max(abs(np.hypot(state.x, state.y - RADIUS) - RADIUS) for state in states)


def test_with_the_controller_killed_at_8_m_s_the_car_stops_in_its_lane():
    heard = drive(bend(8.0, kill="controller"), Command)
    after = heard.since(TrueState, FAULT_AT)
    assert after[0].speed > 7.8
    assert {state.speed for state in heard.since(TrueState, heard.end_of(Command) + 3.5)} == {0}
    assert off_the_line(after) < 0.4
    assert heard.records[Setpoint][-1].engaged and heard.records[Setpoint][-1].acceleration < 0
    assert (heard.diagnostics["can_bridge"].level, heard.diagnostics["can_bridge"].message) == (
        b"\2",
        "commands ceased",
    )


def test_with_the_controller_frozen_while_accelerating_the_stop_plan_is_played():
    heard = drive(bend(3.0, freeze="controller"), Command)
    after = heard.since(TrueState, FAULT_AT)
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
        driving = {name: process for name, process in run.processes.items() if name != "visualizer"}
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


def test_corrupted_plans_reach_the_plan_check_of_a_simulated_controller():
    text = "route: {points: [[0, 0], [80, 0]]}\nstart: {speed: 3}\nfaults: [{at: 0.5, corrupt_solver: 1}]"
    with live_run(Settings(), parse_scenario(text, Settings()), rate=10, wait=True) as run:
        run.wait_for_clock()
        commands = [arrival.record for arrival in run.arrivals(until=1.5) if arrival.kind is Command]
    fallbacks = [command.stamp - START_TIME for command in commands if command.status == "fallback"]
    assert fallbacks and min(fallbacks) >= 0.5 - 1e-6
