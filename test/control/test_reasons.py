"""The reason names the limit that really binds: the one without which the car would go faster."""

from dataclasses import replace

import numpy as np

from safe_mpc_ros.control.modes import Modes
from safe_mpc_ros.records import Cause
from safe_mpc_ros.settings import Settings


def test_of_two_limits_near_each_other_the_one_that_binds_is_named(road, situation, conflicts):
    modes, named = Modes(Settings(), road), []

    def slowing(*stretches):
        ahead = conflicts(*stretches)
        ahead = replace(ahead, cause=np.where(ahead.positions > 19, ahead.cause * Cause.HIDDEN, ahead.cause))
        # At a crawl, because the reason is that of the place where the car will be in a moment.
        return modes.reachable(situation(speed=0.2), ahead, 0.2, None)[0]

    hidden = (20, 24, 0.5)
    for seconds in np.arange(2.5, 3.4, 0.05):
        person = (14, 18, seconds)
        gap = slowing(person).speeds[0] - slowing(hidden).speeds[0]
        if abs(gap) > 0.05:
            named.append(slowing(person, hidden).why.cause)
            assert named[-1] == (Cause.HIDDEN if gap > 0 else Cause.PERSON)
    assert len(set(named)) == 2
