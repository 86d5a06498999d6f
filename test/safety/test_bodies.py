"""Which reports are taken for one body, and what is believed of its course."""

import numpy as np
import pytest

from safe_mpc_ros.records import Detections, Kind
from safe_mpc_ros.safety.second_opinion.bodies import Bodies
from safe_mpc_ros.settings import Settings


def seen(*frames):
    """The bodies of the last of some frames, 0.1 s apart. A person is x and y, and a car has a yaw too."""
    bodies = Bodies(Settings())
    for number, frame in enumerate(frames):
        people = np.reshape([each for each in frame if len(each) == 2], (-1, 2)).astype(float)
        cars = np.reshape([[Kind.CAR, *each, 4, 2, np.nan, np.nan] for each in frame if len(each) == 3], (-1, 8))
        bodies.see(Detections(number / 10, np.zeros(3), 60, 6.28, people, people * np.nan, road_users=cars))
    return bodies.movers[: len(frames[-1])]


@pytest.mark.parametrize(
    ("before", "after", "are_known"),
    [
        pytest.param([(0, 0)], [(0.3, 0)], [True], id="a step"),
        pytest.param([(0, 0)], [(1.8, 0)], [False], id="too far for a person"),
        pytest.param([(0, 0, 0)], [(1.8, 0, 0)], [True], id="not for a car"),
        pytest.param([(0, 0, 0)], [(3.5, 0, 0)], [False], id="too far for a car"),
        pytest.param([(0, 0)], [(0, 0, 0)], [False], id="another kind"),
        pytest.param([(0, 0)], [(0.6, 0), (0.1, 0)], [False, True], id="the nearer of two"),
    ],
)
def test_which_reports_are_of_a_body_that_was_seen_before(before, after, are_known):
    assert (seen(before, after)["first_seen"] == 0).tolist() == are_known


def test_the_velocity_follows_a_change_within_about_a_second():
    standing_and_then_walking = [[(0.15 * max(step - 30, 0), 0)] for step in range(41)]
    assert seen(*standing_and_then_walking)["velocity"][0] == pytest.approx([1.5, 0], abs=0.1)


@pytest.mark.parametrize(("speed", "most"), [(2, 2 / 4), (10, 5 / 10), (20, 5 / 20)])
def test_nobody_turns_on_less_than_4_m_or_at_more_than_5_m_s2(speed, most):
    spinning = [[(speed * step / 10, 0, -0.2 * step)] for step in range(8)]
    assert seen(*spinning)["turning"][0] == pytest.approx(-most)
