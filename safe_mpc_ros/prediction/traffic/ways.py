"""A road user's way: its box, swept along its lanes or straight on, in pieces; and the footprints that those touch."""

import numpy as np
from numba import from_dtype, types

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.prediction.traffic.lanes import SPACING, Fit, LaneGraph
from safe_mpc_ros.prediction.traffic.users import RoadUser
from safe_mpc_ros.records import Array

# The box as its centre moves from `origin` along `heading`, which it does between `start` and `end` metres from now.
PIECE = np.dtype(
    [
        ("origin", "c16"),
        ("heading", "c16"),
        ("start", "f8"),
        ("end", "f8"),
        ("half_length", "f8"),  # with its error
        ("half_width", "f8"),  # as measured
        ("left", "f8"),  # m by which it may be farther to that side
        ("right", "f8"),
        ("station", "i8"),  # of the lane that it sets out from; −1 off the lanes
    ]
)
_DRIFT_TIME = 1.0  # s for which somebody who follows a lane may go on moving sideways
_BETTER = 0.4  # m by which another lane's centre is nearer, for that to be the one that is followed
_RETURN = 5.0  # m in which somebody is back in a branch that they have begun to leave
_SHORTER = 0.5  # m by which a second way to a station must be shorter to count


def onwards(user: RoadUser, heading: complex, distance: float, curvature: float = 0.0) -> np.ndarray:
    """The pieces of a way from `heading` for `distance`, straight after a quarter turn. With none, it is the box."""
    starts = np.arange(0, max(distance, SPACING), SPACING)
    half_length, half_width = user.half_size(heading)
    pieces = np.empty(len(starts), PIECE)
    pieces["heading"] = headings = heading * np.exp(1j * (curvature * starts).clip(-np.pi / 2, np.pi / 2))
    pieces["origin"] = user.position + SPACING * (headings.cumsum() - headings)
    pieces["start"], pieces["end"] = starts, np.minimum(starts + SPACING, distance)
    pieces["half_length"], pieces["half_width"] = half_length + user.position_error, half_width
    pieces["left"] = pieces["right"] = user.position_error
    pieces["station"] = -1
    return pieces


def along_lanes(
    user: RoadUser, graph: LaneGraph, fit: Fit, distance: float, closed: np.ndarray, wander: float
) -> np.ndarray:
    """The pieces of every way through `graph`, for `distance` or up to the stations that are `closed`, which rise.

    It keeps its place across the lane, but for `wander` within the lane and for what it is seen to drift.
    """
    lane = graph.directions[fit.best]
    drift = user.drift(lane) * _DRIFT_TIME
    half_length, half_width = user.half_size(user.heading[0])
    reached = {each for station in fit.stations.tolist() for each in graph.following(station)}
    ways, least_offset = [np.empty(0, PIECE)], np.abs(fit.places.imag).min()
    for station, place in zip(fit.stations.tolist(), fit.places.tolist(), strict=True):
        if station in reached:
            continue
        links = graph.forwards.indptr.astype(np.intp, copy=False), graph.forwards.indices.astype(np.intp, copy=False)
        steps, lengths = _follow(*links, graph.centres, graph.directions, closed, station, place, distance)
        before, after = graph.directions[steps.T]
        pieces = np.empty(len(steps), PIECE)
        room, offset = graph.half_width[steps[:, 0]] - half_width, np.full(len(steps), place.imag)
        if abs(place.imag) > least_offset + _BETTER:  # if it takes this branch after all, it steers back into it
            outside = np.copysign(np.maximum(abs(place.imag) - np.maximum(room, 0), 0), place.imag)
            offset -= outside * np.clip(lengths[:, 0] / _RETURN, 0, 1)
        pieces["origin"] = graph.centres[steps[:, 0]] + 1j * offset * before
        pieces["heading"] = np.exp(1j * np.angle(before + after))
        pieces["start"], pieces["end"] = lengths.T
        pieces["station"] = steps[:, 0]
        pieces["half_length"] = half_length + user.position_error
        # A box that stands askew takes its own length to straighten out.
        pieces["half_width"] = np.where(lengths[:, 0] < 2 * half_length, user.half_size(lane)[1], half_width)
        swing = np.abs(after - before) / 2 * half_length
        for side, sign in (("left", 1), ("right", -1)):
            strays = np.clip(room - sign * offset, user.position_error, user.position_error + wander)
            pieces[side] = strays + swing + max(sign * drift, 0.0)
        ways.append(pieces)
    return np.concatenate(ways)


