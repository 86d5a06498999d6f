"""Finds cyclists by their shape, which is a body above a row of low returns, and follows each by that body.

A cycle that rolls slowly slides along itself, so little of it stands on ground that was free, and it is no mover.
"""

import cmath
import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from safe_mpc_ros.geometry import least_distances
from safe_mpc_ros.perception import clusters
from safe_mpc_ros.perception.clusters import CYCLE, TURNING
from safe_mpc_ros.perception.motion import ON_FREE_GROUND, statuses
from safe_mpc_ros.perception.movers import BASELINE, IN_PLACE
from safe_mpc_ros.perception.occupancy import LASTING, Occupancy, Trait
from safe_mpc_ros.perception.sight import Sight
from safe_mpc_ros.perception.still import unnoticed_speed
from safe_mpc_ros.records import Array, Kind
from safe_mpc_ros.settings import Settings

_TORSO = 0.5  # m from where a rider is expected, within which high returns are theirs
_DEPTH = 0.15  # m from the mean of those to the rider's centre
_NEAR = 10.0  # m within which the beams cannot miss a rider, who fills more cells than a raindrop's one
_COMPANY = 3  # high cells round a rider that are not their own, from which they are part of something larger
_A_WHEEL = 4  # cells clear of the rider
_SURE = 3  # sweeps in which a cycle must show before its rider is followed without it
_END_ON = 0.4  # rad from the line of sight within which a cycle may not show
_UNSHOWN = 1.0  # s for which a cycle may fail to show from the side, or its rider at all
_UNSEEN = 3.0  # s for which one who stood is kept while the beams miss the rider, and their place is not free
_TURNING_RADIUS = 2.5  # m, at least, by which a cycle that does not show may have turned


@dataclass(eq=False)
class _Cyclist:
    """Places and velocities are x + iy."""

    trail: list[tuple[float, complex]]  # the rider's stamps and centres, from about a `BASELINE` ago
    moved_to: complex  # where the rider was first seen, or had last gone more than a `_TORSO`
    moved_at: float = -math.inf  # when that was, if they have moved
    shape: tuple[float, ...] = ()  # the yaw, length and width of the cycle, as it last showed
    shown_from: complex = 0j  # where the rider was then
    plausible_at: float = -math.inf  # when it last showed, or could not have
    showings: int = 0  # sweeps in which it has shown
    stands: bool = False  # the cycle had lasted in its place, when it last showed
    is_there: bool = True  # by the newest sight

    @property
    def place(self) -> complex:
        return self.trail[-1][1]

    @property
    def age(self) -> float:
        return self.trail[-1][0] - self.trail[0][0]

    @property
    def velocity(self) -> complex:
        return (self.place - self.trail[0][1]) / self.age if self.age >= LASTING else 0j

    @property
    def is_sure(self) -> bool:
        return self.showings >= _SURE


