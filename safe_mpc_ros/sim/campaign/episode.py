"""One scenario of a campaign, and its run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from safe_mpc_ros.files.yaml_text import write_yaml
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.chasers import Chaser
from safe_mpc_ros.sim.lockstep import simulate
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.site.scenario import parse_scenario


@dataclass(frozen=True)
class Episode:
    """The content of a scenario file, and the people who cannot be in one because they react to the car."""

    document: dict[str, Any]
    seed: int
    chasers: tuple[Chaser, ...] = ()
    changes: Mapping[str, float] = field(default_factory=dict)  # to the campaign's settings
    is_searched: bool = False
    breaks_bounds: bool = False


def drive(episode: Episode, settings: Settings) -> tuple[Summary, str]:
    """The episode's summary, and a scenario file that repeats it, with each chase written out as a track."""
    settings = settings.changed(episode.changes)
    chasers = [replace(chaser, track=[]) for chaser in episode.chasers]
    scenario = parse_scenario(write_yaml(episode.document, compact=True), settings, episode.document["name"])
    summary = simulate(settings, scenario, episode.seed, chasers=chasers)
    if summary.success and not summary.oracle_violations:
        return summary, ""
    people = [*episode.document["pedestrians"], *({"track": [list(row) for row in chaser.track]} for chaser in chasers)]
    options = "".join(f" --set {name}={value}" for name, value in episode.changes.items())
    heading = f"# {summary.verdict}\n# Repeat it with the campaign's settings and --seed {episode.seed}{options}.\n"
    return summary, heading + write_yaml(episode.document | {"pedestrians": people}, compact=True)
