"""A spinning lidar, as a stock driver gives it: not compensated for motion, and with a time for each point."""

import math
from collections.abc import Sequence

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array, Sweep, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.simulation import SimulationSettings
from safe_mpc_ros.sim.solids import Prism, Surface, own_prisms, person_prism, road_user_prisms, standing_prisms
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.mounting import lidar_pose

STEEPEST, _FLATTEST, _HIGHEST = -40.0, -1.2, 10.0  # degrees; as in most lidars, beams crowd at the horizon
_REACH = 100.0  # m
_PACKET = 12  # columns that are fired from one pose, and have one time
_WAVELENGTHS = np.array([11.0, 29.0])  # m, of the ground's unevenness
_GLASS_RETURNS, _SPOKES_RETURN = 0.2, 0.4  # shares of the beams that meet them
_LEAF_DEPTH = 0.35  # m into a hedge from which a beam may return
_NEAREST_DROP, _FARTHEST_DROP = 1.0, 12.0  # m
_HARD, _GLASS, _LEAVES, _SPOKES = map(int, Surface)
_PRISM = np.dtype(
    [(name, "c16") for name in ("centre", "velocity")]
    + [(name, "f8") for name in ("radius", "bottom", "top", "since", "until")]
    + [(name, "i8") for name in ("surface", "first", "last")]  # the last two are rows of the corners
)


