"""Finds what moves: whatever stands on ground that was free a moment ago, or has left ground that is free now.

A mover gets the loosest bounds that its size and its speed allow: a person's, a road user's, or both.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from safe_mpc_ros.geometry import least_distances, runs
from safe_mpc_ros.perception import clusters
from safe_mpc_ros.perception.clusters import CYCLE, NARROW, ONE_PERSON, TURNING
from safe_mpc_ros.perception.motion import ON_FREE_GROUND, UNSEEN, shift_of, statuses, surroundings_of
from safe_mpc_ros.perception.occupancy import Occupancy, Trait
from safe_mpc_ros.perception.returns import Returns
from safe_mpc_ros.perception.sight import SECTOR, Sight
from safe_mpc_ros.records import Array, Kind
from safe_mpc_ros.records.traffic import KIND, LENGTH, WIDTH, YAW, X, Y
from safe_mpc_ros.settings import Settings

BASELINE = 0.29  # s between the two sights that show what has moved
LONG_BASELINE = 1.2  # s between the two that show a vehicle to creep
IN_PLACE = 0.17  # m that a body can move before any of its returns is elsewhere

_ON_FOOT, _ON_WHEELS = 8.0, 30.0  # m/s up to which something of a person's size, or larger, is followed
_ASIDE = 0.3  # m round the returns that have arrived beside a wall, which are taken with them
_A_STEP = 0.6  # m; a body that has gone no farther still overlaps the ground, or the shadow, that it has left
_CHANGE = 0.3  # m/s by which a velocity changes from one sweep to the next
_A_FACE = 8  # returns on free ground that show a long thing to have moved, however many others slide along themselves
_LEAST_CAR, _SHORTEST_CAR, _TRUCK = 1.5, 2.5, 6.5  # m: the least width and length of a car, and a length that none has
_WIDEST = 2.6  # m of a vehicle
_SLANT = 0.3  # rad by which the way that a vehicle can go may differ from square to its end
_IN_LINE = 1.0  # m beyond the ends of something fast, within which new returns are part of it
_ABREAST = 0.3  # m beyond its sides, likewise
_LONGEST, _CREEPING = 20.0, 3.5  # m and m/s of a vehicle that is looked for over the `LONG_BASELINE`
_COASTING = 1.0  # s for which something fast is followed without a new measurement of its velocity


class _Velocity(NamedTuple):
    """The mean since the earlier sight, and its greatest error, which is infinite if it is not known."""

    east: float
    north: float
    error: float

    @property
    def speed(self) -> float:
        return math.hypot(self.east, self.north)

    @property
    def is_proved(self) -> bool:
        return self.speed > 2 * self.error


class _Wheeled(NamedTuple):
    """A road user that is too fast for anybody to walk with it."""

    row: list[float]
    velocity: _Velocity
    measured_at: float


class Movers:
    """The movers among the `returns` of a sight, as rows of `Things.people` and `Things.road_users`."""

    def __init__(self, returns: Returns, sights: tuple[Sight, Sight], memory: Occupancy, settings: Settings) -> None:
        """`sights` are the newest and an earlier one."""
        self.people: list[list[float]] = []
        self.road_users: list[list[float]] = []
        self.moves = np.zeros(len(returns.points), dtype=bool)  # whether each return is a mover's
        self._proved = np.empty((0, 4))  # x, y and the velocity of whatever has shifted, reported or not
        self._crept: list[list[float]] = []  # the same over the `LONG_BASELINE`
        self._wheeled: list[_Wheeled] = []
        self._returns, self._sight, self._earlier = returns, *sights
        self._memory, self._settings = memory, settings
        self._has_moved, self._has_lasted = returns.have(Trait.MOVED), returns.have(Trait.LASTING)
        self._is_low = returns.have(Trait.LOW)

    def find(self, last: "Movers") -> None:
        """Find them, knowing those of the `last` sweep."""
        returns, stamp, people = self._returns, self._sight.stamp, np.reshape(last.people, (-1, 6))
        self._before, self._people_before, elapsed = last._proved, people[:, :2], stamp - last._sight.stamp
        self._age, self._may_have_left = stamp - self._earlier.stamp, self._vacated()
        # Nothing is proved free in the blind zone, so there a mover is known only by having been one.
        blind = returns.points[returns.is_blind]
        speeds = np.nan_to_num(np.hypot(*people[:, 2:4].T))
        reach = _A_STEP + 2 * elapsed * speeds  # a turn of the lidar may lie between
        is_recent = self._memory.traits(blind, stamp - _COASTING) & Trait.SETTLED.value == 0
        self._is_followed = returns.is_blind.copy()
        self._is_followed[returns.is_blind] = is_recent & (cdist(blind, people[:, :2]) < reach).any(axis=1)
        for wheeled in sorted(last._wheeled, key=lambda each: -each.row[LENGTH]):
            self._follow(wheeled, elapsed)
        self._find_new()
        if self.people:
            people = np.array(self.people)
            self.people = people[~self.are_in_vehicles(people[:, :2])].tolist()

    def creeping(self, last: "Movers", long_ago: Sight, reported: Array) -> list[list[float]]:
        """A road user's row for each vehicle that has shifted since `long_ago`, and has none of the centres `reported`.

        One that is slow, or slides along its own side, gains too little ground within the `BASELINE` to be a mover.
        """
        returns, age, rows = self._returns, self._sight.stamp - long_ago.stamp, []
        known = np.vstack([last._proved, *last._crept])  # flicker has another velocity in each sweep
        before = statuses(long_ago.fan, returns.points)
        is_settled = self._memory.traits(returns.points, long_ago.stamp) & Trait.SETTLED.value > 0
        is_elsewhere = ((before == UNSEEN) | (before == ON_FREE_GROUND)) & ~is_settled
        has_arrived = is_elsewhere & (before == ON_FREE_GROUND)
        left = long_ago.hits[long_ago.occupied]
        left = left[statuses(self._sight.fan, left) == ON_FREE_GROUND]
        is_a_shell = (returns.count(returns.convex_lengths > ONE_PERSON) > 0) & (returns.sizes < _LONGEST)
        for number in np.flatnonzero(is_a_shell & (returns.count(is_elsewhere) >= _A_FACE / 2)):
            part = returns.cluster(number)
            points, arrived = returns.points[part], np.count_nonzero(has_arrived[part])
            centre, size, has_left = surroundings_of(points, left, _CREEPING * age)
            if (
                arrived + has_left.sum() < _A_FACE / 2
                or least_distances(centre[None], reported)[0] < size / 2 + _A_STEP
            ):
                continue
            is_near = surroundings_of(points, long_ago.hits, _CREEPING * age)[2]
            fan, sources = long_ago.fan._replace(occupied=is_near), long_ago.hits[is_near]
            shift = shift_of(points, is_elsewhere[part], fan, sources, _CREEPING * age)
            velocity = _Velocity(*(each / age for each in shift))
            if not velocity.is_proved:
                continue
            vacated = np.count_nonzero(statuses(self._sight.fan, points - shift[:2]) == ON_FREE_GROUND)
            # What seems to have stayed must have slid along itself, or else somebody walks beside something parked.
            slid = statuses(long_ago.fan, points[~is_elsewhere[part]] - shift[:2])
            if arrived + vacated < _A_FACE / 2 or np.count_nonzero(slid == UNSEEN) > len(points) / 5:
                continue
            self._crept.append([*centre, *velocity[:2]])
            is_alike = np.hypot(*(known[:, 2:] - velocity[:2]).T) < velocity.error + _CHANGE
            if least_distances(centre[None], known[is_alike, :2])[0] < size / 2 + _A_STEP:
                rows.append(self._road_user(clusters.box_round(points), velocity, True, age))
        return rows

    def are_in_vehicles(self, points: Array) -> np.ndarray:
        """Whether each is within a vehicle. Beams that go through its windows, or over its sill, cut pieces off it."""
        boxes = np.array([each for each in self.road_users if min(each[LENGTH], each[WIDTH]) >= _LEAST_CAR])
        if not len(boxes):
            return np.zeros(len(points), dtype=bool)
        offsets = points[:, 0] - boxes[:, [X]] + 1j * (points[:, 1] - boxes[:, [Y]])
        local = offsets * np.exp(-1j * boxes[:, [YAW]])
        is_within = (2 * np.abs(local.real) < boxes[:, [LENGTH]]) & (2 * np.abs(local.imag) < boxes[:, [WIDTH]])
        return np.asarray(is_within.any(axis=0))

    def _vacated(self) -> np.ndarray:
        """For each sector of the earlier sight, whether what stood there is gone, or is hidden and had not lasted."""
        found, hits = self._earlier.occupied.copy(), self._earlier.hits[self._earlier.occupied]
        now, has_lasted = statuses(self._sight.fan, hits), self._memory.traits(hits) & Trait.LASTING.value > 0
        found[self._earlier.occupied] = (now == ON_FREE_GROUND) | ((now == UNSEEN) & ~has_lasted)
        return found

    def _follow(self, last: _Wheeled, elapsed: float) -> None:
        """All returns where something fast should now be are that one thing, however they are broken up."""
        returns, stamp, row, velocity = self._returns, self._sight.stamp, last.row, last.velocity
        centre = complex(row[X], row[Y]) + elapsed * complex(*velocity[:2])
        local = (returns.points @ [1, 1j] - centre) * np.exp(-1j * row[YAW])
        length, is_new = max(row[LENGTH], ONE_PERSON), ~(returns.was_there | self._has_lasted) | self._has_moved
        is_within = np.abs(local.real) < length / 2 + is_new * _IN_LINE
        part = np.flatnonzero(is_within & (np.abs(local.imag) < row[WIDTH] / 2 + _ABREAST / (2 - is_new)) & ~self.moves)
        came_at = stamp - (length + _IN_LINE) / velocity.speed
        part = part[self._memory.traits(returns.points[part], came_at) & Trait.SETTLED.value == 0]
        in_line = part[np.argsort(local.real[part])]  # whoever it has left behind is no part of it
        part = np.sort(max(np.split(in_line, 1 + np.flatnonzero(np.diff(local.real[in_line]) > _IN_LINE)), key=len))
        if len(part) < _A_FACE / 2 or stamp - last.measured_at > _COASTING:
            return
        points, is_elsewhere = returns.points[part], ~returns.was_there[part]
        velocity = velocity._replace(error=velocity.error + self._settings.traffic.max_braking * elapsed)
        fastest = velocity.speed + velocity.error
        is_near = surroundings_of(points, self._earlier.hits, _ASIDE + fastest * self._age)[2]
        measured = self._velocity(points, is_elsewhere, is_near, (fastest,))
        is_borne_out = measured.error < velocity.error and math.dist(measured[:2], velocity[:2]) < 2 * velocity.error
        velocity, measured_at = (measured, stamp) if is_borne_out else (velocity, last.measured_at)
        self.moves[part] = True
        self._memory.note_moved(points)
        self._proved = np.vstack([self._proved, [centre.real, centre.imag, *velocity[:2]]])
        found = self._road_user(clusters.box_round(points), velocity, row[KIND] != Kind.CYCLIST, self._age)
        self._add_road_user(found, velocity, measured_at)

    def _add_road_user(self, row: list[float], velocity: _Velocity, measured_at: float) -> None:
        self.road_users.append(row)
        if velocity.speed > self._settings.prediction.max_speed and math.isfinite(measured_at):
            self._wheeled.append(_Wheeled(row, velocity, measured_at))

    def _find_new(self) -> None:
        """Try each cluster that stirs as a whole, and then those parts of it that may be somebody beside a wall."""
        returns = self._returns
        stirs = (returns.has_arrived | self._has_moved | self._is_followed) & ~self.moves
        stirring, elsewhere = returns.count(stirs), returns.count(~returns.was_there & ~self.moves)
        is_most, is_small = 2 * np.maximum(stirring, elsewhere) > returns.counts, returns.sizes < ONE_PERSON
        stands_out = stirs & ~returns.on_face
        for number in np.flatnonzero(
            (returns.counts > 1) & np.where(is_small, is_most | (stirring > 0), elsewhere + stirring > 1)
        ):
            whole = returns.cluster(number)
            if is_small[number]:
                self._try(whole)
                continue
            points = returns.points[whole] @ [1, 1j]
            new = runs(~returns.was_there[whole])
            has_new_face = (np.abs(points[new[:, 1] - 1] - points[new[:, 0]]) > ONE_PERSON).any()
            if ((is_most[number] or has_new_face) and self._try(whole)) or stands_out[whole].sum() < 2:
                continue
            for run in runs(np.abs(points[:, None] - points[stands_out[whole]]).min(axis=1) < _ASIDE):
                self._try(slice(*(whole.start + run)))

    def _try(self, run: slice) -> bool:
        """Report a `run` of returns if they move, or have moved, and say whether they do."""
        part = run.start + np.flatnonzero(~self.moves[run])
        if len(part) < 2:
            return False
        returns, points = self._returns, self._returns.points[part]
        count, is_elsewhere = len(points), ~returns.was_there[part]
        is_low = 2 * np.count_nonzero(self._is_low[part]) > count
        centre, size, is_near = surroundings_of(points, self._earlier.hits, 2 * _ASIDE)
        arrived = np.count_nonzero(returns.has_arrived[part])
        is_beside_a_wall = self._has_lasted[part].any()
        least_width = self._settings.lidar.least_width  # of which a sector to either side may give no return
        is_thin = size < min(least_width / 2, least_width - 2 * SECTOR * returns.ranges[part[0]])
        may_flicker = is_low and (is_beside_a_wall or is_thin)  # as the top of a low wall or a bush does with the beams
        if may_flicker and not (self._has_moved[part].any() or len(self._led_to(centre, size))):
            return False
        speeds = (_ON_FOOT,) if size < ONE_PERSON else (_ON_FOOT, _ON_WHEELS)
        if is_rooted := size < ONE_PERSON and 2 * np.count_nonzero(returns.is_rooted[part]) > count:
            is_elsewhere &= ~returns.is_rooted[part]
        if is_rooted and not is_elsewhere.any():  # however like it the next post in a row is
            velocity = _Velocity(0.0, 0.0, IN_PLACE / self._age)
        else:
            velocity = self._velocity(points, is_elsewhere, self._may_have_left | is_near, speeds)
        if velocity.speed > _ON_FOOT and _goes_sideways(points, size, velocity):
            velocity = _Velocity(0.0, 0.0, math.inf)
        has_shifted = is_confirmed = False
        if velocity.is_proved:
            came_from = statuses(self._sight.fan, points[is_elsewhere] - self._age * np.array(velocity[:2]))
            has_left = len(came_from) > 1 and (came_from == ON_FREE_GROUND).mean() > 0.5
            has_stepped = size < ONE_PERSON and velocity.speed * self._age < _A_STEP and 2 * is_elsewhere.sum() > count
            has_shifted = bool(has_left or has_stepped or arrived >= min(max(2, count / 5), _A_FACE))
        if has_shifted:
            self._proved = np.vstack([self._proved, [*centre, *velocity[:2]]])
            # Flicker has any velocity, and another one in each sweep.
            changes = np.hypot(*(self._led_to(centre, size) - velocity[:2]).T)
            is_confirmed = bool((changes < 2 * velocity.error + _CHANGE).any())
        has_moved = bool(2 * np.count_nonzero(self._has_moved[part]) > count) and (size > ONE_PERSON or not is_low)
        # Far off, the noise covers most of a walker's step, so one return is enough for somebody who is already known.
        is_known = arrived == 1 and (np.hypot(*(self._people_before - centre).T) < _A_STEP / 2).any()
        has_arrived = arrived >= max(1 if is_known else 2, count / (2 if is_beside_a_wall else 5))
        is_new = has_arrived or (returns.is_blind[part].all() and not is_beside_a_wall)
        is_new |= 3 * np.count_nonzero(self._is_followed[part]) > count
        is_new = is_new and not (is_low or is_thin)
        if not (has_shifted or has_moved or is_new):
            return False
        is_trusted = is_confirmed or (has_shifted and not has_moved) or velocity.speed * self._age < _A_STEP
        if velocity.is_proved and not is_trusted:
            velocity = _Velocity(0.0, 0.0, math.inf)
        self.moves[part] = True
        self._report(part, velocity, is_confirmed or has_moved)
        # What a vehicle has just uncovered may seem to be that vehicle, but it has long stood there. And the few beams
        # that graze a wall slide along it.
        if is_confirmed and (arrived or size > ONE_PERSON or not is_beside_a_wall):
            self._memory.note_moved(points[is_elsewhere & ~returns.is_rooted[part]])
        return True

    def _led_to(self, centre: Array, size: float) -> Array:
        """The velocities of what had shifted in the last sweep, and may now be at `centre`."""
        places, velocities = self._before[:, :2], self._before[:, 2:]
        reach = size / 2 + _A_STEP + np.hypot(*velocities.T) * self._age / 2
        return np.asarray(velocities[np.hypot(*(places - centre).T) < reach])

    def _velocity(
        self, points: Array, is_elsewhere: np.ndarray, is_source: np.ndarray, speeds: tuple[float, ...]
    ) -> _Velocity:
        """By the least shift that puts `points` back onto those of the earlier returns that `is_source`.

        Each of `speeds` bounds one search, until one finds a shift.
        """
        before, sources = self._earlier.fan._replace(occupied=is_source), self._earlier.hits.compress(is_source, axis=0)
        for speed in speeds:
            east, north, error = shift_of(points, is_elsewhere, before, sources, speed * self._age)
            if error < math.inf:
                break
        return _Velocity(east / self._age, north / self._age, error / self._age)

    def _report(self, part: np.ndarray, velocity: _Velocity, has_moved: bool) -> None:
        people, points = self._settings.prediction, self._returns.points[part]
        box = clusters.box_round(points)
        is_a_body_shell = min(box[3], self._returns.convex_lengths[part].max()) > ONE_PERSON
        is_high = self._returns.have(Trait.RIDER)[part].any()
        if box[3] <= ONE_PERSON and is_high:
            rider = np.array(box[:2])  # of a cyclist, little more ends the free ground
            wheels = self._memory.low_parts(rider, self._sight.stamp)
            cycle = clusters.cycle_round(rider, wheels[self._memory.traits(wheels) & Trait.LASTING.value == 0])
            box = cycle if cycle[3] else box
        length = box[3]
        is_fast = velocity.speed - velocity.error > people.max_speed + people.speed_headroom
        if may_be_people := length <= ONE_PERSON or not (is_fast or is_a_body_shell):
            error = velocity.error + people.max_acceleration * self._age / 2
            known = velocity[:2] if error < people.max_speed else (math.nan, math.nan)
            centres = clusters.body_centres(points, np.zeros(len(points), dtype=bool), self._sight.origin)
            # The lowest beam may meet only the far edge of a head, and the centre is then put too far out.
            is_a_head = not (is_high or self._returns.shows_legs[part].any()) and self._memory.are_alone(centres)[0]
            off = self._settings.lidar.position_error + is_a_head * self._settings.lidar.least_width / 2
            self.people += [[*each, *known, off, error] for each in centres.tolist()]
        if is_a_body_shell or (is_fast and (has_moved or length > ONE_PERSON)) or (has_moved and length > ONE_PERSON):
            measured_at = self._sight.stamp if velocity.is_proved and has_moved and not may_be_people else -math.inf
            self._add_road_user(self._road_user(box, velocity, is_a_body_shell, self._age), velocity, measured_at)

    def _road_user(self, box: tuple[float, ...], velocity: _Velocity, is_a_body_shell: bool, age: float) -> list[float]:
        """The row for a box round what is seen of a mover. A vehicle's is drawn out behind the face that is seen."""
        (x, y, yaw, length, width), traffic = box, self._settings.traffic
        is_an_end = is_a_body_shell and length <= CYCLE and width < NARROW
        yaw_error = TURNING if length > CYCLE else _SLANT if is_an_end else math.pi / 2
        course = math.atan2(velocity.north, velocity.east) if velocity.is_proved else yaw + is_an_end * math.pi / 2
        if abs(math.remainder(course - yaw, math.pi)) > math.pi / 4 and (length <= CYCLE or velocity.is_proved):
            yaw, length, width = yaw + math.pi / 2, width, length
        if velocity.is_proved:
            off_course = abs(math.remainder(course - yaw, math.pi)) + math.asin(velocity.error / velocity.speed)
            yaw_error = min(off_course, max(yaw_error, off_course / 2))
        is_cycle = length <= CYCLE and width < NARROW and velocity.is_proved
        if length > CYCLE or (is_a_body_shell and not is_cycle):
            axes = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
            missing = np.maximum([_SHORTEST_CAR - length, _LEAST_CAR - width], 0)
            x, y = (x, y) + missing / 2 * np.sign(axes @ ((x, y) - self._sight.origin)) @ axes
            length, width = length + missing[0], width + missing[1]
        kind = Kind.CYCLIST if is_cycle else Kind.TRUCK if length > _TRUCK else Kind.CAR
        known = velocity[:2] if velocity.error < math.inf else (math.nan, math.nan)
        # It may have been braking since the earlier sight, but to no less than rest.
        braking = min(traffic.max_braking * age / 2, velocity.speed)
        error = velocity.error + max(traffic.max_acceleration * age / 2, braking)
        return [kind, x, y, yaw, length, width, *known, self._settings.lidar.position_error, error, yaw_error]


def _goes_sideways(points: Array, size: float, velocity: _Velocity) -> bool:
    """No vehicle does. A parked one may seem to, if it is taken for the traffic that hid it a moment ago."""
    across = np.ptp(points @ [-velocity.north, velocity.east])
    return bool(across > _WIDEST * velocity.speed + size * velocity.error)
