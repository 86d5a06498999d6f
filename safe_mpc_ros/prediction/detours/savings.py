"""Where a wider road would save time on an empty site, by the same estimate that chooses detours."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
import shapely

from safe_mpc_ros.prediction.detours.candidates import EDGE, Candidates
from safe_mpc_ros.prediction.detours.hindrances import BESIDE
from safe_mpc_ros.records import Array
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route.offsets import offsets
from safe_mpc_ros.site.scenario import Site

_MORE = 3.5  # m that are added on each side: one lane
_RUN_UP = 45.0  # m before an outline at which the car may begin to move over
_APART = 30.0  # m of free route between two groups of outlines
_WORTH_SAYING = 1.0  # s


@dataclass(frozen=True)
class Saving:
    """What more width would do at one place on the route."""

    station: float  # at which a car on the route is slowed most
    seconds: float  # good for ranking only, since a crawl is hard to time; infinite where there is no way past at all
    width: float  # m from the route that the detour needs; to the left if positive


def savings(settings: Settings, site: Site, outlines: Sequence[Array]) -> list[Saving]:
    """The greatest first."""
    if not outlines:
        return []
    own = np.full((2, len(site.route.s)), site.lane_width / 2)
    as_it_is = replace(site, road=0 * own if site.road is None else site.road)
    wider = replace(site, road=(own if site.road is None else site.road) + _MORE)
    found = []
    for start, group in _groups(site, outlines, settings.prediction.lookahead - _RUN_UP):
        narrow, wide = (_candidates(settings, each, max(start - _RUN_UP, 0.0), group) for each in (as_it_is, wider))
        now, best = (
            min(map(each.timed, each.others(no_points(), math.inf)), key=attrgetter("time")) for each in (narrow, wide)
        )
        if len(best.knots) and not best.is_blocked and now.time - best.time > _WORTH_SAYING:
            shifts = offsets(best.knots, best.knots[:, 0])[0]
            width = best.widest + settings.vehicle.width / 2 + EDGE[0]
            seconds, side = math.inf if now.is_blocked else now.time - best.time, shifts[np.abs(shifts).argmax()]
            found.append(Saving(wide.slowest(), seconds, math.copysign(width, side)))
    return sorted(found, key=lambda each: -each.seconds)


def _groups(site: Site, outlines: Sequence[Array], longest: float) -> Iterator[tuple[float, list[Array]]]:
    """The outlines that are passed together, and about where the first of them begins."""
    route, stations = site.route, np.arange(0, site.route.length, 2.0)
    shapes = shapely.STRtree([shapely.linestrings(np.vstack([each, each[:1]])) for each in outlines])
    places, numbers = shapes.query(shapely.points(*route.pose(stations)[:2]), "dwithin", BESIDE)
    near = stations[places]
    while len(near):
        count = int(((np.diff(near, append=np.inf) > _APART) | (near >= near[0] + max(longest, _APART))).argmax()) + 1
        group = np.unique(numbers[:count])
        yield float(near[0]) + BESIDE, [outlines[number] for number in group]
        near, numbers = (each[count:][~np.isin(numbers[count:], group)] for each in (near, numbers))


def _candidates(settings: Settings, site: Site, station: float, outlines: list[Array]) -> Candidates:
    candidates = Candidates(settings, site, station, float(np.interp(station, site.route.s, site.route.speed)))
    candidates.hindrances.add(candidates.hindrances.outlines(outlines))
    return candidates
