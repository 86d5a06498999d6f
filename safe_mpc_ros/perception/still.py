"""Things that have never moved: their faces, and those parts of them that may be somebody at rest."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from safe_mpc_ros.perception import clusters
from safe_mpc_ros.perception.clusters import CYCLE, NARROW, ONE_PERSON, TURNING
from safe_mpc_ros.perception.movers import BASELINE
from safe_mpc_ros.perception.occupancy import Occupancy, Trait
from safe_mpc_ros.perception.returns import Returns, in_clusters
from safe_mpc_ros.perception.sight import SECTOR, SECTORS, Sight
from safe_mpc_ros.records import Array, Kind
from safe_mpc_ros.settings import Settings

_DEEPER = np.arange(NARROW, 3, 0.25)[:, None]  # m behind a cycle at which a car would show its roof
_IN_A_ROW = (0.35, 0.65)  # m from dent to dent of somebody in a row of people, who does not stand out from it
_IN_PLACE, _UNNOTICED = 0.17, 0.35  # m that a body can move before a return is elsewhere, and before it is a mover
_OWN_RETURNS = 0.4  # m from its centre
_CENTRE_NOISE = 0.03  # m by which the centres found for one thing in two sweeps differ
_COARSE = 4  # sectors to a point of the outline of what the beams pass over


def bodies(
    returns: Returns, is_still: np.ndarray, sight: Sight, memory: Occupancy, settings: Settings
) -> tuple[Array, list[list[float]]]:
    """The centres of the still things that may be people, and a road user's row for each that may be a cycle.

    Something is nobody if it is too low, too tall or too thin, or is part of a surface too long for a body. In the
    blind zone, where only its top is seen, it is what it was when last seen whole, or is judged by its area.
    """
    lidar = settings.lidar
    firsts, lasts = returns.firsts, returns.firsts + returns.counts - 1
    before, after = returns.sectors[firsts] - 1, (returns.sectors[lasts] + 1) % SECTORS
    is_whole = (sight.far[before] > returns.ranges[firsts]) & (sight.far[after] > returns.ranges[lasts])
    is_thin = is_whole & ((after - before) % SECTORS * SECTOR * returns.ranges[firsts] < lidar.least_width / 2)
    is_mirror = returns.have(Trait.FLOATING) & (returns.sizes > ONE_PERSON)[returns.numbers]
    lengths = clusters.convex_lengths(returns.points, returns.begins)
    is_long = (lengths > ONE_PERSON) | (returns.on_face & ~((lengths > _IN_A_ROW[0]) & (lengths < _IN_A_ROW[1])))
    has_the_height = is_still & ~returns.have(Trait.LOW | Trait.TALL)
    may_be_body = has_the_height & ~(is_long | is_thin[returns.numbers] | is_mirror)

    in_sight, is_doubtful = is_still & ~returns.is_blind, may_be_body & returns.is_blind & ~returns.have(Trait.BODY)
    memory.note_bodies(returns.points[in_sight], may_be_body[in_sight])
    may_be_body[is_doubtful] = memory.are_alone(returns.points[is_doubtful])
    centres = clusters.body_centres(returns.points[may_be_body], returns.begins_of(may_be_body), sight.origin)

    cyclists, is_upright = [], 2 * returns.count(has_the_height) > returns.counts
    for number in np.flatnonzero(is_whole & is_upright & (returns.sizes > ONE_PERSON) & (returns.sizes < CYCLE)):
        points = returns.points[returns.cluster(number)]
        x, y, yaw, length, width = clusters.box_round(points)
        ray = ((x, y) - sight.origin) / math.dist((x, y), sight.origin)
        behind = (points[::4, None] + _DEEPER * ray).reshape(-1, 2)
        if length > ONE_PERSON and width < NARROW and not memory.traits(behind).any():
            errors = (
                lidar.position_error,
                float(_unnoticed_speed(_IN_PLACE, BASELINE, settings.traffic.cyclist_acceleration)),
                TURNING,
            )
            cyclists.append([Kind.CYCLIST, x, y, yaw, length, width, 0.0, 0.0, *errors])
    return centres, cyclists


def speed_bounds(centres: Array, earlier: Array, elsewhere: Array, age: float, acceleration: float) -> Array:
    """How fast somebody who seems to stand at each of `centres` may be.

    `earlier` are the centres of `age` seconds ago, and `elsewhere` the returns that stand where none did then.
    """
    has_stirred = cdist(centres, elsewhere).min(axis=1, initial=np.inf) < _OWN_RETURNS
    ways = cdist(centres, earlier).min(axis=1, initial=np.inf) + _CENTRE_NOISE
    return _unnoticed_speed(np.minimum(ways, np.where(has_stirred, _UNNOTICED, _IN_PLACE)), age, acceleration)


def _unnoticed_speed(way: Array | float, age: float, acceleration: float) -> Array:
    """The greatest speed of somebody who has come no farther than `way` in the last `age` seconds."""
    return np.asarray(way / age + acceleration * age / 2)


def faces(returns: Returns, is_still: np.ndarray, sight: Sight, memory: Occupancy) -> list[Array]:
    """The two ends of each face of what ends the free ground, and of the nearest obstacles that do not end it."""
    points = memory.overlooked(sight)
    distances, sectors = sight.polar(points)
    order = np.lexsort([distances, sectors // _COARSE])
    nearest = order[np.unique(sectors[order] // _COARSE, return_index=True)[1]]
    nearest, begins = in_clusters(nearest, points[nearest])
    walls = clusters.outlines_of(returns.points[is_still], returns.begins_of(is_still))
    return [*walls, *clusters.outlines_of(points[nearest], begins)]