class Cyclists:
    """Whoever has shown a cycle stays a cyclist, at any speed, until they are seen from the side without it."""

    def __init__(self, settings: Settings, memory: Occupancy) -> None:
        self._settings, self._memory = settings, memory
        self._known: list[_Cyclist] = []

    def follow(self, sight: Sight, bodies: Array, reported: Array) -> list[list[float]]:
        """A row of `Things.road_users` for each cyclist who is not at one of the centres `reported`.

        Hand it each sight once, with the centres of those `bodies` in it that are as high as a rider.
        """
        known, self._known = self._known, []
        for each in known:
            self._go_on(each, sight)
            patience = _UNSHOWN if each.is_sure else BASELINE
            if sight.stamp - each.plausible_at < patience and self._is_apart(each.place, _TORSO):
                self._known.append(each)
        for centre in bodies[least_distances(bodies, _places(self._known)) > _TORSO]:
            self._try(centre, sight)
        seen = [each for each in self._known if each.is_there and (each.stands or each.is_sure)]
        is_new = least_distances(_places(seen), reported) > CYCLE / 2
        return [self._row(each) for each in compress(seen, is_new)]

    def _go_on(self, cyclist: _Cyclist, sight: Sight) -> None:
        """Look for a rider where they should now be."""
        stamp, trail = sight.stamp, cyclist.trail
        rider, is_alone = self._rider_at(cyclist.place + cyclist.velocity * (stamp - trail[-1][0]), sight)
        distance, sector = sight.polar(np.array([cyclist.place.real, cyclist.place.imag]))
        has_stood = cyclist.stands and trail[-1][0] - cyclist.moved_at > _UNSHOWN  # a cycle that rolls may last too
        is_unseen = has_stood and sight.far[sector] < distance + _TORSO and stamp - trail[-1][0] < _UNSEEN
        cyclist.is_there = rider is not None or bool(is_unseen)
        if rider is None:
            cyclist.plausible_at = stamp if is_unseen else cyclist.plausible_at
            return
        if cyclist.stands and stamp - trail[-1][0] > BASELINE:
            trail.clear()
        trail.append((stamp, rider))
        if abs(rider - cyclist.moved_to) > _TORSO:
            cyclist.moved_to, cyclist.moved_at = rider, stamp
        while len(trail) > 1 and trail[1][0] <= stamp - BASELINE:
            del trail[0]
        self._look_for_cycle(cyclist, is_alone, sight)
        off_axis = math.remainder(cmath.phase(rider - complex(*sight.origin)) - cyclist.shape[0], math.pi)
        if cyclist.is_sure and is_alone and abs(off_axis) < _END_ON:
            cyclist.plausible_at = stamp

    def _try(self, centre: Array, sight: Sight) -> None:
        """Begin to follow the body at `centre` if a cycle shows under it. Sparse beams may have missed the rider."""
        rider, is_alone = self._rider_at(complex(*centre), sight)
        if rider is None and _is_near(complex(*centre), sight):
            return
        place = complex(*centre) if rider is None else rider
        new = _Cyclist([(sight.stamp, place)], place)
        self._look_for_cycle(new, is_alone, sight)
        if new.showings and self._is_apart(new.place, CYCLE / 2 if rider is None else _TORSO):
            self._known.append(new)

    def _is_apart(self, rider: complex, distance: float) -> bool:
        return all(abs(rider - each.place) > distance for each in self._known)

    def _rider_at(self, place: complex, sight: Sight) -> tuple[complex | None, bool]:
        """The centre of what the newest sweep has hit near `place` above any cycle, and whether that is all there."""
        middle, others = self._memory.high_body(place, _TORSO, sight.stamp, 1 + _is_near(place, sight))
        if cmath.isnan(middle):
            return None, False
        return middle + cmath.rect(_DEPTH, cmath.phase(middle - complex(*sight.origin))), others < _COMPANY

    def _look_for_cycle(self, cyclist: _Cyclist, is_alone: bool, sight: Sight) -> None:
        """Note the cycle under a rider, if one shows: in what has lasted there, or else in the last few sweeps."""
        memory, (stamp, rider) = self._memory, cyclist.trail[-1]
        centre = np.array([rider.real, rider.imag])
        if not (is_alone or memory.are_alone(centre[None])[0]) or len(low := memory.low_parts(centre, -math.inf)) < 2:
            return
        box = clusters.cycle_round(centre, low[memory.traits(low) & Trait.LASTING.value > 0])
        stands = bool(box[3])
        if not stands:
            low = memory.low_parts(centre, stamp - BASELINE)
            if np.count_nonzero(np.abs(low.view(complex) - rider) > _TORSO) >= _A_WHEEL:
                box = clusters.cycle_round(centre, np.vstack([low, centre]))  # the rider may hide the other wheel
        has_moved = math.isfinite(cyclist.moved_at)
        if box[3] and (has_moved or not self._is_a_post(rider, box[2], sight)):
            cyclist.shape, cyclist.shown_from, cyclist.plausible_at = box[2:], rider, stamp
            cyclist.showings, cyclist.stands = cyclist.showings + 1, stands

    def _is_a_post(self, rider: complex, yaw: float, sight: Sight) -> bool:
        """Whether a body is part of a structure, or is plainly seen to lack a wheel, as at the end of a low wall."""
        ways = cmath.rect(1, yaw) * np.array([[-1], [1]])
        low = self._memory.low_parts(np.array([rider.real, rider.imag]), -math.inf) @ [1, 1j]
        is_bare = (((low - rider) / ways).real < _TORSO).all(axis=1) & _is_near(rider, sight)
        is_bare &= statuses(sight.fan, (rider + _TORSO * ways).view(float)) == ON_FREE_GROUND
        return bool(is_bare.any()) or self._memory.is_a_structure(rider, yaw, sight.stamp - BASELINE)

    def _row(self, cyclist: _Cyclist) -> list[float]:
        rider, velocity = cyclist.place, cyclist.velocity
        age = cyclist.age if cyclist.age >= LASTING else BASELINE
        speed_error = float(unnoticed_speed(IN_PLACE, age, self._settings.traffic.cyclist_acceleration))
        yaw_error = min(TURNING + abs(rider - cyclist.shown_from) / _TURNING_RADIUS, math.pi / 2)
        errors = self._settings.lidar.position_error, speed_error, yaw_error
        return [Kind.CYCLIST, rider.real, rider.imag, *cyclist.shape, velocity.real, velocity.imag, *errors]


def _is_near(place: complex, sight: Sight) -> bool:
    return abs(place - complex(*sight.origin)) < _NEAR


def _places(cyclists: list[_Cyclist]) -> Array:
    return np.reshape([(each.place.real, each.place.imag) for each in cyclists], (-1, 2))
