"""How much faster than real time a campaign's episodes run on one core."""

import time
from collections import defaultdict
from dataclasses import replace
from itertools import count, islice

from safe_mpc_ros.analysis.bench.ticks import on_one_core
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import drive
from safe_mpc_ros.sim.campaign.kinds import Kind
from safe_mpc_ros.sim.campaign.mix import episode_of_kind


def time_episodes(settings: Settings, episodes: int, seed: int) -> dict[Kind, float]:
    """Simulated seconds for each second of work, by kind. The kinds take turns, and the search is not timed."""
    turns = ((kind, number) for number in count() for kind in Kind if kind is not Kind.ALL)
    simulated: dict[Kind, float] = defaultdict(float)
    worked: dict[Kind, float] = defaultdict(float)
    with on_one_core():
        for kind, number in islice(turns, episodes):
            episode = episode_of_kind(kind, number, seed, settings, None)
            drive(replace(episode, document=episode.document | {"duration": 0.1}), settings)  # loads the kernels
            began = time.perf_counter()
            summary, _ = drive(episode, settings)
            seconds = time.perf_counter() - began
            for each in (kind, Kind.ALL):
                simulated[each], worked[each] = simulated[each] + summary.duration, worked[each] + seconds
    return {kind: simulated[kind] / worked[kind] for kind in Kind if kind in worked}
