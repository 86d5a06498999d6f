"""Lock-step drives, kept whole so that tests can look at any tick."""

from contextlib import closing
from dataclasses import dataclass
from functools import cache
from itertools import takewhile

import numpy as np
import pytest
import yaml

from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.records import Decision, TrueState
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.lockstep import LockStep
from safe_mpc_ros.sim.oracle.check import Oracle
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.site.scenario import load_scenario, parse_scenario


@dataclass
class Drive:
    summary: Summary
    records: list

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind) and record.stamp >= START_TIME]

    def car(self, field):
        return np.array([getattr(car, field) for car in self.of(TrueState)])

    @property
    def t(self):
        return self.car("stamp") - START_TIME

    @property
    def decisions(self):
        return self.of(Decision)

    def stops(self):
        """How often the car comes to rest and then drives on."""
        speed = self.car("speed")
        moving = speed[(speed < 0.02) | (speed > 0.2)] > 0.2
        return int((np.diff(np.trim_zeros(moving.astype(int), "f")) == 1).sum())


def assert_continuous(run):
    assert run.summary.success
    assert run.summary.max_lateral_error < 0.4
    steps = np.diff([decision.position for decision in run.decisions])
    assert steps == pytest.approx(0.05 * run.car("speed")[: len(steps)], abs=0.1)
    assert max(abs(decision.heading_error) for decision in run.decisions) < 0.15


def scenario_of(document, settings=None):
    return parse_scenario(yaml.safe_dump(document), settings or Settings())


def straight(length, speed, **rest):
    """A scenario on a road due east, begun at full speed."""
    return {"route": {"points": [[0, 0], [length, 0]], "speed": speed}, "start": {"speed": speed}} | rest


def drive(document, seed=0, oracle=False, until=None, operator=None, **changes):
    """It ends at a true state for which `until` holds. `operator` is called with the run and each true state.

    Other keyword arguments are settings, with __ for the dot.
    """
    settings = Settings().changed({key.replace("__", "."): value for key, value in changes.items()})
    return _drive(settings, scenario_of(document, settings), seed, oracle, until, operator)


@cache
def drive_bundled(name, params, *assignments):
    settings = load_settings(bundled(params) if params else None, assignments)
    return _drive(settings, load_scenario(bundled(f"scenarios/{name}.yaml"), settings), 0, oracle=params is None)


def _drive(settings, scenario, seed, oracle, until=None, operator=None):
    """As `simulate` does, but without the outlines for display, which are slow to draw."""
    records = []
    outcome = Outcome(
        settings, scenario, START_TIME, oracle=Oracle(settings, scenario, seed, START_TIME) if oracle else None
    )
    with closing(LockStep(settings, scenario, seed)) as run:
        for record in takewhile(lambda _: not outcome.finished, run.records()):
            outcome.add(record)
            records.append(record)
            if operator and isinstance(record, TrueState):
                operator(run, record)
            if until and isinstance(record, TrueState) and record.stamp > START_TIME and until(record):
                break
    return Drive(outcome.close(), records)
