"""How far the sensor must see for the car to get through the lanes that have priority over it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.control.traffic import aborting_distances, run_up_time
from safe_mpc_ros.prediction.footprints import Footprints
from safe_mpc_ros.prediction.traffic.lanes import LaneGraph
from safe_mpc_ros.prediction.traffic.overlaps.finding import Overlaps
from safe_mpc_ros.prediction.traffic.overlaps.overlap import Overlap
from safe_mpc_ros.prediction.traffic.signals import StopLines
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

_MARGIN = 3.0  # m of lane that prediction and the modes round against the car
_RUN_UPS = 12  # speeds that are tried
_BRISK = 2.5  # m/s


@dataclass(frozen=True)
class ShortSight:
    """A place from which the car could only edge on, even if nobody came."""

    position: float  # the s at which it would wait
    merges: bool
    limit: float  # m/s, of the lane
    is_slow: bool  # enough to edge into
    enough: float  # m of range with which it enters without a run-up or a crawl; infinite if an occluder forbids that


def short_sights(site: Site, settings: Settings, sensor_range: float, frame_age: float) -> Iterator[ShortSight]:
    """One for each run of lanes between which the car cannot stand.

    The car drives into a lane if whoever is just out of range could stop gently for it. Failing that, it takes a run-up
    and is across before they can come. The newest frame gets `frame_age` old.
    """
    if not (site.expects_traffic and site.lanes):
        return
    graph, footprints, route = LaneGraph(site.lanes), Footprints(site.route, settings.vehicle), site.route
    stops, envelope, bounds = StopLines(settings, site), Envelope(settings), settings.traffic
    walls = shapely.STRtree([shapely.Polygon(outline) for outline in site.occluders])

    def top_speed(overlap: Overlap) -> float:
        vehicles, cyclists = (row[overlap.stations].any() for row in graph.users)
        return float(max(vehicles * bounds.speeding * overlap.limit, cyclists * bounds.cyclist_speed))

    def range_for(overlap: Overlap, seconds: float, position: float) -> float:
        """To see, from `position`, all of the lane from which somebody could come within `seconds`.

        It is infinite if an occluder hides the far end of that stretch, so that they could come up to it unseen.
        """
        x, y, yaw = route.pose(position)
        sensor = np.array([x, y]) + settings.vehicle.sensor_offset * np.array([np.cos(yaw), np.sin(yaw)])
        stretch = (seconds + settings.prediction.confirmation_time + frame_age) * top_speed(overlap) + _MARGIN
        is_near = overlap.distances <= stretch
        points = graph.points[overlap.upstream[is_near]]
        ends = points[overlap.distances[is_near] > stretch - _MARGIN]
        if len(ends) and walls.query(shapely.linestrings([[sensor, end] for end in ends]), "intersects").size:
            return math.inf
        return float(np.hypot(*(points - sensor).T).max())

    def to_enter(overlap: Overlap, speed: float) -> float:
        gently = bounds.warning(top_speed(overlap))
        seconds = gently + float(envelope.stopping_time(speed))
        # As it merges, the car moves away from what it must see, and the lane is not its own until it has entered.
        return max(range_for(overlap, seconds, position) for position in (overlap.first[0], overlap.entered))

    def to_run_up(overlap: Overlap, start: float) -> float:
        if math.isinf(overlap.last[0]):
            return math.inf
        top = float(np.interp(np.linspace(start, overlap.end), route.s, route.speed).min())
        top = max(top, settings.control.creep_speed)  # the route's speed is zero at its end
        speeds = np.linspace(0, top, _RUN_UPS)
        motion, ranges = (top, settings.route.acceleration, 1 / settings.vehicle.acceleration_rate), []
        for speed, stop in zip(speeds[:, None], aborting_distances(envelope, speeds).tolist(), strict=True):
            seconds = run_up_time(speed, np.array([stop + overlap.end - start]), *motion)
            sets_off = start - stop - float(speed[0]) ** 2 / (2 * settings.route.acceleration)
            if speed[0] and any(sets_off < sign <= start + _MARGIN for sign in stops.signs):
                break  # it has to halt there
            is_hidden = math.isinf(range_for(overlap, seconds, sets_off))
            ranges.append(math.inf if is_hidden else range_for(overlap, seconds, overlap.first[0]))
        return min(ranges)

    runs: list[list[Overlap]] = []
    for overlap in Overlaps(graph, footprints, np.zeros(len(footprints.positions)), stops.lights).all:
        must_yield = overlap.is_junction and overlap.has_priority and overlap.light is overlap.past_stop is None
        if must_yield and to_enter(overlap, 0.0) > sensor_range:
            if not runs or overlap.first[0] > max(each.end for each in runs[-1]):
                runs.append([])
            runs[-1].append(overlap)
    for run in runs:
        start = float(run[0].first[0])
        if stuck := [each for each in run if to_run_up(each, start) > sensor_range]:
            merges, limit = any(math.isinf(each.last[0]) for each in stuck), max(each.limit for each in stuck)
            is_slow = all(each.is_slow for each in stuck)
            yield ShortSight(start, merges, limit, is_slow, max(to_enter(each, _BRISK) for each in run))
