from dataclasses import replace

import numpy as np
import pytest

from safe_mpc_ros.control.modes import Modes
from safe_mpc_ros.records import Cause
from safe_mpc_ros.settings import Settings


@pytest.fixture(scope="module")
def names(road, situation, conflicts):
    def names(*stretches, last=None):
        return [mode.name for mode in Modes(Settings(), road).reachable(situation(), conflicts(*stretches), 0.2, last)]

    return names


def test_a_clear_road_has_one_mode(names):
    assert names() == ["follow"]


def test_a_pass_that_full_throttle_cannot_make_is_not_posed(names):
    assert names((25, 33, 2.0)) == ["creep"]


def test_a_yield_that_full_braking_cannot_make_is_not_posed(names):
    assert names((10, 18, 2.4)) == ["pass 1"]


def test_with_neither_there_is_no_mode(names):
    assert names((10, 18, 0.5)) == []


def test_each_further_conflict_that_can_be_passed_adds_a_mode(names):
    assert names((5, 10, 3.1), (14, 20, 3.1), (50, 58, 3.1))[1:] == ["pass 1", "pass 2"]


def test_the_mode_in_force_is_kept_when_there_are_more_than_can_be_solved(road, situation, conflicts, names):
    stretches = [(2 + 5 * k, 4 + 5 * k, 3.1) for k in range(4)]
    everything = Modes(Settings().changed({"control.max_modes": 8}), road)
    last = everything.reachable(situation(), conflicts(*stretches), 0.2, None)[-1]
    assert last.name == "pass 4"
    assert "pass 4" not in names(*stretches)
    assert names(*stretches, last=last)[0] == "pass 4"


def test_passes_of_one_place_by_a_looping_route_stay_apart(road, situation, conflicts):
    (mode,) = Modes(Settings(), road).reachable(situation(), conflicts((10, 18, 2.4), (70, 78, 0)), 0.2, None)
    bounds = mode.pass_positions(np.arange(121) * 0.05, np.full(121, 10.0))
    assert 18 < bounds.max() < 19
    assert 60 < mode.yield_position < 70


@pytest.mark.parametrize(("expected_from", "cause"), [(1.0, Cause.NOTHING), (-0.1, Cause.PERSON)])
def test_only_walkers_who_never_come_are_not_waited_for_without_end(road, situation, conflicts, expected_from, cause):
    modes, last, ahead = Modes(Settings(), road), None, conflicts((1, 7, 0.9))
    expected = np.where(ahead.cause, expected_from, np.inf)
    ahead = replace(ahead, expected_from=expected, expected_until=np.where(ahead.cause, 4.0, -np.inf))
    causes = []
    for stamp in np.arange(0, 17, 0.05).tolist():
        last = modes.reachable(situation(0.0, stamp=stamp), replace(ahead, stamp=stamp), 0.2, last)[0]
        causes.append(last.wait.cause)
    assert set(causes[:280]) == {Cause.PERSON}
    assert causes[-1] == cause
