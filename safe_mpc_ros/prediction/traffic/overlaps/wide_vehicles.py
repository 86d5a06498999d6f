"""Where a truck on an oncoming lane can touch the car, though the car does not enter that lane."""

import numpy as np
from scipy.spatial import KDTree

from safe_mpc_ros.prediction.footprints import ALLOWANCES, Footprints
from safe_mpc_ros.prediction.traffic.hidden import VEHICLES
from safe_mpc_ros.prediction.traffic.lanes import LaneGraph
from safe_mpc_ros.prediction.traffic.overlaps.overlap import ACROSS, APART, SLAB, Overlap, box_gaps, touch_table
from safe_mpc_ros.records import Array

HALF_A_TRUCK = 1.3  # m
_TO_ITS_ENDS = 6.0  # m from a long truck's centre


def swept(graph: LaneGraph, footprints: Footprints, entered: list[Overlap]) -> np.ndarray:
    """A `TOUCH` wherever an oncoming truck hangs over the footprint, unless it is turning off at a junction."""
    stations, cells = np.flatnonzero(graph.users[VEHICLES] & graph.is_drawn), np.flatnonzero(footprints.are_on_route)
    reach = footprints.radius + _TO_ITS_ENDS + HALF_A_TRUCK
    near = KDTree(graph.points[stations]).sparse_distance_matrix(
        KDTree(footprints.centres[cells]), reach, output_type="ndarray"
    )
    station, cell = stations[near["i"]], cells[near["j"]]
    cars, onward = footprints.rectangles[cell], graph.directions[station]
    forward, apart = cars[:, 2:4] @ [1, 1j], graph.centres[station] - cars[:, :2] @ [1, 1j]
    turn = onward / forward
    gap = box_gaps(apart / forward, turn, _TO_ITS_ENDS, HALF_A_TRUCK, cars)
    is_oncoming = turn.real < -ACROSS
    in_lane = is_oncoming & (box_gaps(apart / forward, turn, SLAB, HALF_A_TRUCK, cars) <= ALLOWANCES[0])
    sweeps = is_oncoming & (gap <= ALLOWANCES[0]) & ~np.isin(cell, cell[in_lane])
    # A junction at which the route begins or ends is one too, though no lane of it is entered.
    s, (start, end) = footprints.positions[cell], footprints.positions[cells[[0, -1]]]
    sweeps &= (clear_of(entered, s) & (np.minimum(s - start, end - s) > APART)) | (graph.from_fork[station] > APART)
    return touch_table(station[sweeps], s[sweeps], gap[sweeps])


def clear_of(entered: list[Overlap], s: Array) -> np.ndarray:
    """Whether each s is well away from every lane of others that the car enters."""
    spans = np.reshape([(each.first[0], each.end) for each in entered if not each.is_left], (-1, 2, 1))
    return np.asarray(((s < spans[:, 0] - APART) | (s > spans[:, 1] + APART)).all(axis=0))


def grazed(graph: LaneGraph, touches: np.ndarray) -> list[Overlap]:
    """Where the car enters no oncoming lane but is in reach of a wide vehicle on one, the two share the road."""
    if not len(touches):
        return []
    (start, end), stations = touches["position"][[0, -1]].tolist(), np.unique(touches["station"])
    first, last = np.full(len(ALLOWANCES), start), np.full(len(ALLOWANCES), end)
    way_there = stations, np.zeros(len(stations)), float(graph.limit[stations].max())
    return [Overlap(first, end, last, end, stations, *way_there, False, np.empty((2, 0)), shared=touches)]
