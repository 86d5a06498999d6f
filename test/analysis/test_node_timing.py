import pytest

pytest.importorskip("rclpy")

from safe_mpc_ros.analysis.bench.endurance_road import endurance_scenario
from safe_mpc_ros.analysis.bench.node_timing import Sending, command_delays, latencies, measure_nodes
from safe_mpc_ros.nodes.registry import VEHICLE
from safe_mpc_ros.records import Command, Conflicts, Detections, Setpoint, Sweep, TrueState
from safe_mpc_ros.settings import Settings


def test_a_short_drive_is_measured_in_real_time():
    timing = measure_nodes(Settings(), endurance_scenario(Settings(), 3.0), 3.0)
    # Only what holds on a machine of any speed: a command takes time, and the clock never leaps.
    assert 0 < timing.latency_ms.median <= timing.latency_ms.p99 <= timing.latency_ms.worst
    assert 0 < timing.clock_rate < 1.1
    assert [usage.name for usage in timing.usage] == [*VEHICLE, "scripted_people", "simulated_vehicle"]
    assert all(usage.memory_end_mb > 1 for usage in timing.usage)


def tick(stamp, detected, predicted, conflicts_stamp):
    """One tick's messages, on a wall clock that reads as the simulated one does. The times count from `stamp`."""
    return [
        Sending(TrueState, stamp, stamp),
        Sending(Sweep, stamp + 0.004, stamp + 0.005),
        Sending(Detections, stamp, stamp + detected),
        Sending(Conflicts, stamp + conflicts_stamp, stamp + predicted),
        Sending(Command, stamp, stamp + predicted + 0.003),
        Sending(Setpoint, stamp, stamp + predicted + 0.004, command_stamp=stamp),
    ]


def test_a_frame_that_came_while_prediction_was_at_work_is_timed_to_the_next_ticks_setpoint():
    sendings = [*tick(3.0, 0.010, 0.013, 0), *tick(3.05, 0.026, 0.028, 0.025), *tick(3.1, 0.010, 0.013, 0)]
    assert latencies(sendings, Detections) == pytest.approx([0.007, 0.041, 0.007])
    assert latencies(sendings, Sweep) == pytest.approx([0.012, 0.062, 0.012])


def test_a_tick_whose_command_is_late_is_timed_to_the_setpoint_that_stood_in_for_it():
    late = [Sending(TrueState, 3.05, 3.05), Sending(Setpoint, 3.1, 3.108, command_stamp=3.0)]
    sendings = [*tick(3.0, 0.010, 0.013, 0), *late, *tick(3.1, 0.010, 0.016, 0)]
    assert command_delays(sendings, 0.05) == pytest.approx([0.017, 0.058, 0.020])


def test_the_endurance_road_outlasts_ten_minutes_and_can_be_steered():
    scenario = endurance_scenario(Settings(), 600.0)
    assert scenario.site.route.duration > 600 and not scenario.site.deviations
    assert all(track[-1, 0] >= 600 for track in scenario.pedestrians)
