"""Runs a campaign into a folder, from wherever it was left."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import drive
from safe_mpc_ros.sim.campaign.kinds import Kind
from safe_mpc_ros.sim.campaign.mix import episode_of_kind
from safe_mpc_ros.sim.campaign.ncap import ncap_episode
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.sim.workers import run_jobs

OUTPUTS = ("campaign.json", "episodes.jsonl", "summary.json", "failures")
_HARD = 3.0  # m/s² of braking


@dataclass(frozen=True)
class Campaign:
    """All that decides what an episode of a given number is."""

    settings: Settings
    seed: int = 0
    ncap: bool = False
    corruption: float = 0.0  # share of ticks on which the solver's output is spoilt
    site: dict[str, Any] | None = None  # the content of a scenario file, on whose site every episode is searched
    kind: Kind = Kind.PEOPLE

    def description(self) -> str:
        """As campaign.json holds it."""
        return json.dumps(vars(self) | {"settings": self.settings.model_dump(mode="json")}, indent=2) + "\n"


@dataclass(frozen=True)
class Result(Summary):
    """An episode's summary, and what kind of episode it was."""

    searched: bool = False
    rough: bool = False
    outside_bounds: bool = False  # somebody breaks a bound on purpose
    run_at: bool = False  # somebody runs at the car

    @property
    def is_as_promised(self) -> bool:
        """Somebody who breaks the bounds may be hit, but never without a report."""
        excused = self.outside_bounds and self.arrival_time is not None and not self.struck_obstacle
        return (self.success or excused) and not self.unreported_collisions and not self.oracle_violations


@dataclass(frozen=True)
class Tally:
    """The figures of a campaign. Comfort is over the episodes in which no bound was broken."""

    episodes: int
    collided: int
    struck_obstacle: int
    arrived: int
    ticks: int
    fallback_share: float  # of ticks, with emergencies
    emergency_ticks: int
    least_clearance: float | None
    mean_arrival_time: float | None
    broken_bounds: dict[str, int]  # episodes, by name
    braking: list[float]  # the median, 90th percentile and greatest of each episode's hardest
    cornering: list[float]
    rms_jerk: list[float]
    searched: int
    rough: int
    outside_bounds: int
    collided_inside_bounds: int
    collided_unreported: int
    oracle_violations: int  # episodes
    not_run_at: int  # episodes in which nobody runs at the car
    braked_hard: int  # of those, the ones with braking over 3 m/s²
    blameless_contacts: int = 0  # episodes in which traffic ran into the car, through no fault of its own
    red_lights: int = 0


def run_campaign(
    campaign: Campaign, episodes: int, folder: Path, workers: int | None, cluster: str | None
) -> Iterator[Result]:
    """Yield the summary of each episode: first those that `folder` holds already, then the rest as they finish."""
    description, log = folder / "campaign.json", folder / "episodes.jsonl"
    if not description.exists():
        description.write_text(campaign.description())
    elif description.read_text() != campaign.description():
        raise InputError(f"{folder}: it holds a campaign with other settings. Name another, or replace it: --overwrite")
    done = _finished(log)
    yield from (summary for number, summary in done.items() if number < episodes)
    jobs = [number for number in range(episodes) if number not in done]
    with log.open("a") as lines:
        for number, (summary, failure) in run_jobs(partial(_run_one, campaign), jobs, workers, cluster):
            if failure:
                (folder / "failures").mkdir(exist_ok=True)
                (folder / "failures" / f"{summary.scenario}.yaml").write_text(failure, encoding="utf-8")
            print(json.dumps({"number": number} | asdict(summary)), file=lines, flush=True)
            yield summary


def tally(summaries: list[Result]) -> Tally:
    """Add up `summaries`."""
    ticks = sum(summary.ticks for summary in summaries)
    times = [summary.arrival_time for summary in summaries if summary.arrival_time is not None]
    unbroken = [(s.max_braking, s.max_cornering, s.rms_jerk) for s in summaries if not s.broken_bounds]
    braking, cornering, jerk = np.percentile(unbroken, [50, 90, 100], axis=0).T.tolist() if unbroken else ([], [], [])
    return Tally(
        episodes=len(summaries),
        collided=sum(summary.collisions > 0 for summary in summaries),
        struck_obstacle=sum(summary.struck_obstacle for summary in summaries),
        arrived=len(times),
        ticks=ticks,
        fallback_share=sum(summary.fallbacks + summary.emergencies for summary in summaries) / max(ticks, 1),
        emergency_ticks=sum(summary.emergencies for summary in summaries),
        least_clearance=min((s.least_clearance for s in summaries if s.least_clearance is not None), default=None),
        mean_arrival_time=float(np.mean(times)) if times else None,
        broken_bounds=dict(Counter(name for summary in summaries for name in summary.broken_bounds)),
        braking=braking,
        cornering=cornering,
        rms_jerk=jerk,
        searched=sum(summary.searched for summary in summaries),
        rough=sum(summary.rough for summary in summaries),
        outside_bounds=sum(summary.outside_bounds for summary in summaries),
        collided_inside_bounds=sum(s.collisions > 0 and not s.outside_bounds for s in summaries),
        collided_unreported=sum(summary.unreported_collisions > 0 for summary in summaries),
        oracle_violations=sum(bool(summary.oracle_violations) for summary in summaries),
        not_run_at=sum(not summary.run_at for summary in summaries),
        braked_hard=sum(not summary.run_at and summary.max_braking > _HARD for summary in summaries),
        blameless_contacts=sum(summary.blameless_contacts > 0 for summary in summaries),
        red_lights=sum(summary.red_lights for summary in summaries),
    )


def _run_one(campaign: Campaign, number: int) -> tuple[Result, str]:
    if campaign.ncap:
        episode = ncap_episode(number, campaign.seed, campaign.settings)
    else:
        episode = episode_of_kind(campaign.kind, number, campaign.seed, campaign.settings, campaign.site)
    if campaign.corruption:
        episode = replace(
            episode, document=episode.document | {"faults": [{"at": 0, "corrupt_solver": campaign.corruption}]}
        )
    summary, failure = drive(episode, campaign.settings)
    run_at = bool(
        episode.chasers
        or (episode.is_searched and (episode.document["pedestrians"] or episode.document.get("traffic")))
    )
    result = Result(**vars(summary), searched=episode.is_searched, rough=bool(episode.changes), run_at=run_at)
    return replace(result, outside_bounds=episode.breaks_bounds), failure


def _finished(log: Path) -> dict[int, Result]:
    """The episodes in `log`. A last line that was cut short is removed, so that its episode runs again."""
    if not log.exists():
        return {}
    text = log.read_bytes()
    whole = text[: text.rfind(b"\n") + 1]
    with log.open("r+b") as file:
        file.truncate(len(whole))
    done = {}
    for place, line in enumerate(whole.splitlines(), 1):
        try:
            entry = json.loads(line)
            number = entry.pop("number")
            done[number] = Result(
                **entry | {name: tuple(value) for name, value in entry.items() if isinstance(value, list)}
            )
        except (ValueError, TypeError, KeyError, AttributeError):
            raise InputError(f"{log}, line {place}: this is not an episode's result") from None
    return done
