"""Which of the car's traffic lights holds the lane of each overlap."""

from dataclasses import replace

import numpy as np

from safe_mpc_ros.prediction.traffic.lanes import LaneGraph
from safe_mpc_ros.prediction.traffic.overlaps.overlap import ACROSS, APART, APPROACH, JUNCTION, Overlap

_NOSE = 6.0  # m before a stop line at which the rear axle may be as the car enters a lane beyond it

Facing = tuple[int, float, float]  # a traffic light's id, and the s and the heading of the line at its stop line


def with_lights(graph: LaneGraph, overlaps: list[Overlap], lights: list[Facing]) -> list[Overlap]:
    """A light governs the junction that follows it, and not the next one."""
    firsts, ways = np.array([each.first[0] for each in overlaps]), [[each] for each in overlaps]
    for light, position, heading in lights:
        reached = position
        for number in range(*np.searchsorted(firsts, [position - _NOSE, position + JUNCTION])):
            if (each := overlaps[number]).first[0] < reached + APART:
                reached = max(reached, each.end)
                if not (each.is_borrowed or each.is_left):
                    ways[number] = _under_light(graph, each, light, heading) or ways[number]
    return [each for both in ways for each in both]


def _under_light(graph: LaneGraph, overlap: Overlap, light: int, heading: float) -> list[Overlap]:
    """`overlap`, governed by `light`, if its lane comes from the side; otherwise nothing.

    Where the lanes' own lights are known, the ways that pass none facing across ours stay an overlap of their own.
    """
    upstream, distances = overlap.upstream, overlap.distances
    is_across = np.abs(graph.headings[upstream] @ [np.cos(heading), np.sin(heading)]) < ACROSS
    if not graph.has_light.any():
        approach = is_across[(distances > APPROACH[0]) & (distances < APPROACH[1])]
        return [replace(overlap, light=light)] if len(approach) and approach.all() else []
    red = upstream[is_across & graph.has_light[upstream]]
    closed = np.union1d(red, np.setdiff1d(np.arange(len(graph)), upstream))
    past_light, distances = graph.upstream_of(overlap.stations, closed)
    governed = [replace(overlap, light=light, past_light=past_light)] if len(red) else []
    if governed and distances.max() >= JUNCTION:
        return [*governed, replace(overlap, upstream=past_light, distances=distances)]
    return governed
