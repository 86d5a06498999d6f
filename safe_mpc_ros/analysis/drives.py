"""Simulated drives of scenario files and bags, for the commands and the editor."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from safe_mpc_ros.analysis.replay.closed_loop import rerun_of
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import scenario_path
from safe_mpc_ros.files.documents import explain
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Record
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.lockstep import LockStep
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.site.scenario import Scenario, load_scenario, parse_scenario

Source = Path | BagReader  # a scenario file, or a bag
Values = tuple[tuple[str, Any], ...]  # `section.name` and value, for each setting that is varied


def open_source(path: Path, remap: Sequence[str]) -> Source:
    """A scenario file, which may be a bundled one, as it is; and anything else as a bag."""
    path = scenario_path(path)
    is_bag = path.is_dir() or path.suffix in (".mcap", ".db3", ".bag", ".zstd") or path.name == "metadata.yaml"
    return BagReader(path, remap) if is_bag else path


def desk_settings(sources: Sequence[Source], file: Path | None, assignments: Sequence[str]) -> Settings:
    """The first bag's settings, then `file`, then each assignment. The car's profile may not be on this machine."""
    bags = [source for source in sources if isinstance(source, BagReader)]
    if not bags:
        return load_settings(file, assignments)
    first, *others = bags
    first.notes += [
        f"{bag.path} has other settings than {first.path}, whose are used"
        for bag in others
        if bag.settings != first.settings
    ]
    settings = load_settings(file, assignments, first.settings)
    profile, generic = settings.can.profile, Settings().can.profile
    if profile == first.settings.can.profile and Path(profile).suffix and not Path(profile).is_file():
        first.notes.append(f"the recorded can.profile, {profile}, is not here, so '{generic}' stands in for it")
        return settings.changed({"can.profile": generic})
    return settings


def scenario_in(source: Source, settings: Settings) -> Scenario:
    """What there is to drive. A bag is driven in closed loop."""
    if isinstance(source, Path):
        return load_scenario(source, settings)
    scenario = parse_scenario(rerun_of(source, settings)[0], settings, str(source.path))
    return replace(scenario, notes=tuple(source.notes))


@dataclass(frozen=True)
class Drive:
    """One scenario with one seed. It holds the scenario's text, so a worker needs no file."""

    name: str
    scenario: str
    seed: int
    empty_road: float  # s that the route takes under the starting settings
    notes: tuple[str, ...] = ()  # warnings for the user

    @classmethod
    def of(cls, scenario: Scenario, seed: int) -> "Drive":
        """The drive of a scenario that has been loaded."""
        return cls(scenario.name, scenario.to_yaml(), seed, scenario.site.route.duration, scenario.notes)


def simulate(settings: Settings, scenario: Scenario, seed: int) -> Summary:
    """What a drive comes to. No oracle examines it, which would take long and change none of its figures."""
    outcome = Outcome(settings, scenario, START_TIME)
    for _ in judged(LockStep(settings, scenario, seed), outcome, display=False):
        pass
    return outcome.close()


def summary_of(base: Settings, job: tuple[Values, Drive]) -> Summary | str:
    """What a drive comes to with some settings changed, or why these cannot drive."""
    values, drive = job
    try:
        settings = base.changed(dict(values))
        return simulate(settings, parse_scenario(drive.scenario, settings, drive.name), drive.seed)
    except ValidationError as error:
        return explain(error, Settings)[1]
    except InputError as error:
        return str(error)


def judged(run: LockStep, outcome: Outcome, display: bool = True) -> Iterator[Record]:
    """Every record of a drive up to its end, once `outcome` has taken it in. The run is then closed."""
    with closing(run):
        for record in run.records(display):
            outcome.add(record)
            yield record
            if outcome.finished:
                return
