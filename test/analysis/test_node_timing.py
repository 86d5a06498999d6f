import pytest

pytest.importorskip("rclpy")

from safe_mpc_ros.analysis.bench.endurance_road import endurance_scenario
from safe_mpc_ros.analysis.bench.node_timing import measure_nodes
from safe_mpc_ros.nodes.registry import SIMULATION
from safe_mpc_ros.settings import Settings


def test_a_short_drive_is_measured_in_real_time():
    timing = measure_nodes(Settings(), duration=3.0)
    # Only what holds on a machine of any speed: a command waits for the next CAN period, and the clock never leaps.
    assert 0 < timing.latency_ms.median <= timing.latency_ms.p99 <= timing.latency_ms.worst
    assert 0 < timing.clock_rate < 1.1
    assert [usage.name for usage in timing.usage] == list(SIMULATION)
    assert all(usage.memory_end_mb > 1 for usage in timing.usage)


def test_the_endurance_road_outlasts_ten_minutes_and_can_be_steered():
    scenario = endurance_scenario(Settings(), 600.0)
    assert scenario.site.route.duration > 600 and not scenario.site.detours
    assert all(track[-1, 0] >= 600 for track in scenario.pedestrians)
