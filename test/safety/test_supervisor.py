"""The supervisor over a scripted planner. From 10 m/s the weakest car needs about 18 m and 3 s to stop."""

from dataclasses import replace

import numpy as np
import pytest
from drives import scenario_of

from safe_mpc_ros.canbus.gate import Gate
from safe_mpc_ros.records import Cause, Detections, Engagement, Junction, Reason, Status
from safe_mpc_ros.safety.proposals import Planner, Proposal
from safe_mpc_ros.settings import Settings

PASS = (10, 18, 2.2)  # which the car can clear at its speed, and cannot stop short of
NOBODY = np.empty((0, 2))


def outcome(decision):
    return decision.command.status, decision.command.why.reason, decision.broken_bounds


def test_the_first_safe_proposal_is_applied_with_full_braking_behind_it(controller, planner, car, conflicts):
    planner.request(3, 0.5, -1)  # the first is beyond the car's limit
    decision = controller.step(car(x=4.0, y=0.1), conflicts())
    assert (decision.command.status, decision.command.reason) == (Status.OPTIMAL, "following the route")
    assert decision.command.accelerations.tolist() == [0.5] + [-5] * (len(decision.command.steerings) - 1)
    assert (decision.position, decision.lateral_error, decision.reference_speed) == pytest.approx((4, 0.1, 10))
    assert 4 + 100 / 9 < decision.stop_position < 24
    assert 0 < decision.tick_ms < 1e5


def test_a_planner_steers_no_faster_than_the_gate_lets_it(controller, planner, car, conflicts):
    gate = Gate(Settings(), 0.0)
    for tick, setpoint in enumerate((0.12, 0.24, 0.36, 0.22, 0.1, -0.02)):
        planner.proposals = [Proposal(np.zeros(120), setpoint)]
        command = controller.step(car(speed=2, stamp=0.05 * tick), conflicts(stamp=0.05 * tick)).command
        assert command.status is Status.OPTIMAL
        assert gate.limit(0, command.steerings[0], 2)[1] == pytest.approx(command.steerings[0])


def test_a_planner_has_to_propose(make_controller, car, conflicts):
    with pytest.raises(NotImplementedError):
        make_controller(Planner()).step(car(), conflicts())


def test_a_planner_that_erases_the_conflicts_changes_nothing(make_controller, car, tables):
    class Vandal(Planner):
        def propose(self, now, line, conflicts, deadline):
            for table in (conflicts.reach_time, conflicts.walkway_reach_time, conflicts.course_reach_time):
                table[:] = np.inf
            return [Proposal(np.full(120, 2.0))]

    assert make_controller(Vandal()).step(car(), tables(course=[(12, 20, 0)])).command.accelerations[0] == -5


@pytest.mark.parametrize(
    ("state", "given", "reason", "words"),
    [
        ({"x": np.nan}, {}, Reason.STATE_NOT_A_NUMBER, "not a number"),
        ({"speed_sigma": np.inf}, {}, Reason.STATE_NOT_A_NUMBER, "not a number"),
        ({"fault": "no GNSS"}, {}, Reason.STATE_FAULT, "no GNSS"),
        ({"position_sigma": 0.5}, {}, Reason.UNCERTAIN_POSITION, "uncertain by 1.5 m"),
        ({"yaw": -0.7}, {}, Reason.OFF_HEADING, "points 0.70 rad off the route"),
        ({"y": 2.5}, {}, Reason.OFF_ROUTE, "2.6 m off the route"),
        ({"grade": 0.14}, {}, Reason.OVER_MAX_GRADE, "13 %"),
        ({}, {"stamp": -0.4}, Reason.STALE_CONFLICTS, "no fresh conflicts"),
        ({}, {"stamp": 0.4}, Reason.STALE_CONFLICTS, "no fresh conflicts"),
        ({}, {"stamp": np.nan}, Reason.STALE_CONFLICTS, "no fresh conflicts"),
        ({}, None, Reason.STALE_CONFLICTS, "no fresh conflicts"),
        ({}, {"fault": "detections have ceased"}, Reason.PREDICTION_FAULT, "detections have ceased"),
    ],
)
def test_doubt_ends_in_a_stop_with_its_reason(controller, car, conflicts, state, given, reason, words):
    command = controller.step(car(**state), None if given is None else conflicts(**given)).command
    assert (command.status, command.why.reason) == (Status.STOPPING, reason)
    assert words in command.reason
    assert (command.accelerations == -5).all()
    assert np.isfinite(command.steerings).all()


