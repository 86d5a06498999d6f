"""From scenarios and bags to a ranking of settings."""

import csv
import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, fields
from operator import attrgetter
from pathlib import Path

from safe_mpc_ros.analysis.replay.closed_loop import recorded_scenario, rerun_of
from safe_mpc_ros.analysis.tuning.search import Candidate, Search
from safe_mpc_ros.analysis.tuning.space import value_of
from safe_mpc_ros.analysis.tuning.trials import Course, Drive, Trial, Values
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
    """Runs a search, and keeps every trial. The starting settings always take part, so the best is never worse."""

    def __init__(self, course: Course, search: Search) -> None:
        self._course, self._search = course, search
        self._keys = [axis.key for axis in search.axes]
        self.start: Values = tuple((key, value_of(course.base, key)) for key in self._keys)
        self._trials: dict[Values, Trial] = {}

    @property
    def ranking(self) -> list[Trial]:
        """The trials so far, best first. In a tie the starting settings win."""
        return sorted(self._trials.values(), key=attrgetter("score"))

    def run(self, on_drive: Callable[[], None] = lambda: None) -> None:
        """Try the candidates, each only once."""

        def judge(candidates: list[Candidate]) -> list[float]:
            named = [tuple(zip(self._keys, candidate, strict=True)) for candidate in candidates]
            untried = [values for values in dict.fromkeys([self.start, *named]) if values not in self._trials]
            self._trials |= {trial.values: trial for trial in self._course.try_out(untried, on_drive)}
            return [self._trials[values].score for values in named]

        self._search.run(judge)

    def write(self, path: Path) -> None:
        """Write the ranking as CSV."""
        with path.open("w", newline="", encoding="utf-8") as file:
            rows = csv.writer(file, lineterminator="\n")
            rows.writerow([*self._keys, *(column.name for column in fields(Trial)[1:])])
            for trial in self.ranking:
                figures = (_cell(figure) for figure in astuple(trial)[1:])
                rows.writerow([*(value for _, value in trial.values), *figures])


def _cell(figure: float | str) -> float | str:
    if isinstance(figure, str):
        return figure
    return round(figure, 4) if math.isfinite(figure) else ""
