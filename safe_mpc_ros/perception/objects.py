"""What a team's object list says of people and obstacles, alone or beside a sensor that measures the ground."""

import math
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from safe_mpc_ros.perception.shapes import LONGER_THAN_A_PERSON
from safe_mpc_ros.records import Array, Objects
from safe_mpc_ros.settings.prediction import PredictionSettings

_SIGMAS = 2.0  # standard deviations that count as the greatest error
_NO_BODY = 0.1  # m from a thing within which no body has its centre
_SAME = 0.5  # m between a cluster and an object that are one
_HEXAGON = np.array([[math.cos(k * math.pi / 3), math.sin(k * math.pi / 3)] for k in range(6)]) / math.cos(math.pi / 6)


def placed(objects: Objects, pose: Array) -> Objects:
    """The same in the map, if `pose` is the (2, 3) pose there of their frame."""
    axes, shift = pose[:, :2].T, pose[:, 2]
    outlines = tuple(outline @ axes + shift for outline in objects.outlines)
    positions, velocities = objects.positions @ axes + shift, objects.velocities @ axes
    return replace(objects, positions=positions, velocities=velocities, outlines=outlines, frame="map")


def listed(objects: Objects, bounds: PredictionSettings) -> tuple[Array, Array, tuple[Array, ...]]:
    """The positions and velocities of people, and the outlines of the rest.

    Prediction knows discs of one size and one error. So a bicycle is a row of people, and somebody whose position is
    more in doubt than `prediction.position_error` is a ring of them.
    """
    is_person, velocities = _are_people(objects), _trusted_velocities(objects, bounds, 0.0)
    people = []
    for index in np.flatnonzero(is_person):
        centres = _covering(objects.positions[index], objects.outlines[index], bounds.body_radius)
        if (excess := _SIGMAS * objects.position_sigma[index] - bounds.position_error) > 0:
            centres = (centres[:, None] + excess * _HEXAGON).reshape(-1, 2)
        people.append(np.column_stack([centres, np.broadcast_to(velocities[index], centres.shape)]))
    table = np.concatenate([np.empty((0, 4)), *people])
    return table[:, :2], table[:, 2:], tuple(objects.outlines[index] for index in np.flatnonzero(~is_person))


def helped(clusters: Array, stamp: float, objects: Objects, bounds: PredictionSettings) -> tuple[Array, Array]:
    """The positions and velocities of people at `stamp`, from `clusters` and what a tracker knows of them.

    It vouches for the clusters that lie within its things, lends velocities, and adds the people whom only it sees.
    """
    age, velocities = stamp - objects.stamp, np.full(clusters.shape, np.nan)
    is_person, trusted = _are_people(objects), _trusted_velocities(objects, bounds, abs(age))
    expected = objects.positions + np.nan_to_num(objects.velocities) * age
    same = cdist(clusters, expected[is_person]) < _SAME
    cluster, person = np.nonzero(same & (same.sum(axis=0) == 1) & (same.sum(axis=1) == 1)[:, None])
    velocities[cluster] = trusted[is_person][person]
    is_still = ~(np.hypot(*objects.velocities.T) > bounds.velocity_error)
    things = [shapely.multipoints(objects.outlines[index]) for index in np.flatnonzero(objects.is_thing & is_still)]
    kept = same.any(axis=1) | ~lie_within(clusters, shapely.STRtree(shapely.convex_hull(things)))
    added = np.flatnonzero(is_person)[~same.any(axis=0)]
    return np.vstack([clusters[kept], expected[added]]), np.vstack([velocities[kept], trusted[added]])


def lie_within(centres: Array, things: shapely.STRtree) -> np.ndarray:
    """Whether each centre is in or against one of `things`, where no person's can be."""
    within = np.zeros(len(centres), dtype=bool)
    within[things.query(shapely.points(centres), predicate="dwithin", distance=_NO_BODY)[0]] = True
    return within


def _are_people(objects: Objects) -> np.ndarray:
    """An object without a class is a person if it is no longer than one."""
    lengths = np.array([np.hypot(*np.ptp(outline, axis=0)) / math.sqrt(2) for outline in objects.outlines])
    return np.asarray(objects.is_person | (~objects.is_thing & ~(lengths > LONGER_THAN_A_PERSON)))


def _trusted_velocities(objects: Objects, bounds: PredictionSettings, age: float) -> Array:
    """NaN for those that may be further off than `prediction.velocity_error`. Prediction then finds its own."""
    errors = _SIGMAS * objects.velocity_sigma + bounds.max_acceleration * age
    return np.where((errors <= bounds.velocity_error)[:, None], objects.velocities, np.nan)


def _covering(centre: Array, outline: Array, radius: float) -> Array:
    """The centres of bodies that fill an outline's least rectangle."""
    if not np.isfinite(outline).all() or np.hypot(*(outline - centre).T).max() <= LONGER_THAN_A_PERSON / math.sqrt(2):
        return centre[None]
    corners = shapely.get_coordinates(shapely.multipoints(outline).buffer(1e-3).oriented_envelope)
    sides = corners[[1, 3]] - corners[0]
    counts = np.ceil(np.hypot(*sides.T) / (2 * radius)).clip(1, 10)
    shares = np.stack(np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts)), axis=-1)
    return np.asarray(corners[0] + shares.reshape(-1, 2) @ sides)