@pytest.mark.parametrize(
    "flaw",
    [
        {"horizon": 0.0},
        {"horizon": np.nan},
        {"spacing": 0.0},
        {"start": np.nan},
        {"allowances": np.array([0.2, 0.5, 0.4, 0.6, 0.7, 0.8, 0.9, 1, 2])},
        {"allowances": np.array([*range(8), np.inf])},
        dict.fromkeys(["walkway_reach_time", "course_reach_time", "course_cause", "allowances"], np.empty(0))
        | {"reach_time": np.empty((0, 328))},
        {"reach_time": np.full((9, 300), np.inf)},
        {"cause": np.arange(328).astype(np.uint8)},
        {"course_cause": np.arange(328).astype(np.uint8)},
        {"walkway_reach_time": np.empty(0)},
        {"junctions": (Junction(np.zeros(2), 20.0, np.zeros(2), 1.0, 2.0, 5, np.inf, -np.inf),)},
    ],
    ids=lambda flaw: next(iter(flaw)),
)
def test_conflicts_whose_constants_make_no_sense_are_not_driven_on(controller, car, tables, flaw):
    assert controller.step(car(), replace(tables(), **flaw)).command.why.reason is Reason.MALFORMED_CONFLICTS


def test_the_car_stops_without_sound_detections_even_if_prediction_is_content(controller, car, conflicts):
    def reason(stamp, frame=None):
        if frame:
            controller.receive(frame)
        return controller.supervisor.step(car(stamp=stamp), conflicts(stamp=stamp)).command.why.reason

    empty = Detections(1.0, np.zeros(3), 60.0, 6.28, NOBODY, NOBODY)
    assert reason(1.0) is Reason.STALE_DETECTIONS
    assert reason(1.0, empty) is reason(1.75) is Reason.FOLLOWING
    for flaw in ({"fault": "blind"}, {"standing": np.array([[np.nan, 0]])}, {"velocities": np.zeros((1, 2))}):
        assert reason(1.85, replace(empty, stamp=1.85, **flaw)) is Reason.STALE_DETECTIONS
    assert reason(1.9, replace(empty, stamp=99.0)) is Reason.STALE_DETECTIONS
    assert reason(1.95, replace(empty, stamp=1.95)) is Reason.FOLLOWING


def test_with_a_faulty_state_the_car_steers_as_the_last_sound_stop_plan_did(controller, car, conflicts):
    planned = controller.step(car(y=0.3), conflicts()).command.steerings
    steered = controller.step(car(y=-0.9, stamp=0.1, fault="lost"), conflicts(stamp=0.1)).command.steerings
    assert np.ptp(planned) > 0.005
    assert steered.tolist() == planned[2:].tolist()
    assert controller.step(car(stamp=60, fault="lost"), None).command.steerings.tolist() == [planned[-1]]


def test_without_a_safe_proposal_the_last_stop_plan_goes_on(controller, planner, car, conflicts):
    checked = controller.step(car(), conflicts(PASS)).command.accelerations
    planner.request()
    decision = controller.step(car(x=0.5, stamp=0.05), conflicts(PASS))
    assert outcome(decision) == (Status.FALLBACK, Reason.NO_PLAN, ())
    assert checked[1] == 0
    assert decision.command.accelerations[:40].tolist() == checked[1:41].tolist()


def test_the_car_brakes_at_once_if_only_that_is_safe(controller, planner, car, conflicts):
    controller.step(car(), conflicts(PASS))
    planner.request()
    decision = controller.step(car(x=0.5, stamp=0.05), conflicts((20, 30, 0), stamp=0.05))
    assert outcome(decision) == (Status.FALLBACK, Reason.NO_PLAN, ())
    assert decision.command.accelerations[0] == -5


def test_a_pass_is_finished_as_it_was_checked_when_detections_cease(controller, car, conflicts):
    checked = controller.step(car(), conflicts(PASS)).command.accelerations
    command = controller.step(car(x=1.0, stamp=0.1), conflicts(stamp=0.1, fault="detections have ceased")).command
    assert command.status is Status.STOPPING
    assert checked[2] == 0
    assert command.accelerations[:40].tolist() == checked[2:42].tolist()


