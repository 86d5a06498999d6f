"""The operator's permission to creep past an occluded area."""

from dataclasses import replace

import numpy as np
import pytest

from safe_mpc_ros.records import Cause, Engagement, Hider, Occlusion, Reason, Status

WALL = Occlusion(Hider.OCCLUDER, np.array([5.0, -3.0]), np.array([4.5, -2.5]), has_runner=True)


@pytest.fixture(params=[False, True], ids=["one table", "three tables"])
def tick(request, controller, car, conflicts, tables):
    def tick(stamp, seen=(), fault="", **state):
        """Hidden people can be anywhere at once, and seen ones on the stretches `seen`."""
        everywhere = (-2, 70, 0)
        blocked = tables(walkway=[everywhere], stamp=stamp) if request.param else conflicts(everywhere, stamp=stamp)
        hidden, visible = np.full_like(blocked.cause, Cause.HIDDEN), conflicts(*seen).reach_time.ravel()
        blocked = replace(blocked, cause=hidden, seen_reach_time=visible, cover=WALL, fault=fault)
        return controller.step(car(**{"speed": 0.0, "stamp": stamp} | state), blocked).command

    return tick


@pytest.fixture
def permitted(controller, planner, tick):
    planner.hold(Cause.HIDDEN)
    tick(0.0)
    assert controller.proceeding.grant()
    planner.request(0)


@pytest.mark.parametrize(
    ("state", "seen", "is_applied"),
    [
        pytest.param({"speed": 1.1}, [], True, id="at walking pace"),
        pytest.param({"speed": 1.3}, [], False, id="faster"),
        pytest.param({"speed": 1.1, "grade": -0.1, "acceleration": -1.0}, [], True, id="downhill"),
        pytest.param({"speed": 1.4, "grade": -0.1, "acceleration": -1.0}, [], False, id="faster downhill"),
        pytest.param({"speed": 1.1}, [(0.5, 5, 0)], False, id="somebody is seen"),
        pytest.param({"speed": 1.1, "x": 10.0}, [], True, id="near the end"),
        pytest.param({"speed": 1.1, "x": 11.6}, [], False, id="beyond the end"),
    ],
)
def test_with_permission_only_hidden_people_on_a_short_stretch_do_not_count(
    permitted, planner, tick, state, seen, is_applied
):
    planner.request(steady := state.get("acceleration", 0))
    command = tick(0.05, seen, **state)
    assert ((command.status, command.why.reason) == (Status.PROCEEDING, Reason.CREEPING_PAST)) == is_applied
    assert command.accelerations[0] == (steady if is_applied else -5)
    assert not seen or command.why.cause is Cause.PERSON


def test_permission_is_given_once(permitted, controller, planner, tick):
    planner.hold(Cause.HIDDEN)
    assert tick(0.05).why.reason is Reason.YIELDING
    assert controller.proceeding.is_active and not controller.proceeding.grant()


@pytest.mark.parametrize("end", ["disengaging", "a fault", "getting past", "waiting at the next place"])
def test_what_ends_it(permitted, controller, planner, tick, end):
    if end == "disengaging":
        controller.receive(Engagement(0.05, False))
    if end == "waiting at the next place":
        planner.hold(Cause.HIDDEN)
    x = {"getting past": 12.5, "waiting at the next place": 11.5}.get(end, 0.0)
    tick(0.05, x=x, fault="blind" * (end == "a fault"))
    assert not controller.proceeding.is_active


@pytest.mark.parametrize(("cause", "speed"), [(Cause.PERSON, 0.0), (Cause.NOTHING, 0.0), (Cause.HIDDEN, 0.5)])
def test_it_is_refused_unless_the_car_waits_for_what_it_cannot_see(controller, planner, car, conflicts, cause, speed):
    planner.proposals = [replace(planner.proposals[0], waiting_for=cause)]
    controller.step(car(speed=speed), conflicts())
    assert not controller.proceeding.grant()


def test_a_long_wait_says_what_hides_what_even_if_noise_frees_the_car_now_and_then(controller, planner, tick):
    reasons = []
    for step in range(48):
        planner.hold(Cause.PERSON if step % 7 == 6 else Cause.HIDDEN)
        reasons.append(tick(10 + step / 20, position_sigma=0.1).reason)
    assert reasons[39] == "yielding to hidden ground"
    assert reasons[42] == (
        "yielding to hidden ground: the occluder with a corner at (4.5, -2.5) hides the ground at (5.0, -3.0), "
        "where somebody who was seen running may be, and the position is uncertain by 0.3 m"
    )
    planner.hold(Cause.HIDDEN_TRAFFIC)
    assert tick(12.5).reason == "yielding to hidden traffic: the lane at (7.0, 1.0) is hidden, or out of range"
    assert tick(12.55, x=0.4).reason == "yielding to hidden traffic"  # it has moved on
    planner.hold(Cause.PERSON)
    tick(13.6)
    assert not controller.proceeding.grant()


def test_a_car_that_is_far_too_fast_for_its_permission_blames_no_seen_person(permitted, tick):
    assert tick(0.05, speed=4.0).why.cause is Cause.HIDDEN
