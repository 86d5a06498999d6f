"""Which offers the supervisor takes up."""

import numpy as np
import pytest

from safe_mpc_ros.records import DetourOffer, Engagement, Status

KNOTS = np.array([[5.0, 0], [40, 2], [60, 2], [95, 0]])


@pytest.fixture
def controller(make_controller, planner, car, conflicts):
    controller = make_controller(planner)
    controller.step(car(), conflicts())
    return controller


@pytest.fixture
def offered(controller, car, conflicts):
    def offered(*stretches, stamp=0.05, detour=KNOTS, **rest):
        controller.receive(DetourOffer(stamp, conflicts(*stretches, stamp=stamp, detour=detour, **rest), "why not"))
        return controller.step(car(x=0.5, stamp=0.05), conflicts(stamp=0.05))

    return offered


def test_an_offer_along_which_the_car_can_stop_is_taken_up(offered):
    decision = offered()
    assert np.array_equal(decision.command.detour, KNOTS)
    assert (decision.command.status, decision.detour_reason) == (Status.OPTIMAL, "why not")


@pytest.mark.parametrize(
    ("stretches", "rest"),
    [
        pytest.param([(7, 9, 0.5)], {}, id="somebody could be there before the car has stopped"),
        pytest.param([], {"stamp": -0.5}, id="stale"),
        pytest.param([], {"fault": "detections have ceased"}, id="faulty"),
        pytest.param([], {"detour": KNOTS[:3]}, id="half a ramp"),
        pytest.param([], {"detour": KNOTS * np.nan}, id="no numbers"),
        pytest.param([(7, 9, np.nan)], {}, id="times that are no numbers"),
        pytest.param([], {"walkway_reach_time": np.zeros(5)}, id="malformed"),
        pytest.param([], {"stamp": 0.25}, id="from the future"),
    ],
)
def test_any_other_leaves_the_car_on_its_route(offered, stretches, rest):
    command = offered(*stretches, **rest).command
    assert (len(command.detour), command.status) == (0, Status.OPTIMAL)


def test_the_routes_conflicts_prove_nothing_about_the_detour(offered, controller, car, conflicts):
    offered()
    command = controller.step(car(x=5.0, stamp=0.5), conflicts(stamp=0.5)).command
    assert (command.status, command.reason) == (Status.STOPPING, "no fresh conflicts from prediction")
    assert np.array_equal(command.detour, KNOTS)


def test_an_offer_that_was_too_early_is_taken_up_once_it_is_safe(offered):
    offered((7, 9, 0.5))
    assert np.array_equal(offered().command.detour, KNOTS)


def test_the_route_can_be_offered_too(offered):
    offered()
    assert not len(offered(detour=KNOTS[:0]).command.detour)


def test_a_driver_who_takes_over_ends_the_detour(offered, controller):
    offered()
    controller.receive(Engagement(0.05, False))
    assert not len(offered().command.detour)


def test_an_offer_is_fresh_by_its_age_and_not_by_its_stamp(controller, car, conflicts):
    controller.receive(DetourOffer(9.0, conflicts(stamp=9.0, detour=KNOTS), "why not"))
    assert len(controller.step(car(x=0.5, stamp=9.05), conflicts(stamp=9.05)).command.detour)
