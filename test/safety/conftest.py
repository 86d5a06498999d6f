import numpy as np
import pytest
from control.conftest import car, conflicts, make_controller, road, situation  # noqa: F401

from safe_mpc_ros.records import Cause, Reason, Why
from safe_mpc_ros.safety.proposals import Planner, Proposal


class Scripted(Planner):
    """Proposes whatever a test has put in `proposals`. By default, that is to coast."""

    def __init__(self):
        self.proposals = [Proposal(np.zeros(120), why=Why(Reason.FOLLOWING))]

    def propose(self, now, *_):
        self.now = now
        return self.proposals

    def request(self, *accelerations):
        self.proposals = [Proposal(np.full(120, float(each)), why=Why(Reason.FOLLOWING)) for each in accelerations]

    def hold(self, cause=Cause.PERSON):
        why = Why(Reason.YIELDING, cause, np.array([7.0, 1.0]))
        self.proposals = [Proposal(np.empty(0), why=why, waiting_for=cause)]


@pytest.fixture
def planner():
    return Scripted()


@pytest.fixture
def controller(make_controller, planner):  # noqa: F811
    return make_controller(planner)


@pytest.fixture(scope="session")
def tables(conflicts):  # noqa: F811
    def tables(anybody=(), walkway=(), course=(), stamp=0.0, cause=Cause.PERSON):
        """Conflicts with the stretches of each of the three tables, which count for the tables before it too."""
        on_course = conflicts(*course)
        return conflicts(
            *anybody,
            *walkway,
            *course,
            stamp=stamp,
            walkway_reach_time=conflicts(*walkway).reach_time,
            course_reach_time=on_course.reach_time,
            course_cause=np.where(on_course.cause, cause, 0).astype(np.uint8),
            course_sources=np.column_stack([on_course.positions, np.full(328, -2.0)]),
        )

    return tables