@njit("(i8[:], i8[:], c16[:], c16[:], i8[:], i8, c16, f8)", cache=True)
def _follow(
    first_link: np.ndarray,
    links: np.ndarray,
    centres: np.ndarray,
    directions: np.ndarray,
    closed: np.ndarray,
    station: int,
    place: complex,
    distance: float,
) -> tuple[np.ndarray, Array]:
    """(steps, 2) twice: the stations that each step joins, and how far somebody at `place` has gone at its ends."""
    shortest, waiting = {station: -place.real}, [station]
    found = [(0, 0, 0.0, 0.0) for _ in range(0)]
    while waiting:
        here = waiting.pop()
        gone = shortest[here]
        for there in links[first_link[here] : first_link[here + 1]]:
            at = np.searchsorted(closed, there)
            if at < len(closed) and closed[at] == there:
                continue
            end = gone + abs(centres[there] - centres[here] + 1j * place.imag * (directions[there] - directions[here]))
            found.append((here, there, gone, end))
            if end < distance and (there not in shortest or end < shortest[there] - _SHORTER):
                shortest[there] = end
                waiting.append(there)
    steps, lengths = np.empty((len(found), 2), np.intp), np.empty((len(found), 2))
    for i, (here, there, gone, end) in enumerate(found):
        steps[i, 0], steps[i, 1], lengths[i, 0], lengths[i, 1] = here, there, gone, end
    return steps, lengths


@njit("(c16, c16, f8, f8, f8, f8)", cache=True)
def _gap(place: complex, turn: complex, length: float, width: float, car_length: float, car_width: float) -> float:
    """From a box at `place` and `turn` in the car's frame to the car, along their best axis. Sizes are halves."""
    cos, sin, from_box = abs(turn.real), abs(turn.imag), place * turn.conjugate()
    return max(
        abs(place.real) - car_length - length * cos - width * sin,
        abs(place.imag) - car_width - length * sin - width * cos,
        abs(from_box.real) - length - car_length * cos - car_width * sin,
        abs(from_box.imag) - width - car_length * sin - car_width * cos,
    )


@njit((from_dtype(PIECE)[:], types.float64[:, :], types.float64[:], types.float64[:]), cache=True)
def touches(pieces: np.ndarray, rectangles: Array, gone: Array, allowances: Array) -> tuple[np.ndarray, Array]:
    """(rows, cells): the first piece that each footprint touches, or else −1. (cells,): its gap to the way as measured.

    By the time that the car can be in a cell, the road user has `gone` so far at least, and what it has left is free.
    """
    first, gaps = np.full((len(allowances), len(rectangles)), -1), np.full(len(rectangles), np.inf)
    for i in range(len(pieces)):
        piece = pieces[i]
        wider = piece.half_width + (piece.left + piece.right) / 2
        radius = piece.half_length + piece.end - piece.start + 2 * wider + allowances[-1]
        for cell in range(len(rectangles)):
            apart = piece.origin - complex(rectangles[cell, 0], rectangles[cell, 1])
            car_length, car_width = rectangles[cell, 4], rectangles[cell, 5]
            if apart.real**2 + apart.imag**2 > (radius + car_length + car_width) ** 2 or piece.end < gone[cell]:
                continue
            start, unturn = max(piece.start, gone[cell]), complex(rectangles[cell, 2], -rectangles[cell, 3])
            turn, length = piece.heading * unturn, piece.half_length + (piece.end - start) / 2
            place = apart * unturn + turn * ((start + piece.end) / 2 - piece.start)
            gap = _gap(place + 0.5j * turn * (piece.left - piece.right), turn, length, wider, car_length, car_width)
            if gap <= allowances[-1]:
                gaps[cell] = min(gaps[cell], _gap(place, turn, length, piece.half_width, car_length, car_width))
            for row in range(len(allowances)):
                if gap <= allowances[row] and (first[row, cell] < 0 or piece.start < pieces[first[row, cell]].start):
                    first[row, cell] = i
    return first, gaps
