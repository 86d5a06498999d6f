"""When setpoints go, on a clock that moves in steps of 1 ms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from safe_mpc_ros.canbus.cadence import Cadence
from safe_mpc_ros.canbus.playback import Playback
from safe_mpc_ros.records import Command, Status
from safe_mpc_ros.settings import Settings

EPOCHS = [100, 1_800_000_000]  # s; a simulated clock, and a date


def sent_at(delays, epoch=100, changes=None):
    """The ms at which setpoints go, if the command of tick k comes `delays[k]` ms after its start."""
    cadence, stamp, sent = Cadence(Settings().changed(changes or {})), -math.inf, []
    cadence.claim(epoch - 0.001, epoch - 0.05)
    for ms in range(50 * len(delays)):
        stamp = max([stamp, *(epoch + 0.05 * k for k, delay in enumerate(delays) if 50 * k + delay == ms)])
        sent += [ms] if cadence.claim(epoch + ms / 1000, stamp) is not None else []
    return sent


@pytest.mark.parametrize("epoch", EPOCHS)
def test_a_setpoint_goes_with_its_command_or_else_at_the_end_of_its_period(epoch):
    assert sent_at([9, 12, 30, 0, math.inf, math.inf, 8], epoch) == [9, 62, 130, 150, 250, 300, 308]


def test_setpoints_keep_to_the_grid_on_request_or_if_several_go_in_a_tick():
    assert sent_at([9, 12], changes={"can.send_on_command": False}) == [0, 50]
    assert sent_at([9, 12], changes={"can.rate": 50}) == [0, 20, 40, 60, 80]


@pytest.mark.parametrize("now", [100.1, 50.0])
def test_nothing_waits_after_a_missed_period_or_a_jump_back(now):
    cadence = Cadence(Settings())
    cadence.claim(100.0, 100.0)
    assert cadence.claim(now, -math.inf) is not None


@settings(max_examples=60)
@given(
    epoch=st.sampled_from(EPOCHS),
    command_delay=st.sampled_from([0.07, 0.1, 0.115]),
    delays=st.lists(st.integers(0, 60), min_size=8, max_size=8),
)
def test_each_step_of_a_stop_plan_is_on_the_bus_in_time_however_the_setpoints_move(epoch, command_delay, delays):
    """As in a halt: an old stop plan is played, while new commands set the pace."""
    bounds = Settings().changed({"safety.command_delay": command_delay})
    cadence, playback = Cadence(bounds), Playback(bounds)
    plan, on_the_bus = Command(epoch, 0.05, np.zeros(20), np.zeros(20), Status.OPTIMAL), -1
    cadence.claim(epoch - 0.001, epoch - 0.05)
    for ms in range(400):
        now, tick = epoch + ms / 1000, ms // 50
        if (spare := cadence.claim(now, epoch + 0.05 * (tick - (ms % 50 < delays[tick])))) is not None:
            on_the_bus = playback.due(plan, now + spare)
        assert on_the_bus >= math.floor((ms - 1000 * command_delay) / 50)
