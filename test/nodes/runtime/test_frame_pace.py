"""Which ticks prediction waits on."""

import pytest

from safe_mpc_ros.nodes.runtime.frame_pace import FramePace

STEP = 0.05


def ticks_without_waiting(has_frame, ticks=60):
    pace, unwaited = FramePace(STEP), []
    for tick in range(ticks):
        if not pace.is_due(tick * STEP):
            unwaited.append(tick)
        if has_frame(tick):
            pace.note(tick * STEP)
    return unwaited


def test_a_frame_on_every_tick_is_always_waited_for():
    assert ticks_without_waiting(lambda _: True) == []


def test_a_dropped_frame_costs_one_tick_and_not_those_after_it():
    assert ticks_without_waiting(lambda tick: tick not in (10, 14, 40)) == [11, 15, 41]


@pytest.mark.parametrize("period", [2, 3, 10])
def test_a_slower_perception_is_not_waited_for_once_its_pace_is_known(period):
    assert set(ticks_without_waiting(lambda tick: tick % period == 0)) >= set(range(period + 1, 60))


def test_a_perception_that_changes_its_pace_is_followed_within_half_a_second():
    unwaited = ticks_without_waiting(lambda tick: not 20 < tick < 40 or tick % 2 == 0)
    assert set(range(31, 41)) <= set(unwaited) <= set(range(21, 50))


def test_a_silent_perception_is_not_waited_for():
    assert ticks_without_waiting(lambda tick: tick < 20) == list(range(21, 60))
