"""From one sweep to the ground that its beams prove free.

A beam that passes a place lower than the least body proves that nobody stands there. Ground is free as far as such
beams are closer together than the least body is wide, and only up to the first return that stands above the ground.
So a body that returns nothing, or that is mistaken for ground, still ends the free ground: it stops the beams.
"""

import math
from functools import lru_cache

import numpy as np
from numba import njit

from safe_mpc_ros.perception.sight import DIRECTIONS, SECTORS, Sight
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.vehicle import VehicleSettings

LOWEST = 0.2  # m; a return that is lower is ground, or a kerb
_UNDERFOOT = 0.15  # m; a lower beam proves nothing, since it passes under a car or between two feet

# The ground is followed in wedges and rings. Which beams pass is noted for much finer slits, a bit for each ring.
_WEDGES, _RINGS, _PER_SECTOR = 360, 63, 6
_SLITS = _PER_SECTOR * SECTORS
_PER_WEDGE = np.uint16(_SLITS // _WEDGES)
_EDGES = np.append(0.0, np.geomspace(0.6, 100.0, _RINGS))
_MIDDLES = (_EDGES[:-1] + _EDGES[1:]) / 2
_FARTHEST, _LOOKUP = 100.0, 0.02  # m
_RING_AT = np.searchsorted(_EDGES, _LOOKUP * np.arange(round(_FARTHEST / _LOOKUP)), side="right").astype(np.int8) - 1
_RETURN = np.dtype([("range", "f4"), ("height", "f4"), ("slit", "u2"), ("ring", "u2")], align=True)
_LATEST_BEGINNING = 10.0  # m; a proof that begins farther out is not looked for

_KERB, _BEND, _GREATEST_RISE = 0.13, 0.04, 0.35  # the ground may leave its line by m, plus m for each m, up to m
_GREATEST_SLOPE, _SLOPE_MEMORY = 0.2, 4.0  # rise over run; m
_PLUMB = 0.3  # m; a return with another this nearly above it is the foot of something
_FALL = 0.03  # m for each m by which the ground may fall away beyond its last return
_ECHO = 0.5  # m under the ground from which a return is a reflection
_STRAY_CELL, _STRAY_RANGE = 0.25, 25.0  # m; beyond that range, a body may give just one return
_SKIN, _ASTERN = 0.05, 1.5  # m round the car, and behind it, within which a return is from the car or its load


def sight_of(stamp: float, points: np.ndarray, mounting: Array, settings: Settings, is_planar: bool = False) -> Sight:
    """In `base_link`, from (points, 3) in the frame of a lidar whose (4, 4) pose on the car is `mounting`.

    A planar scanner does not see the ground, so that is taken to be level with the car.
    """
    lidar, vehicle = settings.lidar, settings.vehicle
    x, y, z = mounting[:3, 3].tolist()
    body = np.array([-vehicle.rear_overhang - _ASTERN - x, vehicle.front + _SKIN - x, -y, vehicle.width / 2 + _SKIN])
    cloud = np.require(points, np.float32, ["C", "W"])
    returns = _polar(cloud, np.ascontiguousarray(mounting[:3, :3]), z, body)
    ground, doubt = np.zeros((2, _WEDGES, _RINGS)) if is_planar else _follow_ground(returns, lidar.headroom)
    limits = (z, lidar.least_height, lidar.headroom, 0.0 if is_planar else LOWEST)
    passed, nearest, hit_slits = _trace(returns, ground, doubt, *limits)
    near, far, occupied = _prove(passed, nearest, blind_limits(settings, np.array([x, y])), lidar.least_width)
    bearings = (hit_slits + 0.5) * (math.tau / _SLITS)
    reach = np.where(occupied & (nearest == far), nearest, np.nan)
    hits = np.column_stack([x + reach * np.cos(bearings), y + reach * np.sin(bearings)])
    return Sight(stamp, np.array([x, y]), 0.0, near, far, occupied, hits)


def blind_limits(settings: Settings, origin: Array) -> Array:
    """For each sector round a place on the car, the range by which the proof must have begun."""
    return _to_outline(settings.vehicle, *origin.tolist()) + settings.lidar.blind_zone


@lru_cache(maxsize=16)
def _to_outline(vehicle: VehicleSettings, x: float, y: float) -> Array:
    ends = np.where(DIRECTIONS > 0, [vehicle.front, vehicle.width / 2], [-vehicle.rear_overhang, -vehicle.width / 2])
    return np.asarray(((ends - [x, y]) / DIRECTIONS).min(axis=1).clip(0, None))


@njit(cache=True, error_model="numpy")
def _polar(points: np.ndarray, rotation: Array, height: float, body: Array) -> np.ndarray:
    """Each return that is not from the car itself, as a `_RETURN`."""
    returns, count = np.empty(len(points), _RETURN), 0
    (xa, xb, xc), (ya, yb, yc), (za, zb, zc) = rotation.astype(np.float32)
    behind, ahead, middle, half_width = body
    for i in range(len(points)):
        a, b, c = points[i, 0], points[i, 1], points[i, 2]
        x, y, up = xa * a + xb * b + xc * c, ya * a + yb * b + yc * c, za * a + zb * b + zc * c
        distance = math.sqrt(x * x + y * y)
        if not (0.05 < distance < 1e4 and abs(up) < 1e4) or (behind < x < ahead and abs(y - middle) < half_width):
            continue
        if distance > _FARTHEST - _LOOKUP:
            distance, up = _FARTHEST - _LOOKUP, up * (_FARTHEST - _LOOKUP) / distance
        slit = min(int(_bearing(x, y) * (_SLITS / math.tau)), _SLITS - 1)
        this = returns[count]
        this.range, this.height, this.slit = distance, height + up, slit
        this.ring = _RING_AT[int(distance * (1 / _LOOKUP))]
        count += 1
    return returns[:count]


@njit(cache=True, inline="always")
def _bearing(x: float, y: float) -> float:
    """From 0 to 2π, to within 2e-5, in a fraction of the time of `atan2` (Abramowitz and Stegun, 4.4.47)."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y))
    squared = ratio * ratio
    series = 0.1801410 + squared * (-0.0851330 + squared * 0.0208351)
    angle = ratio * (0.9998660 + squared * (-0.3302995 + squared * series))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return math.tau - angle if y < 0 else angle


@njit(cache=True, error_model="numpy")
def _follow_ground(returns: np.ndarray, headroom: float) -> tuple[Array, Array]:
    """(wedges, rings): the ground's height in the middle of each cell, and by how much it may be lower."""
    low, low_at = np.full((_WEDGES, _RINGS), np.inf), np.zeros((_WEDGES, _RINGS))
    is_upright = np.zeros((_WEDGES, _RINGS), np.bool_)
    for this in returns:
        cell = this.slit // _PER_WEDGE, this.ring
        if -_ECHO - _GREATEST_SLOPE * this.range < this.height < low[cell]:
            low[cell], low_at[cell] = this.height, this.range
    for this in returns:
        cell = this.slit // _PER_WEDGE, this.ring
        if LOWEST < this.height - low[cell] < headroom and abs(this.range - low_at[cell]) < _PLUMB:
            is_upright[cell] = True

    ground, doubt = np.empty((_WEDGES, _RINGS)), np.zeros((_WEDGES, _RINGS))
    for wedge in range(_WEDGES):
        last, level, slope, done = 0.0, 0.0, 0.0, 0  # the last return from the ground, and the rings before it
        for ring in range(_RINGS):
            run, rise = low_at[wedge, ring] - last, low[wedge, ring] - level
            leeway = _KERB + _BEND * run
            if (
                is_upright[wedge, ring]
                or run <= 0
                or not -2 * leeway < rise - slope * run < min(leeway, _GREATEST_RISE)
            ):
                continue
            while done < _RINGS and _MIDDLES[done] <= last + run:
                ground[wedge, done] = level + rise * (_MIDDLES[done] - last) / run
                done += 1
            slope += (rise - slope * run) / (run + _SLOPE_MEMORY)
            last, level, slope = last + run, level + rise, min(max(slope, -_GREATEST_SLOPE), _GREATEST_SLOPE)
        for ring in range(done, _RINGS):  # a descent is taken to go on, and a climb to end
            run = _MIDDLES[ring] - last
            ground[wedge, ring] = level + slope * (run if slope < 0 else min(run, _SLOPE_MEMORY))
            doubt[wedge, ring] = _FALL * run
    return ground, doubt


@njit(cache=True, error_model="numpy")
def _trace(
    returns: np.ndarray,
    ground: Array,
    doubt: Array,
    lidar_height: float,
    least_height: float,
    headroom: float,
    lowest: float,
) -> tuple[np.ndarray, Array, np.ndarray]:
    """The rings that beams pass low enough in each slit, and each sector's nearest standing return with its slit."""
    passed, standing, count = np.zeros(_SLITS, np.int64), np.empty(len(returns), np.uint32), 0
    company = np.zeros((SECTORS, int(_STRAY_RANGE / _STRAY_CELL) + 2), np.uint8)
    for index, this in enumerate(returns):
        wedge, ring, distance = this.slit // _PER_WEDGE, this.ring, this.range
        inner = np.uint16(min(max(ring - (distance < _MIDDLES[ring]), 0), _RINGS - 2))
        share = (distance - _MIDDLES[inner]) / (_MIDDLES[inner + 1] - _MIDDLES[inner])
        above = this.height - ground[wedge, inner] - share * (ground[wedge, inner + 1] - ground[wedge, inner])
        stands = lowest < above < headroom and distance < _FARTHEST - 1
        if stands:
            standing[count], count = index, count + 1
            if distance < _STRAY_RANGE:
                cell = this.slit // _PER_SECTOR, int(distance / _STRAY_CELL)
                company[cell] = min(company[cell] + 1, 2)
        if min(above, lidar_height) > least_height:
            continue
        # A beam that ends on something counts for the ring that it ends in, where the free ground ends too.
        climb, bits = (this.height - lidar_height) / distance, int(stands and above <= least_height) << ring
        for back in range(1, ring + 1):
            k = np.uint16(ring - back)
            over = lidar_height + climb * _MIDDLES[k] - ground[wedge, k]
            if over > least_height < lidar_height:
                break
            bits |= int((over >= _UNDERFOOT) & (over <= least_height - doubt[wedge, k])) << k
        passed[this.slit] |= bits

    nearest, hit_slits = np.full(SECTORS, np.inf), np.zeros(SECTORS, np.int64)
    for index in standing[:count]:
        this = returns[index]
        sector = this.slit // _PER_SECTOR
        if this.range < nearest[sector] and not (this.range < _STRAY_RANGE and _is_stray(company, passed, this)):
            nearest[sector], hit_slits[sector] = this.range, this.slit
    return passed, nearest, hit_slits


@njit(cache=True, inline="always")
def _is_stray(company: np.ndarray, passed: np.ndarray, this: np.record) -> bool:
    """A lone return is dust or rain, but only if another beam in its sector goes on beyond it."""
    sector, cell, neighbours = this.slit // _PER_SECTOR, int(this.range / _STRAY_CELL), 0
    if company[sector, cell] > 1:
        return False
    for other in range(sector - 2, sector + 3):
        for k in range(max(cell - 1, 0), cell + 2):
            neighbours += company[other % SECTORS, k]
    return neighbours == 1 and _rings_passed(passed, sector) >> this.ring > 1


@njit(cache=True, inline="always")
def _rings_passed(passed: np.ndarray, sector: int) -> int:
    bits = 0
    for slit in range(sector * _PER_SECTOR, (sector + 1) * _PER_SECTOR):
        bits |= passed[slit]
    return bits


@njit(cache=True, error_model="numpy")
def _doubted(passed: np.ndarray, nearest: Array, least_width: float) -> np.ndarray:
    """For each sector, the rings in which a body would fit between two beams."""
    # A shadow bounds a gap as a beam does: whoever reaches into it stands behind the return that casts it.
    bounds, doubted = passed.copy(), np.zeros(SECTORS, np.int64)
    for slit in range(_SLITS):
        if nearest[slit // _PER_SECTOR] < np.inf:
            bounds[slit] |= -1 << int(_RING_AT[int(nearest[slit // _PER_SECTOR] / _LOOKUP)])
    for ring in range(_RINGS):
        widest = int(least_width / (_EDGES[ring + 1] * math.tau / _SLITS)) - 1  # slits from one beam to the next
        if widest < 1:
            doubted |= 1 << ring
            continue
        before, slit = -1, -1
        while slit > -_SLITS and not bounds[slit] >> ring & 1:
            before = slit = slit - 1
        while before < _SLITS:
            # Look back from as far on as is allowed, so that most beams are never looked at.
            slit = before + widest
            while slit > before and not bounds[slit % _SLITS] >> ring & 1:
                slit -= 1
            if slit == before:
                slit += widest + 1
                while slit < _SLITS and not bounds[slit] >> ring & 1:
                    slit += 1
                for sector in range(max(before + 1, 0) // _PER_SECTOR, (min(slit, _SLITS) - 1) // _PER_SECTOR + 1):
                    doubted[sector] |= 1 << ring
            before = slit
    return doubted


@njit(cache=True)
def _prove(passed: np.ndarray, nearest: Array, begin_by: Array, least_width: float) -> tuple[Array, Array, np.ndarray]:
    """For each sector, where the proof begins and ends, and whether something stands at its end."""
    doubted = _doubted(passed, nearest, least_width)
    has_beam = np.array([nearest[sector] < np.inf or _rings_passed(passed, sector) > 0 for sector in range(SECTORS)])
    near, far, occupied = np.zeros(SECTORS), np.zeros(SECTORS), np.zeros(SECTORS, np.bool_)
    for sector in range(SECTORS):
        end = nearest[sector]
        for way in (-1, 1):  # a sector that no beam runs along ends where the nearer of its neighbours does
            for step in range(0 if has_beam[sector] else 9):
                if has_beam[(sector + way * step) % SECTORS]:
                    end = min(end, nearest[(sector + way * step) % SECTORS])
                    break
        first = 0
        for ring in range(_RING_AT[int(_LATEST_BEGINNING / _LOOKUP)]):
            if doubted[sector] >> ring & 1 and (ring == first or _EDGES[ring + 1] <= begin_by[sector]):
                first = ring + 1
        last = first
        while last < _RINGS and not doubted[sector] >> last & 1:
            last += 1
        if last > first or end <= _EDGES[first]:
            far[sector], occupied[sector] = min(_EDGES[last], end), end <= _EDGES[last]
            near[sector] = min(_EDGES[first], far[sector])
    return near, far, occupied
