from contextlib import ExitStack

import numpy as np
import pytest
from drives import scenario_of, straight

from safe_mpc_ros.prediction.footprints import ALLOWANCES
from safe_mpc_ros.records import Cause, Conflicts, Detections, Engagement, VehicleState
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.wiring.control import make_supervisor


class Controller:
    """An engaged supervisor that is given a frame of detections for each tick. By default nobody is in it."""

    def __init__(self, site, planner=None, **changes):
        settings = Settings().changed({key.replace("__", "."): value for key, value in changes.items()})
        self.supervisor = make_supervisor(settings, site, planner)
        self.receive, self.proceeding = self.supervisor.receive, self.supervisor.proceeding
        self.receive(Engagement(0.0, True))

    def see(self, stamp, **seen):
        nobody = {"positions": np.empty((0, 2)), "velocities": np.empty((0, 2))}
        self.receive(Detections(stamp, np.zeros(3), 60.0, 6.28, **nobody | seen))

    def step(self, state, conflicts, deadline=None, **seen):
        self.see(state.stamp, **seen)
        return self.supervisor.step(state, conflicts, deadline)


@pytest.fixture
def make_controller(road):
    with ExitStack() as stack:

        def make_controller(planner=None, site=road, **changes):
            controller = Controller(site, planner, **changes)
            stack.callback(controller.supervisor.close)
            return controller

        yield make_controller


@pytest.fixture
def controller(make_controller):
    return make_controller()


@pytest.fixture(scope="session")
def road():
    """200 m due east, at 10 m/s."""
    return scenario_of(straight(200, 10)).site


@pytest.fixture(scope="session")
def car():
    def car(x=0.0, speed=10.0, stamp=0.0, y=0.0, yaw=0.0, acceleration=0.0, **rest):
        return VehicleState(stamp, x, y, yaw, speed, acceleration, 0.0, 0.0, np.zeros(3), **rest)

    return car


@pytest.fixture(scope="session")
def situation(car):
    def situation(speed=10.0, last_requests=(0.0, 0.0), **rest):
        state = car(speed=speed, **rest)
        return Situation(state, state.x, state.y, state.yaw, state.pending_steering, 0.0, last_requests)

    return situation


@pytest.fixture(scope="session")
def conflicts():
    def conflicts(*stretches, stamp=0.0, start=-2.0, **rest):
        """80 m of route, on which each of `stretches` (from, to, seconds) can be reached by a person."""
        positions = start + 0.25 * np.arange(328)
        times = np.full(len(positions), np.inf)
        for low, high, seconds in stretches:
            times[(positions >= low) & (positions <= high)] = seconds
        cause = (np.isfinite(times) * Cause.PERSON).astype(np.uint8)
        never = np.full(len(times), np.inf)
        rows = np.tile(times, (len(ALLOWANCES), 1))
        return Conflicts(stamp, start, 0.25, ALLOWANCES, rows, cause, never, -never, **rest)

    return conflicts