@pytest.mark.parametrize(
    ("seconds", "broken", "expected", "request_now"),
    [
        (2.0, (), (Status.FALLBACK, Reason.NO_PLAN, ()), 0),
        (2.0, ("speed",), (Status.EMERGENCY, Reason.FINISHING_PASS, ("stop_plan",)), 0),
        (1.6, (), (Status.EMERGENCY, Reason.FINISHING_PASS, ()), 0),
        (1.6, ("speed",), (Status.EMERGENCY, Reason.NO_SAFE_STOP, ("stop_plan",)), -5),
        (1.3, (), (Status.EMERGENCY, Reason.NO_SAFE_STOP, ("stop_plan",)), -5),
    ],
    ids=["by noise", "by a broken bound", "by the headroom", "much, by a broken bound", "by more than the headroom"],
)
def test_a_pass_that_is_late_does_the_least_harm(
    controller, planner, car, conflicts, seconds, broken, expected, request_now
):
    controller.step(car(), conflicts(PASS))
    planner.request()
    decision = controller.step(car(x=0.5, stamp=0.05), conflicts((10, 18, seconds), stamp=0.05, broken_bounds=broken))
    assert (outcome(decision), decision.command.accelerations[0]) == (expected, request_now)


def test_an_emergency_names_whom_it_is_about(controller, car, conflicts):
    ahead = conflicts((3, 5, 2.9), (12, 14, 0))
    is_far = ahead.positions > 10
    ahead = replace(
        ahead,
        cause=np.where(is_far, Cause.TRAFFIC, Cause.PERSON).astype(np.uint8),
        sources=np.where(is_far[:, None], [16.0, 1.0], [7.0, -6.0]),
    )
    decision = controller.step(car(), ahead)
    assert outcome(decision) == (Status.EMERGENCY, Reason.NO_SAFE_STOP, ("stop_plan",))
    assert (decision.command.why.cause, decision.sources.tolist()) == (Cause.TRAFFIC, [[16, 1]])


def test_an_emergency_at_a_junction_names_its_traffic(controller, car, conflicts):
    junction = Junction(np.full(9, 8.0), 10.0, np.full(9, 16.0), 0.0, 0.5, Cause.HIDDEN_TRAFFIC, np.inf, -np.inf)
    ahead = conflicts(junctions=(junction,))
    why = controller.step(car(), replace(ahead, sources=np.column_stack([ahead.positions] * 2))).command.why
    assert why.cause is Cause.HIDDEN_TRAFFIC
    assert 8 <= why.subject[0] <= 10


def test_a_drivers_speed_breaks_no_bound(controller, planner, car, conflicts):
    controller.receive(Engagement(0.0, False))
    assert outcome(controller.step(car(), conflicts((5, 20, 0)))) == (Status.EMERGENCY, Reason.NO_SAFE_STOP, ())


@pytest.mark.parametrize(
    ("cause", "expected"),
    [
        (Cause.PERSON, (Status.EMERGENCY, Reason.STEPPED_OUT, ())),
        (Cause.TRAFFIC, (Status.EMERGENCY, Reason.NO_SAFE_STOP, ("stop_plan",))),
    ],
)
def test_somebody_who_steps_out_gets_full_braking_at_once_and_breaks_no_bound(
    make_controller, planner, car, tables, cause, expected
):
    controller, cover = make_controller(planner, safety__contact_speed=3), [(-2, 70, 0)]
    assert controller.step(car(speed=2.8), tables(cover)).command.status is Status.OPTIMAL
    decision = controller.step(car(speed=2.8, stamp=0.05), tables(cover, course=[(1, 7, 0.3)], stamp=0.05, cause=cause))
    assert outcome(decision) == expected
    assert (decision.command.accelerations == -5).all()
    assert decision.command.why.subject[1] == -2


def test_a_pass_is_not_given_up_for_somebody_if_that_would_break_the_contact_speed_for_another(
    make_controller, planner, car, tables
):
    controller, ahead = make_controller(planner, safety__contact_speed=3), [(10, 17, 2.0)]
    assert controller.step(car(), tables(ahead)).command.accelerations[1] == 0
    planner.request()
    decision = controller.step(car(x=0.5, stamp=0.05), tables(ahead, course=[(18, 40, 3.2)]))
    assert outcome(decision) == (Status.EMERGENCY, Reason.FINISHING_PASS, ())


