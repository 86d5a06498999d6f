"""What a team's object list says of people, road users and obstacles, alone or beside a lidar or a grid."""

import math
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from safe_mpc_ros.perception.boxes import axes_of, outside
from safe_mpc_ros.perception.shapes import LONGER_THAN_A_PERSON
from safe_mpc_ros.records import Array, Objects
from safe_mpc_ros.records.traffic import COLUMNS, KIND, VX, VY, Kind, X, Y
from safe_mpc_ros.settings.prediction import PredictionSettings
from safe_mpc_ros.settings.traffic import TrafficSettings

_MOVING = 0.5  # m/s
_SIGMAS = 2.0  # standard deviations that count as the greatest error
NO_BODY = 0.1  # m from a thing within which no body has its centre
_SAME = 0.5  # m between a cluster and an object that are one
_HEXAGON = np.array([[math.cos(k * math.pi / 3), math.sin(k * math.pi / 3)] for k in range(6)]) / math.cos(math.pi / 6)


def placed(objects: Objects, pose: Array) -> Objects:
    """The same in the map, if `pose` is the (2, 3) pose there of their frame."""
    axes, shift = pose[:, :2].T, pose[:, 2]
    outlines = tuple(outline @ axes + shift for outline in objects.outlines)
    positions, velocities = objects.positions @ axes + shift, objects.velocities @ axes
    yaws = objects.yaws + math.atan2(pose[1, 0], pose[0, 0])
    return replace(objects, positions=positions, velocities=velocities, outlines=outlines, frame="map", yaws=yaws)


def listed(objects: Objects, bounds: PredictionSettings) -> tuple[Array, Array, tuple[Array, ...]]:
    """The positions and velocities of people, and the outlines of what is neither they nor a road user.

    Prediction knows discs of one size and one error. So a slow bicycle is a row of people, and somebody whose
    position is more in doubt than `prediction.position_error` is a ring of them.
    """
    is_person, velocities = _are_people(objects, bounds), _trusted_velocities(objects, bounds, 0.0)
    people = []
    for index in np.flatnonzero(is_person):
        centres = _covering(objects.positions[index], objects.outlines[index], bounds.body_radius)
        if (excess := _SIGMAS * objects.position_sigma[index] - bounds.position_error) > 0:
            centres = (centres[:, None] + excess * _HEXAGON).reshape(-1, 2)
        people.append(np.column_stack([centres, np.broadcast_to(velocities[index], centres.shape)]))
    table = np.concatenate([np.empty((0, 4)), *people])
    rest = np.flatnonzero(~is_person & (_kinds(objects) < 0))
    return table[:, :2], table[:, 2:], tuple(objects.outlines[index] for index in rest)


def road_users(objects: Objects, bounds: TrafficSettings) -> Array:
    """Their table. A box grows by as much as its position is more in doubt than prediction allows for."""
    kinds, rows = _kinds(objects), []
    for index in np.flatnonzero(kinds >= 0):
        outline, velocity = objects.outlines[index], objects.velocities[index]
        yaw = objects.yaws[index] if len(objects.yaws) else math.nan
        if math.isnan(yaw):
            east, north = max(_rectangle(outline)[1], key=np.linalg.norm)
            yaw = math.atan2(north, east) + math.pi * (velocity @ [east, north] < 0)
        local = outline @ axes_of(yaw).T
        size = np.ptp(local, axis=0) + 2 * max(_SIGMAS * objects.position_sigma[index] - bounds.position_error, 0)
        is_trusted = _SIGMAS * objects.velocity_sigma[index] <= bounds.velocity_error
        centre = (local.min(axis=0) + local.max(axis=0)) / 2 @ axes_of(yaw)
        rows.append([kinds[index], *centre, yaw, *size, *(velocity if is_trusted else (math.nan, math.nan))])
    return np.array(rows).reshape(-1, COLUMNS)


