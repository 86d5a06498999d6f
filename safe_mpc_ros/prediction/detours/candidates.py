"""A few detours round the nearest hindrances, and the time that each would take."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.prediction.detours.hindrances import BLOCKED, CRAWL, STEP, Hindrances
from safe_mpc_ros.prediction.line import room_to_the_edge
from safe_mpc_ros.prediction.traffic.traffic import Traffic
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route.offsets import bending, bends, offsets
from safe_mpc_ros.site.scenario import Site

HORIZON = 170  # m of route; to pass a cyclist takes long
EDGE = 0.41, 0.29  # m kept from the road's edge: on the side of the detour, and on the side to which the nose swings
SLOW_PACE = 5.0  # m/s for which the ramps of a car that waits are made: tight, so that it is soon back in its lane
_SWAY = 1.5  # m/s² sideways on a ramp
_HARDEST_SWAY = 2.0
_SLOWER = 0.97  # of the empty road's speed, under which the car is hindered
_NOTICE = 0.4  # s before a new ramp may begin
_NEXT_TO = 8.0  # m between two hindrances that are always passed as one
_STEERING_ROOM = 8.0  # m, as the car keeps behind whatever stays in its lane
_HARDLY_BEGUN = 0.03  # m of a ramp's offset
_RUN_OUT = 4.0  # m of the route's end on which the car is back on it
_EASING = 1.3  # times by which a ramp is made longer, until the nose stays on the road
_PRICE = 0.2  # s for each metre of offset, so that the car moves no farther than it gains from
# s for the root of the metres in a lane that runs the car's way, and in an oncoming one. Most of it goes on getting in:
# on edging out before hidden traffic, and on waiting for whoever comes.
_TOLLS = 0.3, 2.0
_SHARES = 0.17, 0.5, 0.83  # of the car's length, from its tail, at which its distance from things is measured


@dataclass(frozen=True, eq=False)
class Candidate:
    """A detour, or the route."""

    knots: Array
    time: float  # s over the horizon
    blocked_at: float  # the first station that it cannot get past; infinite if there is none
    widest: float  # m from the route
    toll: float  # s that lanes of others are expected to cost besides; 0 if it keeps out of them

    @property
    def is_blocked(self) -> bool:
        """Whether it has no way on within the horizon."""
        return self.blocked_at < math.inf

    @property
    def is_finished(self) -> bool:
        """Whether it is a detour that gets back to the route, with room to steer round whatever comes next."""
        return bool(len(self.knots) and self.blocked_at > self.knots[:, 0].max() + _STEERING_ROOM)

    def gets_farther_than(self, other: "Candidate") -> bool:
        """Whether it is open all the way, or gets past what blocks `other` and is finished or takes half the time."""
        gets_past = self.blocked_at > other.blocked_at + _NEXT_TO
        return not self.is_blocked or (gets_past and (self.is_finished or self.time < other.time / 2))


class Candidates:
    """For a car at `station` and `speed` whose frames get `age` old, among what is then added to `hindrances`."""

    def __init__(
        self,
        settings: Settings,
        site: Site,
        station: float,
        speed: float,
        age: float = 0.0,
        lanes: Traffic | None = None,
    ) -> None:
        assert site.road is not None
        self._settings, self._site, self._speed, route = settings, site, speed, site.route
        self._stations = np.arange(station, max(min(station + HORIZON, route.length), station + 3))
        road = np.array([np.interp(self._stations, route.s, side).max() for side in site.road])
        right, left = np.floor(np.maximum(road - settings.vehicle.width / 2 - EDGE[0], 0) / STEP).astype(int)
        self._offsets, self._middle = STEP * np.arange(-right, left + 1), int(right)
        self._empty_road = np.maximum(np.interp(self._stations, route.s, route.speed), 1.0)
        self._bends = bends(route, self._stations)
        self._arms = settings.vehicle.length * np.array(_SHARES)[:, None] - settings.vehicle.rear_overhang
        metres = np.arange(len(self._stations))
        self._rows = (metres + self._arms.round().astype(int)).clip(0, len(metres) - 1)
        rates = settings.control.comfort_braking, settings.route.acceleration
        self._gains = [2 * rate * (self._stations - station) for rate in rates]  # of the squared speed
        self._room = lanes.room(self._stations) if lanes else np.full((2, 2, len(metres)), np.inf)
        self._edging = lanes.edging_pace(self._stations) if lanes else np.zeros(len(metres))
        self.hindrances = Hindrances(settings, route, self._stations, self._offsets, age, self._room[:, 1])

    def timed(self, knots: Array, to_beat: float = math.inf) -> Candidate:
        """Its time is infinite if it cannot be steered, leaves the road, or takes longer than `to_beat`."""
        settings, stations, vehicle = self._settings, self._stations, self._settings.vehicle
        shift, slope, _ = shape = offsets(knots, stations)
        curvature, stretch = bending(shape, *self._bends)
        is_shifted = np.abs(slope) + np.abs(shift) > 1e-3
        body = shift + self._arms * slope - self._bends[0] * self._arms**2 / 2  # the nose swings wide
        columns = np.rint(body / STEP).astype(int) + self._middle
        passing = self.hindrances.speeds[self._rows, np.minimum(np.maximum(columns, 0), len(self._offsets) - 1)]
        speeds = np.minimum(self._empty_road, passing.min(axis=0))
        steering = np.arctan(vehicle.wheelbase * curvature)
        by_rate = (
            settings.route.steering_rate_share * vehicle.max_steering_rate / (np.abs(np.gradient(steering)) + 1e-9)
        )
        by_sway = np.sqrt(settings.route.cornering / (np.abs(curvature) + 1e-9))
        squared = np.where(is_shifted, np.minimum(speeds, np.minimum(by_rate, by_sway)), speeds) ** 2
        down, up = self._gains
        squared = np.minimum.accumulate((squared + down)[::-1])[::-1] - down
        squared[0] = min(squared[0], max(self._speed, 1.0) ** 2)
        squared = np.minimum.accumulate(squared - up) + up
        widest = float(np.abs(shift).max())
        arrivals = np.cumsum(stretch / np.sqrt(np.maximum(squared, BLOCKED**2)))
        time = float(arrivals[-1]) + self.hindrances.delay(arrivals) + _PRICE * widest
        time += float(np.abs(slope) @ self._edging)
        is_possible = time <= to_beat and self._is_possible(shift, slope, steering[is_shifted])
        blocked_at = float(stations[speeds <= BLOCKED].min(initial=math.inf))
        in_lanes = ((-body.min(axis=0) > self._room[0]) | (body.max(axis=0) > self._room[1])).sum(axis=1)
        return Candidate(knots, time if is_possible else math.inf, blocked_at, widest, np.sqrt(in_lanes) @ _TOLLS)

    def slowest(self) -> float:
        """The last of the stations at which a car on the route is slowed most."""
        return float(self._stations[::-1][self.hindrances.speeds[::-1, self._middle].argmin()])

    def others(self, knots: Array, pace: float) -> Iterator[Array]:
        """The knots of those that keep the ramps of `knots` that have begun. Their own are made for `pace` at most."""
        here, ramps = self._stations[0] + _NOTICE * self._speed + 0.3, knots.reshape(-1, 2, 2)
        kept = ramps[ramps[:, 0, 0] < here]
        level = float(np.diff(kept[:, :, 1]).sum())  # the offset at which they end
        free_from = float(kept[:, 1, 0].max(initial=here))
        pace = min(pace, float(self._empty_road[: int(self._settings.prediction.lookahead)].max()))
        yield from self._back(kept, level, free_from, pace)
        for first, last in self._to_pass(pace):
            past = last + self._settings.vehicle.rear_overhang
            for target, is_eased in self._targets(last, level):
                if abs(target - level) <= STEP / 2:
                    yield from self._back(kept, level, max(past, free_from), pace)
                    continue
                for span in self._ramp_spans(target, first, last):
                    start, end = self._out(level, target, here, span, pace, is_eased)
                    out = np.concatenate([kept, [[[start, level], [end, target]]]])
                    yield from self._back(out, target, max(past, end), pace)

    def cut_short(self, knots: Array) -> Array:
        """The ramps of `knots` that have begun. Any that is not half done is made one that is, and so levels off."""
        here, ramps = self._stations[:1], []
        for ramp in knots.reshape(-1, 2, 2):
            (start, level), (end, _), ((shift,), (slope,), _) = *ramp, offsets(ramp, here)
            if here[0] >= (start + end) / 2:
                ramps.append(ramp)
            elif abs(shift) > _HARDLY_BEGUN:
                half = 2 * shift / slope
                ramps.append(np.array([[here[0] - half, level], [here[0] + half, level + 2 * shift]]))
        return np.reshape(ramps, (-1, 2))

    def _to_pass(self, pace: float) -> set[tuple[float, float]]:
        """The first and last station of the nearest hindrance; and with those too close after it to go back between."""
        slowed = self._stations[self.hindrances.speeds[:, self._middle] < _SLOWER * self._empty_road]
        if not len(slowed):
            return set()
        gaps = np.append(np.diff(slowed), np.inf)
        return {(slowed[0], slowed[(gaps > apart).argmax()]) for apart in (_NEXT_TO, 2 * self._ramp(2.0, pace))}

    def _targets(self, last: float, level: float) -> list[tuple[float, bool]]:
        """The offsets worth trying up to the station `last`, and whether the ramp to each is eased.

        In a bend or from close behind, the nose may have no room for more than the least offset that gets past.
        """
        speeds = self.hindrances.speeds[self._stations <= last].min(axis=0)
        to_ease = self._least(speeds >= CRAWL) if speeds[self._middle] <= BLOCKED else []
        spread = [*self._offsets[self._middle % 2 :: 2], *self._offsets[[0, -1]], -STEP, STEP]
        targets = {level, *spread, *self._least(speeds > BLOCKED), *to_ease} - {0.0}
        return [(target, target in to_ease) for target in targets]

    def _out(
        self, level: float, target: float, here: float, span: tuple[float, float], pace: float, is_eased: bool
    ) -> tuple[float, float]:
        """The start and end of a ramp from `level` to `target`: late in `span`, or beyond if the car is too fast."""
        change, soonest, by = abs(target - level), max(here, span[0]), span[1]
        start = max(soonest, by - self._ramp(change, pace))
        braked = max(self._speed**2 - 2 * self._settings.control.comfort_braking * (start - here), 0)
        length = max(by - start, self._ramp(change, math.sqrt(braked), _HARDEST_SWAY))
        if is_eased:
            length = self._eased(level, target, start, length, HORIZON / 4)
            start = max(soonest, by - length)
        return start, start + length

    def _least(self, is_open: np.ndarray) -> list[float]:
        """The open offsets that are next to one that is not."""
        is_open = np.pad(is_open, 1, mode="edge")
        return list(self._offsets[is_open[1:-1] & ~(is_open[:-2] & is_open[2:])])

    def _ramp_spans(self, offset: float, first: float, last: float) -> Iterator[tuple[float, float]]:
        """Between which stations a ramp to `offset` may lie, to pass the hindrances from `first` to `last`.

        If something blocks that offset before the route is blocked, the ramp may also wait until the car is past it.
        """
        front, stations, is_closed = self._settings.vehicle.front, self._stations, self.hindrances.speeds <= BLOCKED
        yield -math.inf, first - front / 2
        blocked_at = stations[is_closed[:, self._middle]].min(initial=math.inf)
        closed = stations[is_closed[:, np.abs(self._offsets - offset).argmin()] & (stations < blocked_at - front)]
        if blocked_at <= last and len(closed):
            yield closed[-1] - front, blocked_at - front / 2

    def _is_possible(self, shift: Array, slope: Array, steering: Array) -> bool:
        vehicle = self._settings.vehicle
        room = room_to_the_edge(self._site, vehicle, self._stations, shift, slope)
        too_tight = np.abs(steering) > self._settings.route.steering_share * vehicle.max_steering
        return not too_tight.any() and bool((room >= np.where([shift < 0, shift > 0], *EDGE)).all())

    def _back(self, ramps: Array, level: float, start: float, pace: float) -> Iterator[Array]:
        """`ramps`, and then back to the route."""
        if abs(level) < 1e-6:
            yield ramps.reshape(-1, 2)
            return
        # A shorter one would swing the nose out too far. A slow car strays less, and has room for more of that.
        wanted = max(self._ramp(abs(level), pace), (3 + abs(level)) * (3.5 if pace <= SLOW_PACE else 4))
        longest = self._site.route.length - _RUN_OUT - start
        wanted = self._eased(level, 0.0, start, wanted, min(longest, HORIZON / 2))
        if (length := min(wanted, longest)) >= self._ramp(abs(level), 0):
            yield np.vstack([ramps.reshape(-1, 2), [[start, level], [start + length, 0]]])

    def _eased(self, level: float, target: float, start: float, length: float, longest: float) -> float:
        """A ramp's `length`, made longer until the nose keeps clear of the edge. In a bend, that has less room."""
        margin = EDGE[int(target * (target - level) <= 0)]
        while length < longest:
            stations = np.arange(start + length / 2, start + length, 0.5)
            shift, slope, _ = offsets(np.array([[start, level], [start + length, target]]), stations)
            room = room_to_the_edge(self._site, self._settings.vehicle, stations, shift + level, slope)
            if room[int(target > level)].min() >= margin:
                break
            length *= _EASING
        return length

    def _ramp(self, change: float, speed: float, sway: float = _SWAY) -> float:
        """The length of a ramp that can be driven at `speed`, by the limits on sway, steering and its rate."""
        vehicle, route = self._settings.vehicle, self._settings.route
        tightest = 0.9 * math.tan(route.steering_share * vehicle.max_steering) / vehicle.wheelbase
        curvature = min(tightest, sway / max(speed, 1e-3) ** 2)
        rate = route.steering_rate_share * vehicle.max_steering_rate / vehicle.wheelbase
        return max(math.sqrt(math.tau * change / curvature), (math.tau**2 * change * max(speed, 0.6) / rate) ** (1 / 3))
