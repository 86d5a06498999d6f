"""From one sweep to the ground that its beams prove free.

A beam that passes a place lower than the least body proves that nobody stands there. Ground is free as far as such
beams are closer together than the least body is wide, and only up to the first return that could be from a body.
So a body that returns nothing, or that is mistaken for ground, still ends the free ground: it stops the beams.
"""

import math
from typing import NamedTuple

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.perception.ground import LOWEST, WEDGES, follow_ground
from safe_mpc_ros.perception.sight import (
    FARTHEST,
    RING_EDGES,
    RING_MIDDLES,
    RINGS,
    SECTOR,
    SECTORS,
    Measurement,
    Sight,
    bearing_of,
    ring_at,
)
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.lidar import LidarSettings
from safe_mpc_ros.settings.vehicle import VehicleSettings

STEP_OVER = 0.5  # m; what is lower is nobody, and is no wall to anybody
BODY_HEIGHT = 1.5  # m that a return is given where the sensor measures no height
LATEST_BEGINNING = 10.0  # m from the sensor; a proof that begins farther out is not looked for

_PER_SECTOR = 6  # slits. For each slit, a word notes the rings in which a beam passes low enough
_SLITS = _PER_SECTOR * SECTORS
_RETURN = np.dtype(
    [("x", "f4"), ("y", "f4"), ("range", "f4"), ("height", "f4"), ("slit", "u2"), ("wedge", "u2"), ("ring", "u2")],
    align=True,
)

_UNDERFOOT = 0.15  # m; a lower beam proves nothing, since it passes under a car or between two feet
_HIGHEST = 3.1  # m up to which returns are kept, to tell a post from a person
_SPARSE_BEAMS = 5.0  # m from the sensor within which a gap between the steepest beams is part of the blind zone
_LID = 2  # rings beyond the nearest ground that may all be the top of one thing
_STRAY_CELL, _STRAY_RANGE, _STRAY_LAYER = 0.25, 25.0, 0.02  # m; beyond that range, a body may give just one return
_DENSE_BEAMS = 6.0  # m within which the least body gives more returns than a drop does
_COMPANY, _NEIGHBOURS = 5, 4  # distinct returns within this many sectors to either side are no rain
_ABOVE = 0.1  # rad above and below a return within which those are looked for
_SKIN = 0.05  # m round the car within which a return is its own
_ASTERN = 1.5  # m behind the car up to which its load may reach
_OUTRIGGER = 3.0  # m from the lidar within which what is beside the car, and floats or is thin, travels with it
_THIN, _THIN_AND_LOW = 0.2, 0.45  # m; the second holds if the beams pass over it


class Body(NamedTuple):
    """Where returns are from the car itself, in metres from the lidar, along the car's axes."""

    tail: float
    nose: float
    centre_line: float
    half_width: float


class _Scene(NamedTuple):
    """What the compiled loops need to know, in metres."""

    lidar_height: float
    least_height: float
    headroom: float
    lowest: float  # height from which a return is not ground
    step_over: float
    body: Body


def body_round(mounting: Array, vehicle: VehicleSettings, load: float) -> Body:
    """The car as seen from a lidar whose (4, 4) pose on it is `mounting`, with a `load` of so many metres behind it."""
    x, y = mounting[:2, 3].tolist()
    return Body(-vehicle.rear_overhang - load - _SKIN - x, vehicle.front + _SKIN - x, -y, vehicle.width / 2 + _SKIN)


def load_in(first: Measurement, vehicle: VehicleSettings) -> float:
    """How far behind the car its load reaches, such as a rack: it is whatever is close behind in the `first` sweep."""
    behind = -first.returns[np.abs(first.returns[:, 1]) < vehicle.width / 2 + _SKIN, 0] - vehicle.rear_overhang
    return float((behind[(behind > 0) & (behind < _ASTERN)] + _SKIN).max(initial=0.0))