def with_listed(found: Array, stamp: float, objects: Objects, bounds: TrafficSettings) -> tuple[Array, np.ndarray]:
    """The list's road users as of `stamp`, and which of those that a lidar has `found` are not among them."""
    users, age, indices = road_users(objects, bounds), stamp - objects.stamp, np.flatnonzero(_kinds(objects) >= 0)
    velocities = objects.velocities[indices]
    errors = _SIGMAS * objects.velocity_sigma[indices] + bounds.max_braking * abs(age)
    users[errors > bounds.velocity_error, VX:] = np.nan
    users[:, [X, Y]] += np.nan_to_num(velocities) * age
    same = outside(found[:, [X, Y]], users) < 0  # (found, listed)
    for ours, theirs in np.argwhere(same):
        if np.isnan(velocities[theirs]).any() and age:  # so their box is where the vehicle was
            users[theirs, KIND + 1 :] = found[ours, KIND + 1 :]
        elif np.isnan(users[theirs, VX]):
            users[theirs, [VX, VY]] = found[ours, [VX, VY]]
    return users, np.asarray(~same.any(axis=1))


def may_be_walking(kinds: Array, velocities: Array, bounds: PredictionSettings) -> np.ndarray:
    """Whether each is a cyclist who is not known to be too fast for somebody who pushes a bicycle."""
    return np.asarray((kinds == Kind.CYCLIST) & ~(np.hypot(*velocities.T) > bounds.max_speed))


def helped(clusters: Array, stamp: float, objects: Objects, bounds: PredictionSettings) -> tuple[Array, Array]:
    """The positions and velocities of people at `stamp`, from `clusters` and what a tracker knows of them.

    It vouches for the clusters that lie within its things, lends velocities, and adds the people whom only it sees.
    """
    age, velocities = stamp - objects.stamp, np.full(clusters.shape, np.nan)
    is_person, trusted = _are_people(objects, bounds), _trusted_velocities(objects, bounds, abs(age))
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
    within[things.query(shapely.points(centres), predicate="dwithin", distance=NO_BODY)[0]] = True
    return within


def _are_people(objects: Objects, bounds: PredictionSettings) -> np.ndarray:
    """An object without a class is a person if it is no longer than one."""
    kinds, is_person = _kinds(objects), objects.is_person | (~objects.is_thing & ~_are_long(objects))
    return np.where(kinds < 0, is_person, may_be_walking(kinds, objects.velocities, bounds))


def _kinds(objects: Objects) -> np.ndarray:
    """Negative for what is no road user. An object without a class is a car if it is long and moves."""
    moves = np.hypot(*objects.velocities.T) > np.maximum(_MOVING, _SIGMAS * objects.velocity_sigma)
    guessed = np.where(~objects.is_person & ~objects.is_thing & moves & _are_long(objects), Kind.CAR, -1)
    return np.where(objects.kinds >= 0, objects.kinds, guessed) if len(objects.kinds) else guessed


def _are_long(objects: Objects) -> np.ndarray:
    lengths = np.array([np.hypot(*np.ptp(outline, axis=0)) / math.sqrt(2) for outline in objects.outlines])
    return np.asarray(lengths > LONGER_THAN_A_PERSON)


def _trusted_velocities(objects: Objects, bounds: PredictionSettings, age: float) -> Array:
    """NaN for those that may be further off than `prediction.velocity_error`. Prediction then finds its own."""
    errors = _SIGMAS * objects.velocity_sigma + bounds.max_acceleration * age
    return np.where((errors <= bounds.velocity_error)[:, None], objects.velocities, np.nan)


def _covering(centre: Array, outline: Array, radius: float) -> Array:
    """The centres of bodies that fill an outline's least rectangle."""
    if not np.isfinite(outline).all() or np.hypot(*(outline - centre).T).max() <= LONGER_THAN_A_PERSON / math.sqrt(2):
        return centre[None]
    corner, sides = _rectangle(outline)
    counts = np.ceil(np.hypot(*sides.T) / (2 * radius)).clip(1, 10)
    shares = np.stack(np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts)), axis=-1)
    return np.asarray(corner + shares.reshape(-1, 2) @ sides)


def _rectangle(outline: Array) -> tuple[Array, Array]:
    """A corner of the least rectangle round an outline, and the two sides from there."""
    corners = shapely.get_coordinates(shapely.multipoints(outline).convex_hull.buffer(1e-3).oriented_envelope)
    return corners[0], corners[[1, 3]] - corners[0]
