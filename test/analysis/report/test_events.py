import numpy as np
import pytest

from safe_mpc_ros.analysis.report.drive import Report
from safe_mpc_ros.messages.released import recorded_why
from safe_mpc_ros.records import Command, Decision, Engagement, Setpoint, Status, TrueState, VehicleState
from safe_mpc_ros.settings import Settings

ROUTE, PERSON, HIDDEN = "following the route", "yielding to a person", "held back by hidden ground"


def listed(*phases):
    """The events of a drive from 10 m/s, in phases that are each some seconds and the arguments of `tick`."""
    report, t, speed = Report(Settings(), None, 0.0), 0.0, 10.0
    for seconds, arguments in phases:
        for _ in range(round(seconds * 20)):
            for record in tick(t, speed, **arguments):
                report.add(record)
            t, speed = round(t + 0.05, 2), max(speed + 0.05 * arguments.get("request", 0), 0)
    return [(event.t, event.kind, event.text) for event in report.finish().events]


def tick(
    t, speed, reason=ROUTE, request=0.0, status=Status.OPTIMAL, broken=(), silent=(), bridge=(True, ""), sent=None
):
    command = Command(t, 0.05, np.array([request]), np.zeros(1), status, reason, why=recorded_why(reason))
    records = [
        VehicleState(t, 0, 0, 0, speed, 0, 0, 0, np.empty(0)),
        Decision(command, 0, 0, 0, 10, 0, 0, (), 1, broken),
        Setpoint(t, request, 0, bridge[0], t) if sent is None else Setpoint(t, sent, 0, True, t - 0.1),
        Engagement(t, *bridge),
        TrueState(t, 0, 0, 0, speed, 0, 0, 0),
    ]
    return [record for record in records if not isinstance(record, silent)]


def of_kind(kind, events):
    return [(t, text) for t, own, text in events if own == kind]


def test_a_braking_is_blamed_on_the_reasons_that_asked_for_most_of_it():
    events = listed(
        (1, {}),
        (0.2, {"request": -1.5}),
        (1, {"reason": HIDDEN, "request": -2}),
        (1, {"reason": PERSON, "request": -3}),
        (2, {}),
    )
    assert of_kind("braking", events) == [
        (1.2, f"brakes from 10.0 to 4.7 m/s, asking up to 3.0 m/s²: {HIDDEN}, then {PERSON}")
    ]


@pytest.mark.parametrize(
    ("status", "reason", "limit"),
    [
        (Status.OPTIMAL, "slowing for a bend", "free"),
        (Status.OPTIMAL, "passing ahead of a person", "person"),
        (Status.OPTIMAL, HIDDEN, "hidden"),
        (Status.HOLDING, "yielding to an obstacle", "obstacle"),
        (Status.HOLDING, "arrived", "free"),
        (Status.EMERGENCY, "no safe stop: braking fully", "alarm"),
    ],
)
def test_a_decision_has_the_colour_of_what_limits_the_car(status, reason, limit):
    report = Report(Settings(), None, 0.0)
    for record in tick(0.0, 5.0, reason, status=status):
        report.add(record)
    assert [event.limit for event in report.finish().events] == [limit]


def test_a_touch_of_the_brakes_is_no_event():
    assert of_kind("braking", listed((1, {}), (0.1, {"request": -1.5}), (2, {}))) == []


def test_braking_that_the_controller_did_not_ask_for_is_blamed_on_a_late_command():
    ((t, text),) = of_kind("braking", listed((1, {}), (0.1, {"sent": -5.0}), (2, {})))
    assert t == 1 and "a command came late" in text


def test_a_flicker_of_reasons_is_one_decision_but_a_single_fallback_is_listed():
    yielding, fallback = {"reason": PERSON}, {"status": Status.FALLBACK, "reason": "no plan"}
    events = listed((1, yielding), (0.1, {"reason": HIDDEN}), (0.9, yielding), (0.05, fallback), (1, {}))
    assert events == [
        (0, "decision", f"{PERSON} (2.00 s)"),
        (2, "fallback", "fallback: no plan (0.05 s)"),
        (2.05, "decision", f"{ROUTE} (1.00 s)"),
    ]


def test_a_bound_that_stays_broken_is_one_event():
    broken = {"broken": ("stop_plan",)}
    assert [t for t, _ in of_kind("bound", listed((1, {}), (2, broken), (2, {}), (1, broken)))] == [1, 5]


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ({"silent": (VehicleState, Decision)}, "localization is silent"),
        ({"silent": Decision}, "the controller is silent"),
        ({"silent": (Setpoint, Engagement)}, "the CAN bridge is silent"),
        ({"bridge": (True, "no reports")}, "halted by the bridge: no reports"),
        ({"bridge": (False, "the driver brakes")}, "disengaged: the driver brakes"),
    ],
)
def test_a_fault_is_one_event_that_names_its_source(trouble, words):
    ((t, text),) = of_kind("fault", listed((1, {}), (2, trouble)))
    assert 1 <= t <= 1.25 and text.startswith(words)


def test_a_gap_in_the_recording_is_nobodys_fault():
    assert of_kind("fault", listed((1, {}), (2, {"silent": object}), (1, {}))) == []


def test_proceeding_is_not_filed_as_a_fallback():
    events = listed((1, {}), (1, {"status": Status.PROCEEDING, "reason": "creeping"}), (1, {"status": Status.FALLBACK}))
    assert [kind for _, kind, _ in events] == ["decision", "proceeding", "fallback"]
