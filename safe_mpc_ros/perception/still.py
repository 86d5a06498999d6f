"""Things that have never moved: their faces, and those parts of them that may be somebody at rest."""

import numpy as np

from safe_mpc_ros.geometry import least_distances
from safe_mpc_ros.perception import clusters
from safe_mpc_ros.perception.clusters import ONE_PERSON
from safe_mpc_ros.perception.movers import IN_PLACE
from safe_mpc_ros.perception.occupancy import Occupancy, Trait
from safe_mpc_ros.perception.returns import Returns, in_clusters
from safe_mpc_ros.perception.sight import SECTOR, SECTORS, Sight
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings

_IN_A_ROW = (0.35, 0.65)  # m from dent to dent of somebody in a row of people, who does not stand out from it
_A_BODY = 0.8  # m across, with a stride
_LONGEST_ROW = 3.0  # m
_UNNOTICED = 0.45  # m that a body can move before it is a mover
OWN_RETURNS = 0.5  # m from a body's centre
_CENTRE_NOISE = 0.03  # m by which the centres found for one thing in two sweeps differ
_COARSE = 4  # sectors to a point of the outline of what the beams pass over


def bodies(
    returns: Returns, is_still: np.ndarray, known: Array, sight: Sight, memory: Occupancy, settings: Settings
) -> Array:
    """The centres of the still things that may be people.

    Something is nobody if it is too low, too tall or too thin, or is part of a surface too long for a body. Its shape
    in one sweep is not trusted: the memory holds a vote. If its legs have never been seen, it is judged by its area,
    unless it stands apart where one of the bodies that are `known` was.
    """
    lidar = settings.lidar
    firsts, lasts = returns.firsts, returns.firsts + returns.counts - 1
    before, after = returns.sectors[firsts] - 1, (returns.sectors[lasts] + 1) % SECTORS
    is_whole = (sight.far[before] > returns.ranges[firsts]) & (sight.far[after] > returns.ranges[lasts])
    is_thin = is_whole & ((after - before) % SECTORS * SECTOR * returns.ranges[firsts] < lidar.least_width / 2)
    lengths = returns.convex_lengths
    is_in_a_row = (lengths > _IN_A_ROW[0]) & (lengths < _IN_A_ROW[1]) & (returns.sizes < _LONGEST_ROW)[returns.numbers]
    is_like_a_body = ~((lengths > ONE_PERSON) | (returns.on_face & ~is_in_a_row) | is_thin[returns.numbers])
    ballots = np.where(is_like_a_body, 1, -1) * (returns.shows_legs & ~returns.have(Trait.TOP_ONLY))
    which = np.flatnonzero(is_still & ~returns.have(Trait.LOW | Trait.TALL))
    votes, may_be_body = memory.vote(returns.surface[which], ballots[which]), np.zeros(len(ballots), dtype=bool)
    undecided = which[(votes == 0) & is_like_a_body[which]]
    may_be_body[which] = votes > 0
    was_a_body = least_distances(returns.points[undecided], known) < OWN_RETURNS
    was_a_body &= returns.sizes[returns.numbers[undecided]] < ONE_PERSON
    may_be_body[undecided] = (ballots[undecided] > 0) | was_a_body | memory.are_alone(returns.points[undecided])
    return clusters.body_centres(returns.points[may_be_body], returns.begins_of(may_be_body), sight.origin)


def stirring(returns: Returns, is_left: np.ndarray, stood: Array, reported: Array, sight: Sight) -> Array:
    """The centres of those who `stood` in the last sight, and have left their cells, but are no movers yet.

    They are among the returns that `is_left`, and not among the centres that are `reported`.
    """
    is_loose = (returns.count(returns.is_rooted) == 0) & (returns.sizes < _A_BODY)
    which = is_left & (is_loose & (returns.counts > 1))[returns.numbers]
    centres = clusters.body_centres(returns.points[which], returns.begins_of(which), sight.origin)
    is_theirs = least_distances(centres, stood) < _UNNOTICED
    return np.asarray(centres[is_theirs & (least_distances(centres, reported) > OWN_RETURNS)])


def speed_bounds(centres: Array, earlier: list[Array], elsewhere: Array, age: float, acceleration: float) -> Array:
    """How fast somebody who seems to stand at each of `centres` may be.

    `earlier` are the centres in each sweep from `age` seconds ago, and `elsewhere` the returns that stand where none
    did then. Somebody in a crowd may be where another was at one of those times, but not at all of them.
    """
    has_stirred = least_distances(centres, elsewhere) < OWN_RETURNS
    distances = np.array([least_distances(centres, each) for each in earlier])
    ways = np.where(distances.max(axis=0) > IN_PLACE, np.inf, distances[0] + _CENTRE_NOISE)
    return unnoticed_speed(np.minimum(ways, np.where(has_stirred, _UNNOTICED, IN_PLACE)), age, acceleration)


def unnoticed_speed(way: Array | float, age: float, acceleration: float) -> Array:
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
