import dataclasses

import numpy as np
import pytest

from safe_mpc_ros import records
from safe_mpc_ros.messages.topics import RunInfo


def _samples(stamp):
    random = np.random.default_rng(0).random
    command = records.Command(stamp, 0.05, random(40), random(40), records.Status.FALLBACK, "somebody at 12 m")
    modes = (
        records.ModeOutcome("yield", "applied", 3.5, 1.25, 12, random((121, 6))),
        records.ModeOutcome("pass", "failed", np.inf, 2.5, 50, np.empty((0, 6))),
    )
    reach_time = np.where(random((4, 400)) < 0.5, np.inf, 2.0)
    cause = (random(400) * 4).astype(np.uint8)
    outlines = (random((4, 2)), random((7, 2)))
    velocities = np.array([[1.0, 2.0], [np.nan, np.nan]])
    ground = random(8).astype(np.float32), random(8) < 0.5
    transform = records.Transform("base_link", "ins", random(3), random(4))
    junction = records.Junction(random(4), 20.0, np.full(4, np.inf), 1.5, 4.0, 7, np.inf, -np.inf)
    conflicts = records.Conflicts(stamp, 3.0, 0.25, random(4), reach_time, cause, random(400), random(400), ("speed",))
    traffic = dataclasses.replace(conflicts, sources=random((400, 2)), junctions=(junction,), detour=random((4, 2)))
    return [
        records.GnssFix(stamp, 49.01, 8.42, np.array([[0.04, 0.01], [0.01, 0.09]]), 2),
        records.GnssFix(stamp, 49.01, 8.42, np.zeros((2, 2)), -1),
        records.ImuSample(stamp, random(3), random(3), random(4)),
        records.ImuSample(stamp, random(3), random(3)),
        records.WheelSpeed(stamp, 4.5),
        records.ExternalPose(stamp, transform, random(3), random(3), random(6), 0.01),
        records.StaticTransforms(stamp, (transform,)),
        records.SteeringReport(stamp, -0.1),
        records.VehicleState(stamp, 5e5, 5.4e6, 0.3, 8.0, -1.0, 0.1, 0.02, random(3), 0.05, 0.01, 0.03, "no fix"),
        records.VehicleState(stamp, 5e5, 5.4e6, 0.3, 8.0, -1.0, 0.1, 0.02, np.empty(0), 0.05, 0.01, 0.03),
        records.Detections(stamp, random(3), 60.0, 6.28, random((2, 2)), velocities, outlines, "map", *ground, "blind"),
        records.Detections(stamp, random(3), 60.0, 6.28, np.empty((0, 2)), np.empty((0, 2))),
        records.Signals(stamp, np.array([7, -2]), np.array([1, 3], np.uint8)),
        dataclasses.replace(conflicts, fault="old"),
        traffic,
        records.DetourOffer(stamp, traffic, "passing an obstacle"),
        records.ReachableSets(stamp, random((30, 2)), outlines, random(2), np.array([True, False])),
        records.ReachableSets(stamp, np.empty((0, 2)), (), np.empty(0), np.empty(0, bool)),
        command,
        records.Decision(command, 12.0, 0.1, -0.02, 8.0, 25.0, 0.3, modes, 4.5, ("lateral error",)),
        records.Setpoint(stamp, -1.0, 0.2, True, stamp - 0.05),
        records.Engagement(stamp, False, "the driver brakes"),
        records.TrueState(stamp, *random(7)),
        records.TruePeople(stamp, random((3, 2)), random((2, 8)), np.array([4, 7]), ("a",), ("b", "c"), 31.5),
        RunInfo(stamp, "route: {points: [[0, 0], [9, 0]]}  # Straße", "{}"),
    ]


def _assert_same(actual, expected):
    if dataclasses.is_dataclass(expected):
        assert type(actual) is type(expected)
        for field in dataclasses.fields(expected):
            _assert_same(getattr(actual, field.name), getattr(expected, field.name))
    elif isinstance(expected, tuple | list):
        assert type(actual) is type(expected)
        for pair in zip(actual, expected, strict=True):
            _assert_same(*pair)
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(actual, expected, strict=True)
    else:
        assert actual == expected


@pytest.fixture(scope="session")
def samples():
    """Makes records of every type at a stamp, both full and empty."""
    return _samples


@pytest.fixture(scope="session")
def assert_same():
    """Compares records, or lists of them, bit for bit."""
    return _assert_same