class SimulatedLidar:
    """It sits where the `lidar` settings say. A sweep is one clockwise turn from astern, which ends at the stamp."""

    def __init__(self, settings: Settings, flaws: SimulationSettings, scenario: Scenario, seed: int) -> None:
        self._flaws, self._random = flaws, np.random.default_rng([seed, 4])
        pose, self._wheelbase = lidar_pose(settings.lidar), settings.vehicle.wheelbase
        self._mounting, self._height, self._rotation = complex(*pose[:2, 3]), float(pose[2, 3]), pose[:3, :3].copy()
        upward = _HIGHEST * np.linspace(0, 1, max(flaws.lidar_beams // 8, 2)) ** 2
        downward = np.geomspace(STEEPEST, _FLATTEST, flaws.lidar_beams - len(upward))
        self._climbs = np.tan(np.radians([*downward, *upward]))
        turned = (np.arange(flaws.lidar_columns) + 0.5) / flaws.lidar_columns
        self._bearings = -np.exp(-1j * math.tau * turned)
        self._times = (turned[::_PACKET] - turned[::_PACKET][-1]) / flaws.lidar_rate  # of each packet
        self._waves = np.exp(1j * np.random.default_rng(4).uniform(0, math.tau, 2)) / _WAVELENGTHS
        # Drawing these for every sweep would take longer than casting it. Each sweep reads them from another place.
        shape = 2 * flaws.lidar_columns, flaws.lidar_beams
        self._chances = self._random.random((2, *shape), np.float32)
        self._errors = np.float32(flaws.lidar_noise) * self._random.standard_normal(shape, np.float32)
        self._standing, self._corners = self._table(standing_prisms(scenario, flaws.kerb_height))
        self._own = np.full((flaws.lidar_columns, flaws.lidar_beams), np.inf, np.float32)
        own, corners = self._table(own_prisms(settings), is_on_ground=False)
        still = np.ones(len(self._times), complex)
        self._own = self._ranges(self._mounting * still, still, own, corners, self._chances[0], has_ground=False)

    def sweep(
        self,
        car: TrueState | VehicleState,
        t: float,
        people: Array,
        velocities: Array | None = None,
        traffic: Array | None = None,
    ) -> Sweep:
        """The turn that ends at the scenario's time `t`, in the lidar's frame.

        `people` and their `velocities` are (people, 2), and `traffic` is a table of road users, all as of the stamp.
        """
        flaws, times = self._flaws, self._times
        moving = [] if traffic is None else road_user_prisms(traffic)
        for position, velocity in zip(people, 0 * people if velocities is None else velocities, strict=True):
            moving.append(person_prism(complex(*position), complex(*velocity), flaws.person_width, flaws.person_height))
        prisms, corners = self._table(moving, len(self._corners))
        present = self._standing[(self._standing["since"] <= t) & (t <= self._standing["until"])]
        prisms, corners = np.concatenate([present, prisms], dtype=_PRISM), np.concatenate([self._corners, corners])

        rate = car.yaw_rate if isinstance(car, TrueState) else car.speed * math.tan(car.steering) / self._wheelbase
        headings = np.exp(1j * (car.yaw + rate * times))
        mean_speeds = car.speed + bool(car.speed) * car.acceleration * times / 2
        chords = mean_speeds * times * np.exp(1j * (car.yaw + rate * times / 2))
        origins = complex(car.x, car.y) + chords + headings * self._mounting
        first, second, third = self._random.integers(flaws.lidar_columns, size=3)
        ranges = self._ranges(origins, headings, prisms, corners, self._chances[0, first:])
        beams = self._bearings, self._climbs, self._rotation, times
        chances, errors = self._chances[1, second:], self._errors[third:]
        points, offsets = _returns(
            ranges, *beams, chances, errors, flaws.lidar_dropout, flaws.lidar_rain, flaws.lidar_dual_returns
        )
        return Sweep(car.stamp, points, times=offsets)

    def _ranges(
        self,
        origins: np.ndarray,
        headings: np.ndarray,
        prisms: np.ndarray,
        corners: np.ndarray,
        chances: np.ndarray,
        has_ground: bool = True,
    ) -> np.ndarray:
        """(columns, beams): the level range of each return. `origins` and `headings` hold a pose for each packet."""
        height = self._height + has_ground * float(self._ground(origins[-1:] - headings[-1] * self._mounting)[0])
        to_ground = np.full((len(origins), len(self._climbs)), np.inf, np.float32)
        if has_ground:
            falls = -self._climbs[self._climbs < 0]
            level = np.tile(self._height / falls, (len(origins), 1))
            directions = (headings * self._bearings[::_PACKET])[:, None]
            for _ in range(2 if self._flaws.ground_unevenness else 0):
                level = (height - self._ground(origins[:, None] + directions * level)).clip(0.01) / falls
            to_ground[:, : len(falls)] = level
        beams = self._bearings, self._climbs.astype(np.float32), self._own, to_ground
        return _cast(*beams, origins, headings, height, self._times, prisms, corners, chances)

    def _ground(self, points: np.ndarray) -> Array:
        """The ground's height at each of `points`."""
        turns = np.multiply.outer(self._waves, points).real
        short, long = np.sin(math.tau * (turns - np.floor(turns)), dtype=np.float32)  # `%` is many times slower
        return np.asarray(self._flaws.ground_unevenness * (0.3 * short + 0.7 * long), float)

    def _table(
        self, prisms: Sequence[Prism], first: int = 0, is_on_ground: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """`prisms` as rows of `_PRISM`, and their corners about their centres, which are numbered from `first`."""
        rows, corners = [], [np.empty(0, complex)]
        for each in prisms:
            centre, last = each.outline.sum() / len(each.outline), first + len(each.outline)
            corners.append(each.outline - centre)
            extent = np.abs(corners[-1]).max(), each.bottom, each.top, each.since, each.until
            rows.append((centre, each.velocity, *extent, each.surface, first, last))
            first = last
        table = np.array(rows, _PRISM)
        ground = is_on_ground * self._ground(table["centre"])
        table["bottom"] += ground
        table["top"] += ground
        return table, np.concatenate(corners)


@njit(cache=True, error_model="numpy")
def _cast(
    bearings: np.ndarray,
    climbs: np.ndarray,
    own: np.ndarray,
    to_ground: np.ndarray,
    origins: np.ndarray,
    headings: np.ndarray,
    height: float,
    times: Array,
    prisms: np.ndarray,
    corners: np.ndarray,
    chances: np.ndarray,
) -> np.ndarray:
    """(columns, beams): the level range of each return. It is infinite if there is none."""
    ranges, crossings = np.empty(own.shape, np.float32), np.empty(len(corners) + 1)
    is_lost = np.zeros(own.shape, np.bool_)
    for packet in range(len(origins)):
        columns = range(packet * _PACKET, min((packet + 1) * _PACKET, len(bearings)))
        for column in columns:
            for beam in range(len(climbs)):
                ranges[column, beam] = min(own[column, beam], to_ground[packet, beam])
        left, right = headings[packet] * bearings[columns.start], headings[packet] * bearings[columns.stop - 1]
        for prism in prisms:
            centre = prism.centre + prism.velocity * times[packet] - origins[packet]
            by_left, by_right = centre * left.conjugate(), centre * right.conjugate()
            is_aside = by_left.imag > prism.radius or by_right.imag < -prism.radius
            if is_aside or not -prism.radius < by_left.real < _REACH + prism.radius:
                continue
            for column in columns:
                back = (headings[packet] * bearings[column]).conjugate()
                count = _cross(corners[prism.first : prism.last], centre, back, crossings)
                for k in range(0, count, 2):
                    span = crossings[k], crossings[k + 1], prism.bottom - height, prism.top - height
                    _meet(span, prism.surface, climbs, chances[column], ranges[column], is_lost[column])
    for column in range(len(bearings)):
        for beam in range(len(climbs)):
            if is_lost[column, beam]:
                ranges[column, beam] = np.inf
    return ranges


@njit(cache=True, error_model="numpy", inline="always")
def _cross(corners: np.ndarray, centre: complex, back: complex, crossings: Array) -> int:
    """Write the ranges at which a column enters and leaves an outline, in order, and return how many there are."""
    count, before = 0, (centre + corners[-1]) * back
    for corner in corners:
        after = (centre + corner) * back
        if (before.imag > 0) != (after.imag > 0):
            at, k = max(before.real + (after.real - before.real) * before.imag / (before.imag - after.imag), 0.0), count
            while k and crossings[k - 1] > at:
                crossings[k], k = crossings[k - 1], k - 1
            crossings[k], count = at, count + 1
        before = after
    return count


@njit(cache=True, error_model="numpy", inline="always")
def _meet(
    span: tuple[float, float, float, float],
    surface: int,
    climbs: np.ndarray,
    chances: np.ndarray,
    ranges: np.ndarray,
    is_lost: np.ndarray,
) -> None:
    """End the beams of one column that meet a prism. `span` is its near and far range, its bottom and its top."""
    near, far, bottom, top = span
    for beam in range(len(climbs) if far > 0 else 0):
        if ranges[beam] <= near:
            continue
        entering, leaving = climbs[beam] * near, climbs[beam] * far
        if min(entering, leaving) > top or max(entering, leaving) < bottom:
            continue
        is_on_side = bottom <= entering <= top
        at = near if is_on_side else (top if entering > top else bottom) / climbs[beam]
        if surface == _LEAVES:
            at = min(at + _LEAF_DEPTH * chances[beam] ** 2, far)
        if at < ranges[beam] and not (surface == _SPOKES and chances[beam] > _SPOKES_RETURN):
            ranges[beam] = at
            is_lost[beam] = surface == _GLASS and is_on_side and chances[beam] > _GLASS_RETURNS


@njit(cache=True, error_model="numpy")
def _returns(
    ranges: np.ndarray,
    bearings: np.ndarray,
    climbs: Array,
    rotation: Array,
    times: Array,
    chances: np.ndarray,
    errors: np.ndarray,
    dropout: float,
    rain: float,
    is_dual: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The points and their times. A drop of rain takes a beam's place, or with dual returns comes before it."""
    most = ranges.size * (1 + is_dual)
    points, offsets, count = np.empty((most, 3), np.float32), np.empty(most, np.float32), 0
    up_x, up_y, up_z = rotation[2, 0], rotation[2, 1], rotation[2, 2]
    for column in range(len(bearings)):
        cos, sin, time = bearings[column].real, bearings[column].imag, times[column // _PACKET]
        x = cos * rotation[0, 0] + sin * rotation[1, 0]
        y = cos * rotation[0, 1] + sin * rotation[1, 1]
        z = cos * rotation[0, 2] + sin * rotation[1, 2]
        for beam in range(len(climbs)):
            chance, climb, solid, drop = chances[column, beam], climbs[beam], ranges[column, beam], np.inf
            if chance < rain:
                drop = _NEAREST_DROP + (_FARTHEST_DROP - _NEAREST_DROP) * (chance / rain) ** 2
            is_wet = drop < solid
            has_solid = solid <= _REACH and chance < 1 - dropout and (is_dual or not is_wet)
            for k in range(1 - is_wet, 1 + has_solid):
                at = solid + errors[column, beam] if k else drop
                points[count, 0] = at * (x + climb * up_x)
                points[count, 1] = at * (y + climb * up_y)
                points[count, 2] = at * (z + climb * up_z)
                offsets[count], count = time, count + 1
    return points[:count], offsets[:count]
