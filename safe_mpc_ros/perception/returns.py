"""The returns that end a sight's sectors, in clusters, with what the memory and an earlier sight say of each."""

import math

import numpy as np

from safe_mpc_ros.perception import clusters
from safe_mpc_ros.perception.motion import IN_PLACE, ON_FREE_GROUND, statuses
from safe_mpc_ros.perception.occupancy import REACH, ROOTED, Occupancy, Trait
from safe_mpc_ros.perception.sight import Sight
from safe_mpc_ros.records import Array

_FACES = (0.5, 1.1)  # m to either side of a return at which the surface round it is taken: close by, and past hollows
_A_RING = 1.1  # times the range at which a ring begins, at which it has ended
_LEGS_SHOW = 1.6  # times the range at which the lowest beam is as high as the least body


class Returns:
    """Each array has an entry for each return, in the order of their bearings, or else for each cluster."""

    def __init__(self, sight: Sight, earlier: Sight | None, memory: Occupancy) -> None:
        sectors = np.flatnonzero(sight.occupied & (sight.far < REACH - 2))
        self.sectors, self.begins = in_clusters(sectors, sight.hits[sectors])
        self.points, self.ranges = sight.hits[self.sectors], sight.far[self.sectors]
        self.is_blind = self.ranges <= _A_RING * sight.near[self.sectors]  # no free ground is proved before it
        self.shows_legs = self.ranges > _LEGS_SHOW * sight.near[self.sectors]
        self.surface = clusters.without_chinks(self.points, self.begins, sight.origin)  # by which shape is judged
        bulges = np.minimum(*(clusters.bulges(self.surface, self.begins, each) for each in _FACES))
        self.on_face = bulges < clusters.BULGE
        self.convex_lengths = clusters.convex_lengths(self.surface, self.begins)

        self._traits = memory.traits(self.points, earlier.stamp if earlier else -math.inf)
        before = statuses(earlier.fan, self.points) if earlier else np.zeros(len(sectors))
        self.was_there = before == IN_PLACE
        self.has_arrived = (before == ON_FREE_GROUND) & ~self.have(Trait.SETTLED)
        # The earlier sight may have missed what has long filled its cell.
        self.is_rooted = memory.traits(self.points, sight.stamp - ROOTED) & Trait.SETTLED.value > 0

        self.numbers = np.cumsum(self.begins) - 1  # of each return's cluster
        self.firsts = np.flatnonzero(self.begins)
        self.counts = np.diff(self.firsts, append=len(sectors))
        self.sizes = np.empty(0)
        if len(sectors):
            extents = np.maximum.reduceat(self.points, self.firsts) - np.minimum.reduceat(self.points, self.firsts)
            self.sizes = np.hypot(*extents.T)

    def have(self, trait: Trait) -> np.ndarray:
        """Whether each has a trait, or one of several."""
        return np.asarray(self._traits & trait.value > 0)

    def count(self, which: np.ndarray) -> np.ndarray:
        """For each cluster, how many of its returns are among `which`."""
        return np.bincount(self.numbers[which], minlength=len(self.firsts))

    def cluster(self, number: np.integer) -> slice:
        """The returns of one cluster."""
        return slice(self.firsts[number], self.firsts[number] + self.counts[number])

    def begins_of(self, which: np.ndarray) -> np.ndarray:
        """`begins` for the runs of the returns `which`."""
        return np.asarray((self.begins | ~np.roll(which, 1))[which])


def in_clusters(names: np.ndarray, points: Array) -> tuple[np.ndarray, np.ndarray]:
    """`names` of points that go round the sensor, turned so that they begin with a cluster; and where each begins."""
    gaps = np.hypot(*(points - np.roll(points, 1, axis=0)).T)
    first = int(gaps.argmax()) if len(gaps) else 0
    begins = np.roll(gaps > clusters.LINK, -first)
    begins[:1] = True
    return np.roll(names, -first), begins
