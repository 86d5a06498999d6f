"""Runs a search to a ranking of settings, and resumes it."""

import json
import math
from collections.abc import Callable
from dataclasses import astuple, fields
from hashlib import sha256
from operator import attrgetter
from pathlib import Path

from safe_mpc_ros.analysis.drives import Values
from safe_mpc_ros.analysis.tables import write_csv
from safe_mpc_ros.analysis.tuning.search import Search
from safe_mpc_ros.analysis.tuning.trials import Course, Trial
from safe_mpc_ros.files.drafts import draft_of


class Tuner:
    """Runs a search, and keeps every trial. The starting settings always take part, so the best is never worse.

    Until the search ends, its trials are kept in a file in `folder`. The same search then repeats its proposals, and
    drives only those that it has no trial of.
    """

    def __init__(self, course: Course, search: Search, folder: Path) -> None:
        self._course = course
        self._search = search
        self.start: Values = tuple((axis.key, attrgetter(axis.key)(course.base)) for axis in search.axes)
        identity = repr((course.base, course.drives, course.weights, search))
        self._unfinished = folder / f"unfinished-{sha256(identity.encode()).hexdigest()[:12]}.json"
        stored = json.loads(self._unfinished.read_bytes()) if self._unfinished.is_file() else []
        self._stored = {json.dumps(values): figures for values, *figures in stored}
        self._trials: dict[Values, Trial] = {}

    @property
    def resumed(self) -> int:
        """How many trials an interrupted run has left."""
        return len(self._stored)

    @property
    def ranking(self) -> list[Trial]:
        """The trials so far, best first. In a tie the starting settings win."""
        return sorted(self._trials.values(), key=lambda trial: (trial.score, trial.values != self.start, repr(trial)))

    def run(self, on_drive: Callable[[], None] = lambda: None) -> None:
        """Try the candidates, each only once."""

        def judge(candidates: list[Values]) -> list[float]:
            for values in (self.start, *candidates):
                if figures := self._stored.get(json.dumps(values)):
                    self._trials[values] = Trial(values, *figures)
            untried = [values for values in dict.fromkeys([self.start, *candidates]) if values not in self._trials]
            for trial in self._course.try_out(untried, on_drive):
                self._trials[trial.values] = trial
                with draft_of(self._unfinished) as draft:
                    draft.write_text(json.dumps(list(map(astuple, self._trials.values()))))
            return [self._trials[values].score for values in candidates]

        self._search.run(judge)

    def finish(self) -> None:
        """Delete what is kept for resuming."""
        self._unfinished.unlink(missing_ok=True)

    def write(self, path: Path) -> None:
        """Write the ranking as CSV."""
        headings = [*dict(self.start), *(column.name for column in fields(Trial)[1:])]
        write_csv(
            path, headings, ([*dict(each.values).values(), *map(_cell, astuple(each)[1:])] for each in self.ranking)
        )


def _cell(figure: float | str) -> float | str:
    return figure if isinstance(figure, str) else round(figure, 4) if math.isfinite(figure) else ""
