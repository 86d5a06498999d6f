"""The reachable sets as outlines, for RViz and the report. Nothing that drives reads them."""

import numpy as np
import shapely
from contourpy import contour_generator

from safe_mpc_ros.prediction.hidden.bitmaps import CELL, as_image
from safe_mpc_ros.prediction.hidden.people import HiddenPeople
from safe_mpc_ros.prediction.reach import reach
from safe_mpc_ros.prediction.seen import top_speeds
from safe_mpc_ros.prediction.traffic.hidden import HiddenTraffic
from safe_mpc_ros.prediction.traffic.lanes import LaneGraph
from safe_mpc_ros.prediction.view import View
from safe_mpc_ros.records import Array, ReachableSets
from safe_mpc_ros.settings.prediction import PredictionSettings

_TIMES = (0.0, 1.0, 2.0, 3.0)
_BEARINGS = 2 * np.pi * np.arange(16) / 16
_DIRECTIONS = np.column_stack([np.cos(_BEARINGS), np.sin(_BEARINGS)])
_STRIDE = 4  # cells of the field to a pixel of its picture
_SHOWN = 0.65  # of the sensor's range; beyond that, the people who may come into range would ring the picture


def reachable_sets(
    now: float, view: View | None, people: np.ndarray, hidden: HiddenPeople | None, bounds: PredictionSettings
) -> ReachableSets:
    """Where people's centres can be now and in each of the next few seconds."""
    sets: list[tuple[Array, float, bool]] = []
    if view and hidden:
        sets += [(outline, time, True) for time, outline in _hidden_outlines(view, hidden)]
    for time in _TIMES if len(people) else ():
        sets += [(outline, time, False) for outline in free_outlines(people, now + time, bounds)]
    shapes, times, virtual = zip(*sets, strict=True) if sets else ((), (), ())
    seen = view.outline() if view else np.empty((0, 2))
    return ReachableSets(now, seen, tuple(shapes), np.array(times, dtype=float), np.array(virtual, dtype=bool))


def with_hidden_traffic(
    sets: ReachableSets, graph: LaneGraph | None, field: HiddenTraffic | None, view: View | None
) -> ReachableSets:
    """`sets`, and the stretches of lane within the sensor's range on which somebody may be hidden now."""
    if not (graph and field and view):
        return sets
    holds = (field.times.min(axis=0) <= sets.stamp) & graph.is_drawn
    holds &= np.hypot(*(graph.points - view.origin).T) < view.range
    outlines = []
    joined = np.zeros(len(graph), dtype=bool)  # to the station before
    joined[graph.edges[np.diff(graph.edges)[:, 0] == 1, 1]] = True
    stations = np.flatnonzero(holds)
    for run in np.split(stations, np.flatnonzero((np.diff(stations) > 1) | ~joined[stations[1:]]) + 1):
        if len(run) > 1:
            run = np.append(run[:-1:4], run[-1])
            leftward = graph.headings[run, ::-1] * [-1, 1] * graph.half_width[run, None]
            outlines.append(np.vstack([graph.points[run] - leftward, (graph.points[run] + leftward)[::-1]]))
    times, virtual = (
        np.append(sets.times, np.zeros(len(outlines))),
        np.append(sets.virtual, np.ones(len(outlines), bool)),
    )
    return ReachableSets(sets.stamp, sets.view, (*sets.outlines, *outlines), times, virtual)


def free_outlines(people: np.ndarray, stamp: float, bounds: PredictionSettings) -> Array:
    """(people, 16, 2): for each person, the polygon of the half-planes that hold them at `stamp`."""
    approach = people["velocity"] @ _DIRECTIONS.T + people["velocity_error"][:, None]  # (people, 16)
    elapsed, top_speed = (stamp - people["seen_at"])[:, None], top_speeds(people, bounds)[:, None]
    support = people["position_error"][:, None] + reach(elapsed, approach, top_speed, bounds.max_acceleration)
    # Each corner is where the edge of one half-plane meets the next.
    sideways = (np.roll(support, -1, axis=1) - support * np.cos(_BEARINGS[1])) / np.sin(_BEARINGS[1])
    leftward = _DIRECTIONS[:, ::-1] * [-1, 1]
    return np.asarray(people["position"][:, None] + support[..., None] * _DIRECTIONS + sideways[..., None] * leftward)


def _hidden_outlines(view: View, hidden: HiddenPeople) -> list[tuple[float, Array]]:
    """The contours of the field, near the car."""
    pixel, shown = CELL * _STRIDE, _SHOWN * view.range
    first = hidden.ground.corner + CELL / 2
    outlines = []
    for time, cells in zip(_TIMES, hidden.field.later(list(_TIMES)), strict=True):
        image = as_image(cells, _STRIDE)
        east, north = (first - view.origin)[:, None] + pixel * np.arange(len(image))
        columns, rows = np.abs(east) < shown + pixel, np.abs(north) < shown + pixel
        image = image[rows][:, columns] * (east[columns] ** 2 + north[rows, None] ** 2 < shown**2)
        if min(image.shape) < 2:
            continue
        lines = contour_generator(east[columns], north[rows], image, line_type="Separate").lines(0.5)
        rings = [shapely.linestrings(view.origin + np.asarray(line)) for line in lines if len(line) > 3]
        simple = map(shapely.get_coordinates, shapely.simplify(rings, pixel, preserve_topology=False))
        outlines += [(time, corners[:-1]) for corners in simple if len(corners) > 3]
    return outlines
