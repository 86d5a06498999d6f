"""From scenarios and bags to a ranking of settings."""

import csv
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, fields
from hashlib import sha256
from pathlib import Path

from safe_mpc_ros.analysis.replay.closed_loop import recorded_scenario, rerun_of
from safe_mpc_ros.analysis.tuning.search import Search, Values, value_of
from safe_mpc_ros.analysis.tuning.trials import Course, Drive, Trial
from safe_mpc_ros.files.drafts import draft_of
from safe_mpc_ros.files.output import as_text
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import load_scenario, parse_scenario


def open_source(path: Path, remap: Sequence[str] = ()) -> Path | BagReader:
    """A scenario file as it is, and anything else as a bag."""
    is_scenario = path.suffix.lower() in (".yaml", ".yml") and path.name != "metadata.yaml"
    return path if is_scenario else BagReader(path, remap)


def drives_of(sources: Sequence[Path | BagReader], settings: Settings, seeds: range) -> list[Drive]:
    """A drive for each source and seed. A bag is driven in closed loop."""
    drives = []
    for source in sources:
        if isinstance(source, Path):
            name, scenario = str(source), load_scenario(source, settings)
        else:
            name = str(source.path)
            scenario = parse_scenario(rerun_of(source, recorded_scenario(source, settings)).scenario, settings, name)
        drives += [Drive(name, scenario.to_yaml(), seed, scenario.site.route.duration) for seed in seeds]
    return drives


class Tuner:
    """Runs a search, and keeps every trial. The starting settings always take part, so the best is never worse.

    Until the search ends, its trials are kept in a file in `folder`. The same search then repeats its proposals, and
    drives only those that it has no trial of.
    """

    def __init__(self, course: Course, search: Search, folder: Path) -> None:
        self._course = course
        self._search = search
        self.start: Values = tuple((axis.key, value_of(course.base, axis.key)) for axis in search.axes)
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
        with draft_of(path) as draft, draft.open("w", newline="", encoding="utf-8", errors="replace") as file:
            rows = csv.writer(file, lineterminator="\n")
            rows.writerow([*dict(self.start), *(column.name for column in fields(Trial)[1:])])
            for trial in self.ranking:
                rows.writerow([*dict(trial.values).values(), *map(_cell, astuple(trial)[1:])])


def _cell(figure: float | str) -> float | str:
    if isinstance(figure, str):
        return as_text(figure)
    return round(figure, 4) if math.isfinite(figure) else ""
