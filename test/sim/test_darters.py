"""Somebody who is to set off at t = 2, when a car at 5 m/s has 10 m to go to x = 20."""

import numpy as np
import pytest

from safe_mpc_ros.records import TrueState
from safe_mpc_ros.sim.darters import Darter
from safe_mpc_ros.sim.script import Script


@pytest.mark.parametrize(
    ("start", "speed", "sets_off"),
    [(0, 5, 2), (-10, 5, 4), (0, 2.25, 15 / 2.25), (0, 0, 2)],
    ids=["on time", "late", "slow", "at rest"],
)
def test_a_darter_waits_for_the_car_and_leaves_a_track_that_repeats_it(start, speed, sets_off):
    darter = Darter(np.array([[0, 24, -4], [2, 24, -4], [6, 24, 4], [70, 24, 4.0]]), 20 + 0j, 10, 5)
    times = np.arange(0, 9, 0.05)
    steps = [darter.step(t, TrueState(t, start + speed * t, 0, 0, speed, 0, 0, 0)) for t in times]
    assert darter.followed[1, 0] == pytest.approx(sets_off, abs=0.06)
    assert np.array(steps)[:, :2] == pytest.approx(np.vstack([Script([darter.followed]).at(t)[0] for t in times]))
