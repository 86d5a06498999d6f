"""Trips through towns of SUMO's, drawn at random."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.sim.campaign.episode import Episode
from safe_mpc_ros.sim.sumo.towns import DEMANDS, LIMIT, WARM_UP, town
from safe_mpc_ros.site.sumo.files import libsumo, load, network
from safe_mpc_ros.site.sumo.trip import CAR

_TOWNS = ("berlin", "grid", "berlin", "spider")  # in turn
_LENGTHS = (120.0, 250.0)  # m of a trip's edges
_END_EDGE = 25.0  # m; the first and the last are at least so long
_STARTS = 40  # s after the warm-up within which a trip begins
_TRIES = 1000


def towns_in(folder: Path, seed: int) -> tuple[str, ...]:
    """The configurations of the campaign's own towns, in the order in which they take turns."""
    return tuple(str(town(name, seed, folder / name)[level]) for level in DEMANDS for name in _TOWNS)


def trip_episode(configs: tuple[str, ...], number: int, seed: int) -> Episode:
    """A walk at random along the edges, which meets other traffic at one junction at least."""
    random, config = np.random.default_rng([seed, number]), Path(configs[number % len(configs)])
    starts, begin = _starts(config)
    for _ in range(_TRIES if starts else 0):
        edges = [starts[random.integers(len(starts))]]
        while (_length(edges) < _LENGTHS[0] or edges[-1] not in starts) and (onward := _onward(edges)):
            edges.append(onward[random.integers(len(onward))])
        has_junction = any(len({each.getFromNode() for each in _into(edge)}) > 2 for edge in edges[:-1])
        if _LENGTHS[0] <= _length(edges) <= _LENGTHS[1] and edges[-1] in starts and has_junction:
            document = {
                "sumo": {"config": str(config), "start": begin + WARM_UP + int(random.integers(_STARTS))},
                "route": {"edges": [edge.getID() for edge in edges], "speed": LIMIT},
            }
            return Episode(document, seed + number, road=f"{config.parent.name}/{config.stem}")
    raise InputError(f"{config}: it has no way for cars of {_LENGTHS[0]:g} to {_LENGTHS[1]:g} m through a junction")


@cache
def _starts(config: Path) -> tuple[list[Any], float]:
    """The edges on which a trip may begin or end, and the second at which the simulation begins."""
    load(config)
    edges = [edge for edge in network().getEdges(withInternal=False) if edge.allows(CAR)]
    return [edge for edge in edges if edge.getLength() >= _END_EDGE], libsumo.simulation.getTime()


def _length(edges: list[Any]) -> float:
    return float(sum(edge.getLength() for edge in edges))


def _into(edge: Any) -> list[Any]:
    """The roads that end where `edge` does."""
    return [each for each in edge.getToNode().getIncoming() if not each.getFunction()]


def _onward(edges: list[Any]) -> list[Any]:
    """The edges that a car may take next, without turning back or coming round again."""
    been = {edge.getFromNode() for edge in edges}
    return [
        each for each in edges[-1].getAllowedOutgoing(CAR) if not each.getFunction() and each.getToNode() not in been
    ]