@njit(cache=True, inline="always")
def is_on_body(body: Body, x: float, y: float) -> bool:
    """Whether a return is from the car, or from the lidar itself, which is how some drivers mark a missing one."""
    return (body.tail < x < body.nose and abs(y - body.centre_line) < body.half_width) or x * x + y * y < _SKIN**2


def measure(
    stamp: float, points: np.ndarray, mounting: Array, lidar: LidarSettings, body: Body, is_planar: bool = False
) -> Measurement:
    """In `base_link`, from (points, 3) in the frame of a lidar whose (4, 4) pose on the car is `mounting`.

    A planar scanner does not see the ground, so that is taken to be level with the car.
    """
    x, y, z = mounting[:3, 3].tolist()
    heights = (0.0, 0.0) if is_planar else (LOWEST, STEP_OVER)
    scene = _Scene(z, lidar.least_height, lidar.headroom, *heights, body)
    returns = _polar(np.require(points, np.float32, ["C", "W"]), np.ascontiguousarray(mounting[:3, :3]), scene)
    ground, doubt = np.zeros((2, WEDGES, RINGS)) if is_planar else follow_ground(returns, lidar.headroom)
    passed, lowest_beam, standing = _trace(returns, ground, doubt, scene)
    nearest, hits, solid = _sort_out(standing, passed, lowest_beam, scene)
    near, far = _prove(passed, nearest, lidar.least_width)
    hits[far != nearest] = np.nan
    solid[:, :2] += (x, y)
    if is_planar:
        solid[:, 2] = BODY_HEIGHT
    return Measurement(Sight(stamp, np.array([x, y]), 0.0, near, far, hits + np.array([x, y])), solid, lowest_beam)


@njit(cache=True, error_model="numpy")
def _polar(points: np.ndarray, rotation: Array, scene: _Scene) -> np.ndarray:
    """Each return that is not from the car itself, as a `_RETURN` whose height is over the car's own ground."""
    returns, count = np.empty(len(points), _RETURN), 0
    (xa, xb, xc), (ya, yb, yc), (za, zb, zc) = rotation.astype(np.float32)
    for i in range(len(points)):
        a, b, c = points[i, 0], points[i, 1], points[i, 2]
        x, y, up = xa * a + xb * b + xc * c, ya * a + yb * b + yc * c, za * a + zb * b + zc * c
        distance = math.sqrt(x * x + y * y)
        if is_on_body(scene.body, x, y) or not (distance < 1e4 and abs(up) < 1e4):
            continue
        if distance > FARTHEST:
            distance, up = FARTHEST, up * FARTHEST / distance
        slit = min(int(bearing_of(x, y) * (_SLITS / math.tau)), _SLITS - 1)
        this = returns[count]
        this.x, this.y, this.range, this.height = x, y, distance, scene.lidar_height + up
        this.slit, this.wedge, this.ring = slit, slit // (_SLITS // WEDGES), ring_at(distance)
        count += 1
    return returns[:count]


