"""How much faster than real time a campaign's episodes run on one core."""

import time
from collections import defaultdict
from dataclasses import replace
from itertools import count, islice

import typer

from benchmarks.ticks import on_one_core
from safe_mpc_ros.cli.console import print_table
from safe_mpc_ros.cli.options import Assignments, Params, Seed
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.sim.campaign.episode import drive
from safe_mpc_ros.sim.campaign.kinds import Kind
from safe_mpc_ros.sim.campaign.scenes import Choices, drawn_scene


def time_episodes(settings: Settings, episodes: int, seed: int) -> dict[Kind, float]:
    """Simulated seconds for each second of work, by kind. The kinds take turns, and the search is not timed."""
    turns = ((kind, number) for number in count() for kind in Kind if kind is not Kind.ALL)
    simulated: dict[Kind, float] = defaultdict(float)
    worked: dict[Kind, float] = defaultdict(float)
    with on_one_core():
        for kind, number in islice(turns, episodes):
            episode = drawn_scene(Choices(kind), settings, number, seed).episode
            drive(replace(episode, document=episode.document | {"duration": 0.1}), settings)  # loads the kernels
            began = time.perf_counter()
            summary = drive(episode, settings)[0]
            seconds = time.perf_counter() - began
            for each in (kind, Kind.ALL):
                simulated[each], worked[each] = simulated[each] + summary.duration, worked[each] + seconds
    return {kind: simulated[kind] / worked[kind] for kind in Kind if kind in worked}


def main(episodes: int = 10, params: Params = None, assignments: Assignments = [], seed: Seed = 0) -> None:
    """Time the first episodes of each kind of campaign."""
    settings = load_settings(params, assignments)
    rates = time_episodes(settings, episodes, seed)
    rows = [(kind.value, f"{rate:.1f}") for kind, rate in rates.items()]
    print_table("A campaign's episodes on one core", ("", "times real time"), rows)


if __name__ == "__main__":
    typer.run(main)
