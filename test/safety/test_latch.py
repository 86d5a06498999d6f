"""A fault that has brought the car to rest holds it until it is engaged again."""

import pytest

from safe_mpc_ros.records import Engagement, Reason, Status

SOUND, FROZEN = "", "detections have ceased"


@pytest.fixture
def after(controller, car, conflicts):
    def after(*ticks):
        """The last command of some ticks, each of which is a stamp, a speed and prediction's fault."""
        for stamp, speed, fault in ticks:
            command = controller.step(car(stamp=stamp, speed=speed), conflicts(stamp=stamp, fault=fault)).command
        return command

    return after


def test_the_car_is_held_and_says_what_stopped_it(after):
    command = after((0, 1, SOUND), (0.5, 0, FROZEN), (0.6, 0, "another"), (0.7, 0, SOUND), (60, 0, SOUND))
    assert (command.status, command.why.reason, command.why.is_latched) == (
        Status.HOLDING,  # which the bridge can be engaged on
        Reason.PREDICTION_FAULT,
        True,
    )
    assert command.reason == "engage again to drive on; the car was stopped since detections have ceased"
    assert (command.accelerations == -5).all()


@pytest.mark.parametrize(
    ("ticks", "is_held"),
    [
        pytest.param([(0, 0, SOUND), (1.1, 0, FROZEN)], True, id="while it waits"),
        pytest.param([(5, 0, SOUND), (5.9, 0, FROZEN)], False, id="for a moment while it waits"),
        pytest.param([(0, 9, SOUND), (1.5, 0.4, FROZEN)], False, id="over before the car has stopped"),
        pytest.param([(0, 0, FROZEN), (7, 0, FROZEN)], False, id="at start-up"),
    ],
)
def test_which_faults_hold_the_car(after, ticks, is_held):
    assert after(*ticks, (8, 0, SOUND)).why.is_latched == is_held


@pytest.mark.parametrize(
    ("engagements", "is_held"),
    [
        ([Engagement(8, True)], True),
        ([Engagement(8, True, since=8)], False),
        ([Engagement(8, False), Engagement(8, True)], False),
    ],
)
def test_only_engaging_lets_it_go(controller, after, engagements, is_held):
    after((0, 5, SOUND), (7, 0, FROZEN))
    for engagement in engagements:
        controller.receive(engagement)
    assert after((8, 0, SOUND)).status is (Status.HOLDING if is_held else Status.OPTIMAL)


def test_a_fault_while_a_driver_has_the_car_holds_nothing(controller, after):
    controller.receive(Engagement(0, False))
    assert not after((0, 5, SOUND), (7, 0, FROZEN), (8, 0, SOUND)).why.is_latched
