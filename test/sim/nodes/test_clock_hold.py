import pytest

from safe_mpc_ros.sim.nodes import clock_hold
from safe_mpc_ros.sim.nodes.clock_hold import Awaited


@pytest.fixture
def held_for(monkeypatch):
    """The seconds of wall time, counted in steps of 0.01, for which the clock stays at `now`."""
    wall = [100.0]
    monkeypatch.setattr(clock_hold.time, "monotonic", lambda: wall[0])

    def seconds(awaited, now, grace=0.0):
        began = wall[0]
        while awaited.holds(now, grace):
            wall[0] += 0.01
        return pytest.approx(wall[0] - began, abs=0.015)

    return seconds


def test_before_the_start_a_node_that_falls_silent_is_not_given_up(held_for):
    awaited = Awaited(0.05, start_time=2.0)
    awaited.hear(1.25)
    assert held_for(awaited, 1.275) == 0
    assert held_for(awaited, 1.3) == 0.1
    assert held_for(awaited, 2.0) == 5


def test_an_output_with_grace_is_waited_for_only_after_it(held_for):
    awaited = Awaited(0.05, start_time=2.0)
    awaited.hear(2.975)
    assert held_for(awaited, 3.0, grace=0.025) == 0
    assert held_for(awaited, 3.025, grace=0.025) == 5


def test_a_node_that_is_gone_is_waited_for_once_and_again_after_its_return(held_for):
    awaited = Awaited(0.05, start_time=2.0, end_time=4.0)
    assert [held_for(awaited, now) for now in (3.0, 3.05, 3.1)] == [5, 0, 0]
    awaited.hear(3.1)
    assert held_for(awaited, 3.15) == 5
    awaited.hear(3.15)
    assert held_for(awaited, 4.0) == 0
