"""The search for the person who would be hardest to stop for on a drive."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import Drive
from safe_mpc_ros.sim.campaign.paths import pairs
from safe_mpc_ros.sim.campaign.rides import DURATION, Ride
from safe_mpc_ros.sim.campaign.walks import walk
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.contacts import WALKWAY_SPEED
from safe_mpc_ros.sim.darters import Darter
from safe_mpc_ros.sim.oracle.world import World

_TRIES = 4000
_ROUNDS, _PARENTS, _VARIANTS = 3, 15, 500  # in which the worst are varied; how many of them; and into how many
_FINALISTS = 60  # for whom a way off the road is looked for
_LONGEST = 9.0  # m of a dash
_OFF_THE_ROAD = 4.0  # m from the route at which they end up
_LEAST_CAR_SPEED = 0.15  # m/s
_FIRST_MEETING = 2.5  # s
_LEAST_GAP = 0.3  # m between the car's side and somebody who stands. Nearer, they hold the car up
_GAP_AT_REST = 0.7  # m more for somebody in view, with no contact speed
_FOR_SPEED = 0.3  # share of the car's speed that is added to the threat, or else a crawl would always be the worst
_WALKING = 1.3  # m/s

# A straight walk from rest that touches the car's side, `behind` its bumper. Points are x + iy, and times are ticks.
_DASH = np.dtype(
    [(name, complex) for name in ("start", "direction")]
    + [(name, float) for name in ("behind", "length", "speed", "threat")]
    + [(name, int) for name in ("sets_off", "meets")]
    + [(name, bool) for name in ("may_run", "is_from_cover", "is_in_view")]
)


class People:
    """People who meet the car of `drive`, and none of `traffic`. With `over` above 1, they are so much too fast."""

    def __init__(
        self,
        settings: Settings,
        world: World,
        drive: Drive,
        traffic: Sequence[Ride],
        random: np.random.Generator,
        over: float = 1.0,
    ) -> None:
        self._settings, self._bounds, self._world, self._drive = settings, settings.prediction, world, drive
        self._traffic, self._over = traffic, over
        self._acceleration = self._bounds.max_acceleration * (2 if over > 1 else 1)
        self._pace = min(self._bounds.step_out_speed, self._bounds.max_speed)
        self._ways = shapely.union(world.way, shapely.LineString(pairs(np.append(drive.axles[::5], drive.axles[-1]))))
        shapely.prepare(self._ways)
        self._dashes = self._watched(self._aimed(self._drawn(random)))

    def from_cover(self, random: np.random.Generator, is_worst: bool = True) -> Darter | None:
        """Of those who are hidden when they set off, the worst of all, or else the worst at some place."""
        dashes = _worst_first(self._dashes)
        if len(dashes) and not is_worst:
            seconds = self._drive.t[dashes["meets"]]
            dashes = dashes[np.abs(seconds - random.choice(seconds[: len(dashes) // 2 + 1])) < 0.5]
        for _ in range(_ROUNDS if is_worst else 1) if len(dashes) else ():
            variants = random.choice(dashes[:_PARENTS], _VARIANTS)
            variants["start"] += random.normal(0, 0.15, (_VARIANTS, 2)) @ np.array([1, 1j])
            variants["behind"] = (variants["behind"] + random.normal(0, 0.2, _VARIANTS)).clip(0)
            variants["meets"] = (variants["meets"] + random.integers(-2, 3, _VARIANTS)).clip(max=len(self._drive.t) - 1)
            dashes = _worst_first(np.concatenate([dashes, self._watched(self._aimed(variants))]))
        return self._first_of(dashes)

    def in_view(self, random: np.random.Generator) -> Darter | None:
        """Somebody who stands in plain view, and then walks or runs straight at the car. Most stand close."""
        gap = _LEAST_GAP + _GAP_AT_REST * (not self._settings.safety.contact_speed)
        dashes = self._dashes[self._dashes["is_in_view"] & self._is_aside(self._dashes["start"], gap)]
        return self._first_of(dashes[np.argsort(np.abs(dashes["length"] - gap - 3 * random.random() ** 3))])

    def _drawn(self, random: np.random.Generator) -> np.ndarray:
        """Most start beside a wall or at a kerb, and aim near a front corner of the car."""
        drive, world = self._drive, self._world
        moving = np.flatnonzero((drive.speeds > _LEAST_CAR_SPEED) & (drive.t > _FIRST_MEETING))
        count = _TRIES if len(moving) else 0
        dashes = np.zeros(count, _DASH)
        dashes["meets"] = random.choice(moving, count)
        dashes["behind"] = self._settings.vehicle.length * random.random(count) ** 3
        speeds = [self._pace, self._bounds.max_speed, min(_WALKING, self._pace)]
        dashes["speed"] = self._over * random.choice(speeds, count, p=[0.7, 0.2, 0.1])
        abreast, heading = self._abreast(dashes)
        left = random.uniform(-1, 1, count) * _LONGEST / 2
        dashes["start"] = abreast + heading * left * (random.normal(0, 0.3, count) + 1j)
        kerbs = shapely.get_coordinates(shapely.segmentize(world.walkways.buffer(-0.3), 0.3))
        for places, share in ((world.along_walls(0.1) @ [1, 1j], 0.7), (kerbs @ [1, 1j], 0.2)):
            if len(places):
                choices = random.choice(places, (count, 4 + min(len(places) // 100, 40)))
                nearest = choices[np.arange(count), np.abs(choices - abreast[:, None]).argmin(axis=1)]
                starts_there = (random.random(count) < share) & (np.abs(nearest - abreast) < _LONGEST)
                dashes["start"][starts_there] = nearest[starts_there]
        return dashes

    def _abreast(self, dashes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each, the point of the car's centre line beside the touch, and the car's heading."""
        axle, heading = self._drive.axles[dashes["meets"]], np.exp(1j * self._drive.yaws[dashes["meets"]])
        return axle + heading * (self._settings.vehicle.front - dashes["behind"]), heading

    def _aimed(self, dashes: np.ndarray) -> np.ndarray:
        """Those who have a free way to the car, with that way and with when they set off."""
        (abreast, heading), start, times = self._abreast(dashes), dashes["start"], self._drive.t
        side = np.sign(((start - abreast) / heading).imag)
        target = abreast + 1j * heading * side * (self._settings.vehicle.width / 2 + self._bounds.body_radius)
        is_free, dashes["may_run"] = self._world.ways(pairs(start), pairs(target))
        dashes["speed"][dashes["may_run"]] = self._over * self._bounds.max_speed
        length = dashes["length"] = np.abs(target - start)
        dashes["direction"] = (target - start) / length
        run_up = np.minimum(dashes["speed"] ** 2 / (2 * self._acceleration), length)
        duration = np.sqrt(2 * run_up / self._acceleration) + (length - run_up) / dashes["speed"]
        dashes["sets_off"] = np.searchsorted(times, times[dashes["meets"]] - duration)
        return np.asarray(dashes[is_free & self._is_aside(start, _LEAST_GAP) & (times[dashes["sets_off"]] >= 0.5)])

    def _watched(self, dashes: np.ndarray) -> np.ndarray:
        """`dashes`, with what the sensor would see of each. One who breaks a bound is of neither kind."""
        bounds, view, rate = self._bounds, self._world.view, self._acceleration
        sets_off, meets = self._drive.t[dashes["sets_off"]], self._drive.t[dashes["meets"]]
        hidden_until = np.full(len(dashes), -np.inf)
        was_hidden, leaves_cover_running = np.zeros((2, len(dashes)), bool)
        for frame in self._drive.frames:
            t = frame.stamp - START_TIME
            if not len(rows := np.flatnonzero((t <= meets) & (t >= sets_off - bounds.step_out_time - 1))):
                continue
            moving, speed = np.maximum(t - sets_off[rows], 0), dashes["speed"][rows]
            speeding_up = np.minimum(moving, speed / rate)
            covered = rate * speeding_up**2 / 2 + speed * (moving - speeding_up)
            places = pairs(dashes["start"][rows] + covered * dashes["direction"][rows])
            is_hidden = view.is_hidden(places, frame) & (~view.is_blind(places, frame) | was_hidden[rows])
            is_beside = frame.ahead(places) < self._settings.vehicle.front + 0.3
            leaves_cover_running[rows] |= was_hidden[rows] & is_beside & (rate * speeding_up > bounds.alongside_speed)
            was_hidden[rows], hidden_until[rows[is_hidden]] = is_hidden, t
        is_long_in_view = hidden_until < sets_off - bounds.step_out_time - 0.5
        is_legal = dashes["may_run"] | (~leaves_cover_running & (is_long_in_view | (dashes["speed"] <= self._pace)))
        dashes["is_from_cover"] = (hidden_until > sets_off) & (is_legal | (self._over > 1))
        dashes["is_in_view"] = is_long_in_view & is_legal
        dashes["threat"] = self._threats(dashes, meets - hidden_until.clip(0))
        return dashes

    def _threats(self, dashes: np.ndarray, warning: Array) -> Array:
        """By how much the car would be too fast at each touch, if it braked fully `warning` seconds before it is due.

        A car that brakes is late. Whoever aims too near its front then has to wait for it, while it slows further.
        """
        vehicle, allowed = self._settings.vehicle, self._settings.safety.contact_speed
        speed, rate = self._drive.speeds[dashes["meets"]], vehicle.acceleration_rate

        def braked(seconds: Array) -> Array:
            return np.asarray(vehicle.max_braking * (seconds + np.expm1(-rate * seconds) / rate))

        short_by = (vehicle.max_braking * warning**2 / 2 - braked(warning) / rate - dashes["behind"]).clip(0)
        at_touch = speed - braked(warning + np.minimum(short_by / speed.clip(_LEAST_CAR_SPEED), warning))
        return at_touch + _FOR_SPEED * speed - np.where(dashes["may_run"], min(allowed, WALKWAY_SPEED), allowed)

    def _first_of(self, dashes: np.ndarray) -> Darter | None:
        """The first who has a way off the road: straight on as far as they can, or else with one turn."""
        for dash in dashes[:_FINALISTS]:
            start, direction = dash["start"], dash["direction"]
            halt = start + (dash["length"] + dash["speed"] ** 2 / (2 * self._acceleration)) * direction
            ways = [[halt + more * direction] for more in range(int(_LONGEST), 0, -1)]
            ways += [[halt, halt + (_OFF_THE_ROAD + 1.5) * np.exp(1j * math.tau * turn / 16)] for turn in range(16)]
            stops = next((way for way in ways if self._leads_off_the_road(pairs([start, *way]), dash["speed"])), None)
            darter = self._darter(dash, stops) if stops else None
            # They may have to stand for longer than planned.
            if darter and not any(ride.runs_over([darter.track, darter.track[:1]]) for ride in self._traffic):
                return darter
        return None

    def _darter(self, dash: np.void, stops: list[complex]) -> Darter:
        drive, tick = self._drive, dash["sets_off"]
        legs = list(zip((drive.t[tick], 0.0), stops, strict=False))
        track = walk(dash["start"], legs, dash["speed"], self._acceleration, DURATION)
        meeting = drive.axles[dash["meets"]]
        distance = ((meeting - drive.axles[tick]) * np.exp(-1j * drive.yaws[tick])).real
        return Darter(np.array(track), meeting, distance, drive.speeds[tick])

    def _leads_off_the_road(self, legs: Array, speed: float) -> bool:
        """Whether a way does so through nothing, and not into cover at more than a hidden person's pace."""
        end = shapely.Point(legs[-1])
        if self._ways.dwithin(end, _OFF_THE_ROAD):
            return False
        is_free, may_run = self._world.ways(legs[:-1], legs[1:])
        may_hide = speed <= self._pace or self._over > 1 or may_run.all()
        return bool(is_free.all() and (may_hide or not self._world.too_tight.dwithin(end, 1.0)))

    def _is_aside(self, places: np.ndarray, gap: float) -> np.ndarray:
        """Whether a body at each of `places` keeps `gap` from the side of the passing car."""
        distance = self._settings.vehicle.width / 2 + self._bounds.body_radius + gap
        return np.asarray(~shapely.dwithin(self._ways, shapely.points(pairs(places)), distance))


def _worst_first(dashes: np.ndarray) -> np.ndarray:
    """Those from cover."""
    dashes = dashes[dashes["is_from_cover"]]
    return np.asarray(dashes[np.argsort(-dashes["threat"])])
