"""The reachable sets as outlines, for RViz and the report. Nothing that drives reads them."""

from collections.abc import Sequence

import numpy as np

from safe_mpc_ros.prediction.footprints import as_pairs
from safe_mpc_ros.prediction.lost import LostPeople
from safe_mpc_ros.prediction.reach import reach
from safe_mpc_ros.prediction.tracks import Tracks
from safe_mpc_ros.prediction.visibility import View
from safe_mpc_ros.prediction.walkways import Walkways
from safe_mpc_ros.records import Array, ReachableSets
from safe_mpc_ros.settings.prediction import PredictionSettings

_TIMES = (0.0, 1.0, 2.0, 3.0)
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)


def reachable_sets(
    now: float,
    view: View | None,
    tracks: Tracks,
    walkways: Sequence[Walkways],
    lost: LostPeople,
    bounds: PredictionSettings,
) -> ReachableSets:
    """Where people's centres can be now and in each of the next few seconds."""
    sets: list[tuple[Array, float, bool]] = [(outline, 0.0, True) for outline in lost.outlines()] if lost else []
    on_graph, off_graph = tracks[tracks.on_graph], tracks[~tracks.on_graph]
    for graph in walkways:
        arrival = graph.arrival(on_graph.position, bounds.position_error)
        for time in _TIMES:
            sets += [(outline, time, False) for outline in graph.outlines(arrival <= time)]
            if bounds.virtual_pedestrians:
                sets += [(outline, time, True) for outline in graph.outlines(graph.entry <= now + time)]
    for time in _TIMES:
        sets += [(outline, time, False) for outline in free_outlines(off_graph, now + time, bounds)]
    outlines, times, virtual = zip(*sets, strict=True) if sets else ((), (), ())
    seen = view.outline() if view else np.empty((0, 2))
    return ReachableSets(now, seen, outlines, np.array(times, dtype=float), np.array(virtual, dtype=bool))


def free_outlines(people: Tracks, stamp: float, bounds: PredictionSettings) -> Array:
    """(people, 16, 2): for each person, the polygon of the half-planes that hold them at `stamp`."""
    approach = (people.velocity[:, None] * _DIRECTIONS.conj()).real + people.velocity_error[:, None]
    elapsed, top_speed = (stamp - people.seen_at)[:, None], people.top_speed(bounds)[:, None]
    support = bounds.position_error + reach(elapsed, approach, top_speed, bounds.max_acceleration)
    step = np.angle(_DIRECTIONS[1])
    sideways = (np.roll(support, -1, axis=1) - support * np.cos(step)) / np.sin(step)
    return as_pairs(people.position[:, None] + (support + 1j * sideways) * _DIRECTIONS)
