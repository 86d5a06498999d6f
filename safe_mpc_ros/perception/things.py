"""Says what each thing is that ends the free ground: a mover, something still that may be a person, or a wall.

Time decides what moves. Shape decides only whether something that has never moved could be a body. Whatever is none
of these yet is not reported. It still ends the free ground, so prediction expects a hidden person on that very spot.
"""

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from safe_mpc_ros.geometry import least_distances
from safe_mpc_ros.perception import still
from safe_mpc_ros.perception.cyclists import Cyclists
from safe_mpc_ros.perception.movers import BASELINE, LONG_BASELINE, Movers
from safe_mpc_ros.perception.occupancy import Occupancy, Trait
from safe_mpc_ros.perception.returns import Returns
from safe_mpc_ros.perception.sight import Measurement, Sight
from safe_mpc_ros.records import Array
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.records.traffic import X, Y
from safe_mpc_ros.settings import Settings


@dataclass(eq=False)
class Things:
    """What a sight or an object list holds, in the map frame."""

    people: list[list[float]] = field(default_factory=list)  # x, y, the velocity, and the errors of the two
    road_users: list[list[float]] = field(default_factory=list)  # a row of `records.traffic`, and its three errors
    standing: Array = field(default_factory=no_points)  # centres of still things that may be people
    standing_speeds: Array = field(default_factory=lambda: np.empty(0))  # at which each may be moving unnoticed
    obstacles: list[Array] = field(default_factory=list)  # outlines, or a lidar's faces, of all that is still
    filled_range: Array = field(default_factory=lambda: np.empty(0))  # as in `Detections`

    def drop_standing(self, which: np.ndarray) -> None:
        """Something else has shown that these are nobody."""
        self.standing, self.standing_speeds = self.standing[~which], self.standing_speeds[~which]


class Classifier:
    """Hand it each sight once, after the `memory` has taken in its measurements."""

    def __init__(self, settings: Settings, memory: Occupancy) -> None:
        self._settings, self._memory = settings, memory
        self._past: deque[tuple[Sight, Array]] = deque()  # each sight, and what stood in it
        self._sights: deque[Sight] = deque()  # of the last `LONG_BASELINE`
        self._movers: Movers | None = None  # of the last sight
        self._cyclists = Cyclists(settings, memory)
        self._bodies = self._stood = np.empty((0, 2))  # the centres of all who may have been people in it; of the still

    def earlier(self, stamp: float) -> tuple[Sight | None, Array]:
        """The sight of about a `BASELINE` before `stamp`, if there is one, and what stood in it."""
        while len(self._past) > 1 and self._past[1][0].stamp <= stamp - BASELINE:
            self._past.popleft()
        is_usable = self._past and 0 < stamp - self._past[0][0].stamp < 2 * BASELINE
        return self._past[0] if is_usable else (None, no_points())

    def things(self, sight: Sight) -> tuple[Things, Sight]:
        """All that ends the free ground of `sight`, and the obstacles on it; and the sight up to the first walls."""
        memory, settings, (earlier, stood) = self._memory, self._settings, self.earlier(sight.stamp)
        returns = Returns(sight, earlier, memory)
        movers = Movers(returns, (sight, earlier or sight), memory, settings)
        if earlier and self._movers:
            movers.find(self._movers)
        is_new = returns.has_arrived.copy()
        is_new[is_new] = least_distances(returns.points[is_new], stood) > still.OWN_RETURNS
        is_still = returns.have(Trait.LASTING) & ~is_new & ~movers.moves
        standing = still.bodies(returns, is_still, self._bodies, sight, memory, settings)
        moving = np.reshape(movers.people, (-1, 6))[:, :2]
        for each in (earlier, self._sights[0]) if earlier and self._sights else ():
            memory.note_passing(np.ascontiguousarray(moving), each)
        stirring = still.stirring(returns, ~movers.moves, self._stood, np.vstack([standing, moving]), sight)
        self._stood = standing = np.vstack([standing, stirring])
        since = [each for _, each in self._past] if earlier else [stood]
        self._past.append((sight, standing))
        self._bodies = np.vstack([standing, moving])
        age = sight.stamp - earlier.stamp if earlier else BASELINE
        elsewhere = np.vstack([returns.points[~(returns.was_there | returns.is_rooted)], stirring])
        walled, remembered = memory.with_walls(sight)
        is_moving = np.isin(returns.sectors, remembered, invert=True) & movers.moves
        found = Things(
            people=movers.people,
            road_users=self._road_users(sight, returns, movers),
            standing=standing,
            standing_speeds=still.speed_bounds(standing, since, elsewhere, age, settings.prediction.max_acceleration),
            obstacles=still.faces(returns, is_still, sight, memory),
            filled_range=memory.filled_range(
                walled, np.union1d(returns.sectors[is_still], remembered), returns.sectors[is_moving]
            ),
        )
        found.drop_standing(movers.are_in_vehicles(standing))
        self._movers = movers
        return found, walled

    def _road_users(self, sight: Sight, returns: Returns, movers: Movers) -> list[list[float]]:
        """Those among the `movers`, and those who are too slow for that. The slow ones also stay what else they are."""
        is_high = least_distances(self._bodies, returns.points[returns.have(Trait.RIDER)]) < still.OWN_RETURNS / 2
        rows = movers.road_users + self._cyclists.follow(sight, self._bodies[is_high], _centres(movers.road_users))
        while self._sights and self._sights[0].stamp < sight.stamp - LONG_BASELINE - BASELINE / 10:
            self._sights.popleft()
        if self._movers and self._sights and self._sights[0].stamp < sight.stamp - BASELINE:
            rows += movers.creeping(self._movers, self._sights[0], _centres(rows))
        self._sights.append(sight)
        return rows


def _centres(road_users: list[list[float]]) -> Array:
    return np.reshape([row[X : Y + 1] for row in road_users], (-1, 2))


def things_if_still(measured: Measurement, settings: Settings) -> Things:
    """What would be made of one sweep if nothing in it moved."""
    memory = Occupancy(settings.lidar)
    for age in (BASELINE, BASELINE / 2, 0):
        memory.write(replace(measured, sight=replace(measured.sight, stamp=measured.sight.stamp - age)))
    return Classifier(settings, memory).things(measured.sight)[0]