@pytest.mark.parametrize(("reach", "cause"), [(1.95, Cause.PERSON), (1.0, Cause.PERSON), (1.95, Cause.TRAFFIC)])
def test_a_late_step_does_not_end_a_pass_ahead_of_somebody_who_has_kept_their_course(
    make_controller, planner, car, tables, reach, cause
):
    controller = make_controller(planner, safety__contact_speed=16)
    assert controller.step(car(), tables(course=[(10, 17, 2.0)])).command.accelerations[1] == 0
    planner.request()
    late = tables(course=[(10, 17, reach), (18, 40, 1.5)], stamp=0.05, cause=cause)
    assert outcome(controller.step(car(x=0.5, stamp=0.05), late)) == (Status.EMERGENCY, Reason.FINISHING_PASS, ())


@pytest.mark.parametrize(("row", "reach"), [("anybody", 2.7), ("walkway", 3.0)])
def test_nor_does_somebody_else_who_speeds_up_within_their_bound(make_controller, planner, car, tables, row, reach):
    controller, kept = make_controller(planner, safety__contact_speed=3), [(10, 17, 2.0)]
    assert controller.step(car(), tables(course=kept, **{row: [(18, 40, 4.0)]})).command.accelerations[1] == 0
    planner.request()
    sooner = tables(course=[(10, 17, 1.95)], stamp=0.05, **{row: [(18, 40, reach)]})
    assert outcome(controller.step(car(x=0.5, stamp=0.05), sooner)) == (Status.EMERGENCY, Reason.FINISHING_PASS, ())


def test_nor_does_an_error_of_the_state_that_makes_the_pass_a_little_late(make_controller, planner, car, tables):
    controller = make_controller(planner, safety__contact_speed=16)
    assert controller.step(car(), tables(course=[(10, 17, 2.0)])).command.accelerations[1] == 0
    planner.request()
    decision = controller.step(car(x=0.1, stamp=0.1), tables(course=[(10, 17, 1.9)], stamp=0.1))
    assert outcome(decision) == (Status.EMERGENCY, Reason.FINISHING_PASS, ("stop_plan",))


def test_a_pass_goes_on_if_only_that_keeps_the_contact_speed_by_the_newest_frame(make_controller, planner, car, tables):
    controller = make_controller(planner, safety__contact_speed=3)
    assert controller.step(car(), tables(course=[(10, 17, 2.7)])).command.accelerations[1] == 0
    planner.request()
    decision = controller.step(car(x=0.5, stamp=0.05), tables([(10, 17, 2.2)], course=[(18, 40, 3.1)], stamp=0.05))
    assert outcome(decision) == (Status.EMERGENCY, Reason.FINISHING_PASS, ())


def test_a_stop_that_noise_makes_a_little_late_is_no_emergency(controller, planner, car, conflicts):
    assert controller.step(car(), conflicts((10, 60, 3.2))).command.accelerations[:2].tolist() == [0, -5]
    planner.request()
    decision = controller.step(car(x=0.5, stamp=0.05), conflicts((10, 60, 2.85), stamp=0.05))
    assert outcome(decision) == (Status.FALLBACK, Reason.NO_PLAN, ())


def test_a_light_that_closes_does_not_end_a_pass(controller, planner, car, conflicts):
    assert controller.step(car(), conflicts((10, 17, 2.0))).command.accelerations[1] == 0
    planner.request()
    ahead = conflicts((10, 17, 1.95), (24, 26, 0), stamp=0.05)
    ahead = replace(ahead, cause=np.where(ahead.positions > 20, Cause.SIGNAL, ahead.cause).astype(np.uint8))
    assert outcome(controller.step(car(x=0.5, stamp=0.05), ahead)) == (Status.EMERGENCY, Reason.FINISHING_PASS, ())


@pytest.mark.parametrize(
    ("state", "reach", "status"),
    [
        ({"speed": 0.0}, 0, Status.HOLDING),
        ({"speed": 0.25}, 9, Status.HOLDING),
        ({"speed": 0.35}, 9, Status.FALLBACK),
        ({"speed": 0.25}, 0, Status.EMERGENCY),
        ({"speed": 0.0, "acceleration": 0.5}, 0, Status.EMERGENCY),
    ],
)
def test_the_brake_is_held_only_for_a_car_that_has_all_but_stopped(
    controller, planner, car, conflicts, state, reach, status
):
    planner.hold()
    command = controller.step(car(**state), conflicts((-2, 70, reach))).command
    assert (command.status, command.accelerations[0]) == (status, -1 if status is Status.HOLDING else -5)


