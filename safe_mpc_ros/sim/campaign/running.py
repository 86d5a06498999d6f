"""Runs a campaign into a folder, from wherever it was left."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import groupby
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from safe_mpc_ros.display.words import in_words
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.drafts import draft_of
from safe_mpc_ros.records import Why
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import Episode, Run, drive
from safe_mpc_ros.sim.campaign.kinds import Kind
from safe_mpc_ros.sim.campaign.ncap import ncap_episode
from safe_mpc_ros.sim.campaign.results import Result
from safe_mpc_ros.sim.campaign.scenes import Choices, drawn_scene
from safe_mpc_ros.sim.campaign.search import RUNNER, Search
from safe_mpc_ros.sim.workers import run_jobs

OUTPUTS = ("campaign.json", "episodes.jsonl", "summary.json", "failures", "towns")
_SHARED = 5  # episodes that have the same scene. The first is the scene itself, unless the site is given


@dataclass(frozen=True)
class Campaign:
    """All that decides what an episode of a given number is."""

    settings: Settings
    seed: int = 0
    ncap: bool = False
    corruption: float = 0.0  # share of ticks on which the solver's output is spoilt
    choices: Choices = field(default_factory=Choices)
    towns: tuple[str, ...] = ()  # SUMO's configurations, for a campaign of trips; by default, it builds its own

    def description(self) -> str:
        """As campaign.json holds it."""
        parts = {"choices": asdict(self.choices), "settings": self.settings.model_dump(mode="json")}
        return json.dumps(vars(self) | parts, indent=2) + "\n"


def run_campaign(
    campaign: Campaign, episodes: int, folder: Path, workers: int | None, cluster: str | None
) -> Iterator[Result]:
    """Yield the result of each episode: first those that `folder` holds already, then the rest, scene by scene."""
    description, log = folder / "campaign.json", folder / "episodes.jsonl"
    if not description.exists():
        write_whole(description, campaign.description())
    elif description.read_text() != campaign.description():
        raise InputError(f"{folder}: it holds a campaign with other settings. Name another, or replace it: --overwrite")
    done = _finished(log)
    yield from (result for number, result in done.items() if number < episodes)
    missing = (number for number in range(episodes) if number not in done)
    if campaign.choices.kind is Kind.TOWNS and not campaign.towns:
        from safe_mpc_ros.sim.campaign.trips import towns_in

        campaign = replace(campaign, towns=towns_in(folder / "towns", campaign.seed))
    shared = 1 if campaign.towns else _SHARED
    jobs = [tuple(numbers) for _, numbers in groupby(missing, lambda number: number // shared)]
    with log.open("ab") as lines:
        for _, results in run_jobs(partial(run_scene, campaign), jobs, workers, cluster):
            for result, scenario in results:
                if not result.is_as_promised:
                    (folder / "failures").mkdir(exist_ok=True)
                    write_whole(folder / "failures" / f"{result.scenario}.yaml", scenario)
                lines.write(json.dumps(asdict(result)).encode() + b"\n")
                lines.flush()
                yield result


def run_scene(campaign: Campaign, numbers: tuple[int, ...]) -> list[tuple[Result, str]]:
    """Drive the episodes of these numbers, which share a scene. Each failure comes with a scenario file."""
    results = []
    for number, run, no_way_on in _runs(campaign, numbers):
        episode, why = run.episode, run.drive.decisions[-1].command.why
        result = Result(
            **vars(run.summary),
            number=number,
            road=episode.road,
            sensor=episode.sensor,
            contact_speed=campaign.settings.changed(episode.changes).safety.contact_speed,
            adversary=episode.adversary,
            outside_bounds=episode.adversary == RUNNER,
            no_way_on=no_way_on and run.summary.arrival_time is None,
            ends_with=in_words(Why(why.reason, why.cause, fault=why.fault, is_latched=why.is_latched)),
        )
        results.append((result, "" if result.is_as_promised else run.scenario_file()))
    return results


def write_whole(path: Path, text: str) -> None:
    """A file that is cut short by a full disk would stop the campaign from resuming."""
    with draft_of(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _runs(campaign: Campaign, numbers: tuple[int, ...]) -> Iterator[tuple[int, Run, bool]]:
    """Each number, its run, and whether a contact speed of 0 leaves no way through its scene."""
    settings, choices, first = campaign.settings, campaign.choices, numbers[0]
    if campaign.ncap:
        for number in numbers:
            yield number, _run(campaign, ncap_episode(number, campaign.seed, settings), number), False
    elif campaign.towns:
        from safe_mpc_ros.sim.campaign.trips import trip_episode

        speeds = choices.contact_speeds or (settings.safety.contact_speed,)
        trip, turn = divmod(first, len(speeds))  # each at every contact speed
        episode = trip_episode(campaign.towns, trip, campaign.seed)
        yield first, _run(campaign, replace(episode, changes={"safety.contact_speed": speeds[turn]}), first), False
    else:
        scene = drawn_scene(choices, settings, first // _SHARED, campaign.seed)
        plain = _run(campaign, scene.episode, first - first % _SHARED)
        search = Search(replace(scene, episode=plain.episode), plain.drive, settings, choices.kind)
        has_contact_speed = settings.changed(scene.episode.changes).safety.contact_speed
        no_way_on = plain.summary.arrival_time is None and not has_contact_speed and not choices.site
        for number in numbers:
            turn = number % _SHARED - (not choices.site)
            yield number, _run(campaign, search.episode(turn), number) if turn >= 0 else plain, no_way_on


def _run(campaign: Campaign, episode: Episode, number: int) -> Run:
    document = episode.document | ({} if campaign.ncap else {"name": f"episode_{number:05}"})
    if campaign.corruption:
        document["faults"] = [{"at": 0, "corrupt_solver": campaign.corruption}]
    return drive(replace(episode, document=document), campaign.settings)


def _finished(log: Path) -> dict[int, Result]:
    """The episodes in `log`. A last line that was cut short is removed, so that its episode runs again."""
    if not log.exists():
        return {}
    text = log.read_bytes()
    whole = text[: text.rfind(b"\n") + 1]
    with log.open("r+b") as file:
        file.truncate(len(whole))
    done, adapter = {}, TypeAdapter(Result)
    for place, line in enumerate(whole.splitlines(), 1):
        try:
            result = adapter.validate_json(line)
        except ValidationError:
            raise InputError(f"{log}, line {place}: this is not an episode's result") from None
        done[result.number] = result
    return done