@njit(cache=True, error_model="numpy")
def _trace(returns: np.ndarray, ground: Array, doubt: Array, scene: _Scene) -> tuple[np.ndarray, ...]:
    """The rings that beams pass low enough in each slit, `Measurement.lowest_beam`, and the returns that stand.

    The height of each of those is now over the ground beneath it.
    """
    passed, standing, count = np.zeros(_SLITS, np.int64), np.empty(len(returns), _RETURN), 0
    steepest = np.full((SECTORS, RINGS), np.inf, np.float32)  # the least climb of a beam that ends in each ring
    first_rings = np.full(WEDGES, RINGS)  # in which the ground shows
    lidar_height, least_height = scene.lidar_height, scene.least_height
    for this in returns:
        wedge, ring, distance = this.wedge, this.ring, this.range
        inner = np.uint16(min(max(ring - (distance < RING_MIDDLES[ring]), 0), RINGS - 2))
        share = (distance - RING_MIDDLES[inner]) / (RING_MIDDLES[inner + 1] - RING_MIDDLES[inner])
        above = this.height - ground[wedge, inner] - share * (ground[wedge, inner + 1] - ground[wedge, inner])
        climb, stands = (this.height - lidar_height) / distance, scene.lowest < above < _HIGHEST and distance < FARTHEST
        cell = this.slit // _PER_SECTOR, ring
        steepest[cell] = min(steepest[cell], climb)
        if stands:
            standing[count] = this
            standing[count].height, count = above, count + 1
        elif above <= scene.lowest:
            first_rings[wedge] = min(first_rings[wedge], ring)
        if min(above, lidar_height) > least_height:
            continue
        bits = np.int64(0)
        for back in range(1, ring + 1):
            k = np.uint16(ring - back)
            over = lidar_height + climb * RING_MIDDLES[k] - ground[wedge, k]
            if over > least_height < lidar_height:
                break
            highest = over + abs(climb) * (RING_MIDDLES[k] - RING_EDGES[k]) + doubt[wedge, k]
            bits |= int((over >= _UNDERFOOT) & (highest <= least_height)) << k
        passed[this.slit] |= bits
    for sector in range(SECTORS):
        climb, first = np.inf, first_rings[sector // (SECTORS // WEDGES)]
        for ring in range(RINGS - 1, -1, -1):
            level = ground[sector // (SECTORS // WEDGES), ring]
            # With no ground before it, a low obstacle passes for a rise, and beams over it would seem to go through.
            height = lidar_height + climb * RING_MIDDLES[ring] - (min(level, 0.0) if ring <= first + _LID else level)
            climb, steepest[sector, ring] = min(climb, steepest[sector, ring]), height
    return passed, steepest, standing[:count]


@njit(cache=True, error_model="numpy")
def _sort_out(standing: np.ndarray, passed: np.ndarray, lowest_beam: np.ndarray, scene: _Scene) -> tuple[Array, ...]:
    """The range and the place of the return that ends each sector, and the returns that are neither rain nor the car.

    What the beams pass over or under, at the height of the least body, is an obstacle but does not end the free ground.
    """
    company = np.zeros((SECTORS, int(_STRAY_RANGE / _STRAY_CELL) + 2), np.uint64)  # a bit for each layer of height
    for this in standing:
        if this.range < _STRAY_RANGE:
            layer = np.uint64(int(this.height / _STRAY_LAYER) % 64)
            company[this.slit // _PER_SECTOR, int(this.range / _STRAY_CELL)] |= np.uint64(1) << layer
    low_beams = np.array([_rings_passed(passed, sector) for sector in range(SECTORS)])
    nearest, hits = np.full(SECTORS, np.inf), np.full((SECTORS, 2), np.nan)
    solid, count = np.empty((len(standing), 3)), 0
    is_ignored = np.zeros(SECTORS, np.bool_)
    for this in standing:
        sector = this.slit // _PER_SECTOR
        floats = lowest_beam[sector, this.ring] < this.height
        # Under the lowest beams nothing can be seen to float, but whatever is that near gives many returns.
        may_be_rain = this.range < (_STRAY_RANGE if floats else _DENSE_BEAMS * (scene.lowest > 0))
        if may_be_rain and _is_alone(company, sector, this.range, this.height):
            continue
        if this.range < _OUTRIGGER and scene.body.tail < this.x < scene.body.nose:
            if floats and this.height > scene.least_height:
                continue
            if _is_thin(company, sector, this.range, _THIN_AND_LOW if low_beams[sector] >> this.ring & 2 else _THIN):
                is_ignored[sector] = True
                continue
        if this.height > scene.least_height:
            blocks = this.height < scene.headroom and not (floats or low_beams[sector] >> this.ring & 1)
        else:
            blocks = this.height > scene.step_over or not low_beams[sector] >> this.ring & 3
        solid[count], count = (this.x, this.y, this.height), count + 1
        if blocks and this.range < nearest[sector]:
            nearest[sector], hits[sector] = this.range, (this.x, this.y)
    for sector in np.flatnonzero(is_ignored):  # if it is a post after all, the memory must keep it
        for other in range(sector - 3 * _NEIGHBOURS, sector + 3 * _NEIGHBOURS + 1):
            lowest_beam[other % SECTORS, : ring_at(_OUTRIGGER) + 1] = np.inf
    return nearest, hits, solid[:count]


@njit(cache=True)
def _is_thin(company: np.ndarray, sector: int, distance: float, least: float) -> bool:
    """Whether the returns round one, at about its range, span less than `least`."""
    cell, width = int(distance / _STRAY_CELL), 1
    for way in (-1, 1):
        steps = last = 0
        while steps - last <= _NEIGHBOURS and (width + last) * SECTOR * distance < least:
            steps += 1
            other = (sector + way * steps) % SECTORS
            last = steps if company[other, max(cell - 1, 0)] | company[other, cell] | company[other, cell + 1] else last
        width += last
    return width * SECTOR * distance < least


@njit(cache=True)
def _is_alone(company: np.ndarray, sector: int, distance: float, height: float) -> bool:
    """Whether too few returns lie round one for it to be more than dust or rain. A dual return counts once."""
    cell, own, reach = int(distance / _STRAY_CELL), int(height / _STRAY_LAYER), int(distance * _ABOVE / _STRAY_LAYER)
    band, lowest = ~np.uint64(0) >> np.uint64(max(63 - 2 * reach, 0)), (own - reach) % 64
    near = band << np.uint64(lowest) | band >> np.uint64(-lowest % 64)  # the layers wrap round
    for scale in (1, 4):  # the second finds the body at whose edge a beam has been caught
        found, spread = 0, scale * _NEIGHBOURS
        for step in range(2 * spread + 1):
            other = (sector + (step + 1) // 2 * (1 if step % 2 else -1)) % SECTORS  # the nearest first
            for k in range(max(cell - 1, 0), cell + 2):
                layers = company[other, k] & near
                while layers:
                    layers, found = layers & (layers - np.uint64(1)), found + 1
            if found >= _COMPANY + 2 * (scale - 1):
                return False
    return True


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
            bounds[slit] |= -1 << int(ring_at(nearest[slit // _PER_SECTOR]))
    for ring in range(RINGS):
        widest = int(least_width / (RING_EDGES[ring + 1] * math.tau / _SLITS)) - 1  # slits from one beam to the next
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
def _prove(passed: np.ndarray, nearest: Array, least_width: float) -> tuple[Array, Array]:
    """For each sector, where the proof begins and where it ends."""
    doubted = _doubted(passed, nearest, least_width)
    has_beam = np.array([nearest[sector] < np.inf or _rings_passed(passed, sector) > 0 for sector in range(SECTORS)])
    near, far = np.zeros(SECTORS), np.zeros(SECTORS)
    for sector in range(SECTORS):
        end = nearest[sector]
        for way in (-1, 1):  # a sector that no beam runs along ends where the nearer of its neighbours does
            for step in range(0 if has_beam[sector] else 9):
                if has_beam[(sector + way * step) % SECTORS]:
                    end = min(end, nearest[(sector + way * step) % SECTORS])
                    break
        first = 0
        while first < ring_at(LATEST_BEGINNING) and doubted[sector] >> first & 1:
            first += 1
        for ring in range(first + 1, ring_at(min(_SPARSE_BEAMS, end)) + 1):
            if doubted[sector] >> (ring - 1) & 3 == 1:  # the proof goes on after a gap
                first = ring
        last = first
        while last < RINGS and not doubted[sector] >> last & 1:
            last += 1
        if last > first or end <= RING_EDGES[first]:
            far[sector] = min(RING_EDGES[last], end)
            near[sector] = min(RING_EDGES[first], far[sector])
    return near, far
