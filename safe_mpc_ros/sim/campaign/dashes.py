"""The search for the person who would be hardest to stop for on a drive."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import Document, Drive
from safe_mpc_ros.sim.campaign.paths import pairs
from safe_mpc_ros.sim.campaign.rides import DURATION
from safe_mpc_ros.sim.campaign.walks import walk
from safe_mpc_ros.sim.chasers import Chaser
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.oracle.world import World

_TRIES = 2000
_NEAR = 9.0  # m from the route within which people start
_CLEAR = 4.5  # m from the route at which they end up
_MOVING = 0.15  # m/s
_STILL_MOVING = 0.2  # m/s for each second of the dash, at which ties go to a faster car
_WALKING = 1.3  # m/s
_ROOM = 5.0  # m round a chaser that are free of cover


@dataclass(frozen=True, eq=False)
class _Dashes:
    """Straight walks from rest, each of which meets the drive. Each array has an entry for each."""

    start: np.ndarray  # x + iy
    direction: np.ndarray
    length: Array
    speed: Array
    sets_off: Array
    meets: Array
    car_speed: Array
    may_run: np.ndarray


class People:
    """People who meet the car of `drive` from any side. With `over` above 1, they are so much too fast."""

    def __init__(
        self, settings: Settings, world: World, drive: Drive, random: np.random.Generator, over: float = 1.0
    ) -> None:
        self._settings, self._bounds, self._world, self._drive = settings, settings.prediction, world, drive
        self._acceleration = self._bounds.max_acceleration * (2 if over > 1 else 1)
        self._pace = min(self._bounds.step_out_speed, self._bounds.max_speed)
        self._ways = shapely.union(world.way, shapely.LineString(pairs(np.append(drive.axles[::5], drive.axles[-1]))))
        dashes = self._dashes = self._draw(random, over)
        hidden_until, leaves_cover_running = self._watch()
        is_long_in_view = hidden_until < dashes.sets_off - self._bounds.step_out_time - 0.5
        is_legal = dashes.may_run | (~leaves_cover_running & (is_long_in_view | (dashes.speed <= self._pace)))
        speed_then = np.interp(hidden_until, drive.t, drive.speeds)
        warning = dashes.meets - hidden_until - speed_then / settings.vehicle.max_braking
        from_cover = np.flatnonzero((hidden_until > dashes.sets_off) & (is_legal | (over > 1)))
        self._from_cover = from_cover[np.argsort((warning - _STILL_MOVING * dashes.car_speed)[from_cover])]
        self._in_view = np.flatnonzero(is_long_in_view & is_legal)

    def from_cover(self, rank: int) -> Document | None:
        """Of those who are hidden when they set off, the one who leaves the least time to stop is of rank 0."""
        return self._first_of(self._from_cover[min(rank, len(self._from_cover) // 2) :])

    def in_view(self, random: np.random.Generator) -> Document | None:
        """Somebody who stands in plain view, and then walks or runs straight into the car's way."""
        notice = (self._dashes.meets - self._dashes.sets_off)[self._in_view]
        return self._first_of(self._in_view[np.argsort(notice * random.uniform(1, 4, len(notice)))])

    def chaser(self, random: np.random.Generator) -> Chaser | None:
        """Somebody who stands near the route in plain view, and runs at the car whenever it comes."""
        bounds, half_width = self._bounds, self._settings.vehicle.width / 2
        for home in self._dashes.start[random.permutation(self._in_view)].tolist():
            spot = shapely.Point(pairs(home))
            away = home - complex(*shapely.shortest_line(self._ways, spot).coords[0])
            room = math.inf if self._world.too_tight.is_empty else self._world.too_tight.distance(spot)
            refuge = home + away / abs(away) * max(_CLEAR - abs(away), 0)
            if 0.8 < abs(away) - half_width < 4 and room > _ROOM and self._is_clear(refuge, _CLEAR - 0.1):
                lead = math.sqrt(2 * (abs(away) - half_width) / bounds.max_acceleration) * random.uniform(0.6, 1.3)
                duration = min(3.0, (room - 2) / bounds.max_speed)
                return Chaser(home, refuge, lead, duration, bounds.max_speed, bounds.max_acceleration)
        return None

    def _draw(self, random: np.random.Generator, over: float) -> _Dashes:
        """Most aim at the front of the car, and start beside a wall or at a kerb."""
        vehicle, drive, world = self._settings.vehicle, self._drive, self._world
        moving = np.flatnonzero(drive.speeds > _MOVING)
        ticks = moving[random.integers(max(len(moving), 1), size=_TRIES if len(moving) else 0)]
        count, heading = len(ticks), np.exp(1j * drive.yaws[ticks])
        along = np.minimum(random.uniform(0, 2, count), 1) * vehicle.length - vehicle.rear_overhang
        target = drive.axles[ticks] + heading * (along + 0.5j * vehicle.width * random.uniform(-1, 1, count))
        offset = random.uniform(-0.5, 1, count) * _NEAR + 1j * random.uniform(-1, 1, count) * _NEAR
        start = target + heading * offset
        kerbs = shapely.get_coordinates(shapely.segmentize(world.walkways.buffer(-0.3), 0.3))
        for places, share in ((world.along_walls(0.1) @ [1, 1j], 0.7), (kerbs @ [1, 1j], 0.2)):
            if len(places):
                choices = places[random.integers(len(places), size=(count, 4 + min(len(places) // 100, 40)))]
                nearest = choices[np.arange(count), np.abs(choices - target[:, None]).argmin(axis=1)]
                start = np.where(random.random(count) < share, nearest, start)
        is_free, may_run = world.ways(pairs(start), pairs(target))
        speed = random.choice([self._pace, self._bounds.max_speed, min(_WALKING, self._pace)], count, p=[0.7, 0.2, 0.1])
        speed = over * np.where(may_run, self._bounds.max_speed, speed)
        length = np.abs(target - start)
        run_up = np.minimum(speed**2 / (2 * self._acceleration), length)
        sets_off = drive.t[ticks] - np.sqrt(2 * run_up / self._acceleration) - (length - run_up) / speed
        # Whoever stands in the lane holds the car up, and spoils their own timing.
        is_aside = ~shapely.dwithin(self._ways, shapely.points(pairs(start)), vehicle.width / 2 + 0.6)
        keep = is_free & is_aside & (sets_off > 0.1) & (drive.t[ticks] > 2.5) & (length < 2 * _NEAR)
        columns = (
            start,
            (target - start) / length,
            length,
            speed,
            sets_off,
            drive.t[ticks],
            drive.speeds[ticks],
            may_run,
        )
        return _Dashes(*(column[keep] for column in columns))

    def _watch(self) -> tuple[Array, np.ndarray]:
        """When each is last behind cover, and whether they ever leave cover beside the car faster than they may."""
        dashes, view, rate = self._dashes, self._world.view, self._acceleration
        hidden_until = np.full(len(dashes.start), -np.inf)
        was_hidden, is_too_fast = np.zeros((2, len(dashes.start)), bool)
        for frame in self._drive.frames:
            t = frame.stamp - START_TIME
            rows = np.flatnonzero((t <= dashes.meets) & (t >= dashes.sets_off - self._bounds.step_out_time - 1))
            moving = np.maximum(t - dashes.sets_off[rows], 0)
            speeding_up = np.minimum(moving, dashes.speed[rows] / rate)
            covered = rate * speeding_up**2 / 2 + dashes.speed[rows] * (moving - speeding_up)
            places = pairs(dashes.start[rows] + covered * dashes.direction[rows])
            is_hidden = view.is_hidden(places, frame) & (~view.is_blind(places, frame) | was_hidden[rows])
            is_beside = frame.ahead(places) < self._settings.vehicle.front + 0.3
            is_fast = rate * speeding_up > self._bounds.alongside_speed
            is_too_fast[rows] |= was_hidden[rows] & is_beside & is_fast
            was_hidden[rows], hidden_until[rows[is_hidden]] = is_hidden, t
        return hidden_until, is_too_fast

    def _first_of(self, rows: np.ndarray) -> Document | None:
        """The first who has a way off the road: straight on, or else with one turn."""
        dashes = self._dashes
        for row in rows[:60]:
            start, direction, speed = complex(dashes.start[row]), dashes.direction[row], float(dashes.speed[row])
            halt = start + (dashes.length[row] + speed**2 / (2 * self._acceleration)) * direction
            ways = [[halt + more * direction] for more in range(int(_NEAR))]
            ways += [[halt, halt + (_CLEAR + 1.5) * np.exp(1j * math.tau * turn / 16)] for turn in range(16)]
            for stops in ways:
                legs = pairs([start, *stops])
                if self._is_clear(stops[-1], _CLEAR) and self._is_legal(legs, row):
                    pauses = float(dashes.sets_off[row]), 0.0
                    return {
                        "track": walk(
                            start, list(zip(pauses, stops, strict=False)), speed, self._acceleration, DURATION
                        )
                    }
        return None

    def _is_legal(self, legs: Array, row: int) -> bool:
        """Whether a way leads through nothing, and not past cover at more than a hidden person's pace."""
        is_free, may_run = self._world.ways(legs[:-1], legs[1:])
        is_slow = self._dashes.speed[row] <= self._pace or self._acceleration > self._bounds.max_acceleration
        is_open = not shapely.dwithin(self._world.too_tight, shapely.Point(legs[-1]), 1.0)
        return bool(is_free.all() and (is_slow or may_run.all() or is_open))

    def _is_clear(self, place: complex, distance: float) -> bool:
        return not self._ways.dwithin(shapely.Point(pairs(place)), distance)