def test_a_car_at_rest_stays_there_beside_somebody_whatever_is_proposed(controller, planner, car, conflicts):
    planner.request(2)
    assert outcome(controller.step(car(speed=0), conflicts((-2, 5, 0)))) == (Status.FALLBACK, Reason.NO_PLAN, ())


def test_a_car_at_rest_whose_drive_is_yet_to_act_keeps_to_its_stop_plan(make_controller, planner, car, conflicts):
    controller = make_controller(planner, vehicle__acceleration_delay=0.3)
    planner.request(2)
    controller.step(car(speed=0), conflicts())
    planner.hold()
    stamps = 0.05 * np.arange(1, 10)
    commands = [controller.step(car(speed=0, stamp=t), conflicts((-2, 5, 0), stamp=t)).command for t in stamps]
    assert [each.accelerations[0] for each in commands] == [-5] * 8 + [-1]  # 0.3 s, and 0.1 s to reach the bus


def test_the_requests_that_may_not_have_acted_include_those_that_the_bridge_played(
    make_controller, planner, car, conflicts
):
    controller = make_controller(planner, vehicle__acceleration_delay=0.1)
    for stamp, request in ((0, 1), (0.05, 2), (0.15, 0)):
        planner.request(request)
        controller.step(car(stamp=stamp), conflicts(stamp=stamp))
    assert planner.now.last_requests == (0, 1, 2, -5)
    controller.receive(Engagement(0.2, False))
    controller.step(replace(car(stamp=0.2), pending_steering=np.array([0.01])), conflicts(stamp=0.2))
    assert (planner.now.last_requests, planner.now.pending_steering.tolist()) == ((0,) * 4, [0.01] * 3)


def test_a_clock_that_jumps_back_starts_a_new_drive(controller, planner, car, conflicts):
    planner.request(1)
    controller.step(car(stamp=9.0), conflicts(stamp=9.0))
    controller.step(car(stamp=1.0), conflicts(stamp=1.0))
    assert controller.step(car(stamp=1.05), conflicts(stamp=1.05)).command.status is Status.OPTIMAL
    assert planner.now.last_requests == (0, -5)


def test_a_late_pass_is_given_up_when_somebody_is_in_the_way_already(controller, planner, car, conflicts):
    """Somebody is in the last cell that the pass reaches, and only in the narrowest row, which the margins skip."""
    end = controller.step(car(position_sigma=0.05), conflicts(PASS)).stop_position
    planner.request()
    for place, reason in ((-1.0, Reason.FINISHING_PASS), (end + 3, Reason.FINISHING_PASS), (20, Reason.NO_SAFE_STOP)):
        late = conflicts((10, 18, 1.8), stamp=0.05, broken_bounds=("speed",))
        late.reach_time[0, np.abs(late.positions - place) < 0.5] = 0
        assert controller.step(car(x=0.5, stamp=0.05, position_sigma=0.05), late).command.why.reason is reason


def test_with_a_sound_state_a_stop_is_steered_by_it(controller, car, conflicts):
    controller.step(car(y=0.3), conflicts())
    assert controller.step(car(y=-0.3, stamp=0.05), None).command.steerings[3] > 0


@pytest.mark.parametrize(
    ("engaged", "aside", "keeps_its_leg"), [(True, 3, True), (False, 0.5, True), (False, 3, False)]
)
def test_only_a_car_that_a_driver_has_taken_off_the_line_is_looked_for_anywhere(
    make_controller, planner, car, engaged, aside, keeps_its_leg
):
    loop = [[40 + 8 * np.sin(turn), 8 - 8 * np.cos(turn)] for turn in np.linspace(0, np.pi, 20)]
    site = scenario_of({"route": {"points": np.array([[0, 0], *loop, [0, 16]]).tolist(), "speed": 5}}).site
    controller = make_controller(planner, site)
    controller.receive(Engagement(0.0, engaged))
    controller.step(car(x=10, y=aside), None)
    assert (controller.step(car(x=10, y=16, yaw=np.pi, stamp=0.05), None).position < 20) == keeps_its_leg
