"""The settings that are varied, and which of their values to try next."""

import itertools
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import optuna

from safe_mpc_ros.analysis.drives import Values
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.yaml_text import parse_yaml
from safe_mpc_ros.settings import Settings, load_settings

Judge = Callable[[list[Values]], list[float]]  # scores candidates side by side; lower is better, inf is rejected

MAX_CANDIDATES = 10_000
_TASTES = ("route", "control", "terminal")  # the other sections state facts about the car and the world
_WIDE = 10  # a range whose ends differ by this factor is searched on a logarithmic scale
_DIGITS = 3  # more would only clutter the parameter file
_ROUND = 4  # candidates that are driven side by side, before their scores steer the search


@dataclass(frozen=True)
class Axis:
    """A setting, with a list of values or the two ends of a range."""

    key: str
    values: tuple[Any, ...]
    is_range: bool

    def suggested(self, trial: optuna.Trial) -> Any:
        """The value that a trial is to have."""
        if not self.is_range:
            return self.values[trial.suggest_categorical(self.key, range(len(self.values)))]
        low, high = self.values
        log = low > 0 and high >= _WIDE * low
        if isinstance(low, int):
            return trial.suggest_int(self.key, low, high, log=log)
        value = trial.suggest_float(self.key, low, high, log=log)
        return min(max(float(f"{value:.{_DIGITS}g}"), low), high)


@dataclass(frozen=True)
class Search:
    """A sweep of every combination if all axes are lists; otherwise `trials` candidates from Optuna's TPE sampler.

    The candidates depend on the seed and the scores alone, and not on how many workers there are.
    """

    axes: Sequence[Axis]
    trials: int
    seed: int = 0

    def __post_init__(self) -> None:
        if self.size > MAX_CANDIDATES:
            raise InputError(f"--vary: {self.size:,} candidates are more than the limit of {MAX_CANDIDATES:,}")

    @property
    def size(self) -> int:
        """How many candidates it proposes, repeats included."""
        return self.trials if self._has_range else math.prod(len(axis.values) for axis in self.axes)

    def run(self, judge: Judge) -> None:
        """Hand the candidates to `judge`, a round at a time."""
        if not self._has_range:
            judge(list(itertools.product(*([(axis.key, value) for value in axis.values] for axis in self.axes))))
            return
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=self.seed, n_startup_trials=_ROUND))
        size = max(_ROUND, self.trials // 10)  # a long search keeps many workers busy
        for done in range(0, self.trials, size):
            trials = [study.ask() for _ in range(min(size, self.trials - done))]
            scores = judge([tuple((axis.key, axis.suggested(trial)) for axis in self.axes) for trial in trials])
            for trial, score in zip(trials, scores, strict=True):
                study.tell(trial, score)

    @property
    def _has_range(self) -> bool:
        return any(axis.is_range for axis in self.axes)


def parse_axes(texts: Sequence[str], base: Settings) -> list[Axis]:
    """From each `section.name=A,B,C` or `section.name=LOW:HIGH`. Every value is checked before anything runs."""
    axes = [_parse_axis(text, base) for text in texts]
    keys = [axis.key for axis in axes]
    if repeated := next((key for key in keys if keys.count(key) > 1), None):
        raise InputError(f"--vary {repeated}: is given twice")
    return axes


def _parse_axis(text: str, base: Settings) -> Axis:
    source = f"--vary {text}"
    key, _, rest = (part.strip() for part in text.partition("="))
    given = parse_yaml(f"[{rest.replace(':', ',')}]", source)
    if not given:
        raise InputError(f"{source}: should be section.name=A,B,C or section.name=LOW:HIGH")
    values = tuple(_checked(key, value, base, source) for value in given)
    if key.partition(".")[0] not in _TASTES:
        raise InputError(
            f"{source}: this is an assumption or a fact, and a better score would not make it true. "
            f"Only the sections {', '.join(_TASTES)} can be tuned"
        )
    is_range = ":" in rest
    if is_range and ("," in rest or len(values) != 2 or type(values[0]) not in (int, float) or values[0] >= values[1]):
        raise InputError(f"{source}: a range is two numbers, the lower first, as in 0.5:8")
    return Axis(key, values, is_range)


def _checked(key: str, value: Any, base: Settings, source: str) -> Any:
    assignment = f"{key}={json.dumps(value)}"
    try:
        return attrgetter(key)(load_settings(None, [assignment], base))
    except InputError as error:
        raise InputError(str(error).replace(f"--set {assignment}", source)) from None
