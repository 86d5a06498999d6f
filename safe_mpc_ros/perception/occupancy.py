"""The occupancy memory: for each cell of the ground, since when something has stood on it, and how high that is.

It is fixed to the map, and every lidar and grid writes into it. A cell is forgotten when a beam passes through what
stood there, so whatever is hidden, or in the blind zone, stays as it was when last seen.
"""

import math
from dataclasses import replace
from enum import IntFlag

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.perception.beams import STEP_OVER
from safe_mpc_ros.perception.motion import ON_FREE_GROUND, status
from safe_mpc_ros.perception.sight import SECTOR, SECTORS, Fan, Measurement, Sight, locate, ring_at
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.lidar import LidarSettings

CELL = 0.1  # m
REACH = 50.0  # m from the sensor, beyond which nothing is remembered
LASTING = 0.19  # s for which something must have stood in a cell to be taken for still
ROOTED = 1.2  # s; nobody who walks by fills a cell for so long

_SIZE = 1024  # cells to a side. The grid wraps round, and is wider than twice the reach
_LAYER = 0.1  # m of height to a bit
_CELL = np.dtype(
    [
        ("since", "f8"),
        ("hit_at", "f8"),
        ("high_at", "f8"),  # when it last returned a beam from higher than the least body
        ("hit_from", "f4"),  # m from the sensor, at that time
        ("layers", "u4"),  # a bit for each height at which it has returned a beam; zero if the cell is empty
        ("is_pierced", "?"),  # a beam has passed it at a height that the least body fills
        ("is_missed", "?"),  # a beam has passed through it since it was last hit, as happens with leaves and railings
        ("hits", "u1"),  # in how many measurements it has been hit, up to `_HITS`
        ("votes", "i1"),  # how often it has lately been shaped like a body, less how often like a wall
        ("has_moved", "?"),  # it is part of something that has been seen to move
        ("is_passing", "?"),  # a passer-by has filled it, and has not stayed
    ],
    align=True,
)
_BENEATH_A_HEAD = 0.1  # m by which a beam must be lower than the least body, since the ground is not known exactly
_LEGS, _RIDER = 0.7, 1.3  # m
_VOTES = 4  # sweeps after which a change of shape counts, at the latest
_POST = (2.0, 2.3)  # m; what reaches into this band, and over it, is too tall for a body
_NO_ROOM = 0.25  # m from the middle of a cell within which no other body has its centre
_AROUND, _A_BODY = 1.0, 0.35  # m round a return, and the m² of that which the returns of one body can fill
_OWN_CELLS = 4  # to either side of a body's centre
_ANOTHER = 0.3  # m behind a remembered wall from which a return is from something else
_DEEPEST = 6.0  # m beyond the free ground for which that is followed
_BESIDE = 6.0  # m from the sensor within which what has left its field of view is still reported
_FLICKER = 0.5  # s for which a lasting cell that is missed is still remembered
_HITS, _FLEETING = 3, 1.0  # rain does not hit one cell so often, with less than so many seconds between
_A_THING = 6  # cells from one beam to the next on top of something low, close to the car
_A_ROW, _GAP = 13, 3  # cells that no cycle reaches from its rider, and those from one part of a railing to the next
_FRESH = 1.0  # s for which a hidden cell still counts for that


class Trait(IntFlag):
    """What the memory knows of the thing at a place."""

    LASTING = 1
    MOVED = 2
    LOW = 4  # the beams pass over it, where they would meet the least body
    TALL = 8
    RIDER = 16  # it is as high as somebody on a cycle
    TOP_ONLY = 32  # it has never returned a beam from the height of legs
    SETTLED = 64  # its very cell was already filled at the time that is asked about


class Occupancy:
    """Hand it each measurement once, in the map frame."""

    def __init__(self, settings: LidarSettings) -> None:
        self._least_height, self._headroom = settings.least_height, settings.headroom
        self._cells = np.zeros((_SIZE, _SIZE), _CELL)
        self._cells.view(np.uint8).fill(0)  # or else the first sweep waits 40 ms for the pages
        self._filled = np.empty((0, 2), np.int64)  # the numbers of the cells that are not empty

    def write(self, measured: Measurement) -> None:
        """Add the returns, and forget what the beams pass through."""
        sight = measured.sight
        seen = measured.returns, measured.lowest_beam, sight.fan, sight.stamp
        self._filled = _write(self._cells, self._filled, *seen, self._least_height - _BENEATH_A_HEAD)

    def with_walls(self, sight: Sight) -> tuple[Sight, np.ndarray]:
        """`sight`, ended at the walls that the memory knows and this sweep's beams have missed; and those sectors."""
        far, hits = sight.far.copy(), sight.hits.copy()
        _end_at_walls(far, hits, self._cells, self._filled, sight.fan, self._least_height)
        return replace(sight, near=np.minimum(sight.near, far), far=far, hits=hits), np.flatnonzero(far < sight.far)

    def low_parts(self, point: Array, since: float) -> Array:
        """(cells, 2): those round a point, hit from the stamp `since` on, that are lower than a body, like wheels."""
        return _low_parts(self._cells, point.item(0), point.item(1), since, self._least_height)

    def high_body(self, place: complex, radius: float, since: float, least: int) -> tuple[complex, int]:
        """The middle of the cells within `radius` of a place that were hit above the least body from `since` on.

        It is NaN if there are fewer than `least`. With it comes the count of the other high cells round about.
        """
        return _high_body(self._cells, place, radius, since, least)

    def is_a_structure(self, place: complex, yaw: float, since: float) -> bool:
        """Whether what was hit round a place from `since` on is too tall for a rider, or goes on both ways.

        A cycle may stand in line with anything, but it can only ride off at an open end.
        """
        return _is_a_structure(self._cells, place, yaw, since)

    def traits(self, points: Array, then: float = -math.inf) -> np.ndarray:
        """The `Trait`s of what stands at each of (points, 2). `then` is the stamp for `SETTLED`."""
        return _traits(self._cells, points, self._least_height, then)

    def note_moved(self, points: Array) -> None:
        """What stands at `points` has been seen to move, so it is never again taken for a wall."""
        numbers = np.floor(points / CELL).astype(np.intp) % _SIZE
        self._cells["has_moved"][numbers[:, 0], numbers[:, 1]] = True

    def note_passing(self, centres: Array, earlier: Sight) -> None:
        """People move at `centres`. What they have filled of the ground that was free `earlier` is no wall.

        Otherwise it would stay one for good, if it came under the beams before any had passed through it again.
        """
        _note_passing(self._cells, centres, earlier.fan, earlier.stamp, self._least_height - _BENEATH_A_HEAD)

    def vote(self, points: Array, ballots: np.ndarray) -> np.ndarray:
        """Add 1 for each of `points` that is shaped like a body, −1 for a wall, or 0. Returns the sum round each."""
        return _vote(self._cells, points, ballots)

    def are_alone(self, points: Array) -> np.ndarray:
        """Whether each of (points, 2) is on something that covers no more ground than a body does."""
        return _are_alone(self._cells, points)

    def filled_range(self, sight: Sight, still: np.ndarray, moving: np.ndarray) -> Array:
        """For each sector, up to where there is no room for a body behind its hit, if that is `still` or `moving`."""
        filled = sight.far.copy()
        for sectors, are_moving in ((still, False), (moving, True)):
            _fill(filled, self._cells, sight.fan, sectors, are_moving, sight.stamp)
        return filled

    def obstacles(self) -> Array:
        """(cells, 2): the middle of each cell in which something stands that the car cannot drive under."""
        cells = self._cells[self._filled[:, 0] % _SIZE, self._filled[:, 1] % _SIZE]
        is_in_the_way = (cells["layers"] & np.uint32(_below(self._headroom)) > 0) & ~cells["is_missed"]
        return np.asarray(CELL * (self._filled[is_in_the_way] + 0.5))

    def overlooked(self, sight: Sight) -> Array:
        """(cells, 2): what lasts short of the free ground's end. It is low, hangs, or is out of view."""
        return _overlooked(self._cells, self._filled, sight.fan, self._headroom)


@njit(cache=True, inline="always")
def _below(height: float) -> int:
    """The layers that lie wholly under a height."""
    return (1 << min(int(height / _LAYER + 1e-6), 32)) - 1


@njit(cache=True, inline="always")
def _span(x: float, steps: int) -> range:
    """Along one axis, the numbers of the cell that holds `x` and of so many to either side."""
    return range(math.floor(x / CELL) - steps, math.floor(x / CELL) + steps + 1)


@njit(cache=True, inline="always")
def _is_tall(layers: int) -> bool:
    return layers > _below(_POST[1]) and layers & _below(_POST[1]) > _below(_POST[0])


@njit(cache=True, inline="always")
def _lasts(cell: np.record) -> bool:
    return cell.layers > 0 and not cell.is_missed and _has_lasted(cell)


@njit(cache=True, inline="always")
def _has_lasted(cell: np.record) -> bool:
    return cell.hits == _HITS and cell.hit_at - cell.since >= LASTING


@njit(cache=True)
def _write(
    cells: np.ndarray, filled: np.ndarray, returns: Array, lowest_beam: np.ndarray, fan: Fan, stamp: float, low: float
) -> np.ndarray:
    """Write one measurement into `cells`, and return the numbers of those that are then not empty."""
    numbers, count = np.empty((len(filled) + len(returns), 2), np.int64), len(filled)
    numbers[:count] = filled
    for x, y, height in returns:
        if (x - fan.x) ** 2 + (y - fan.y) ** 2 < (REACH - 1) ** 2:
            i, j = math.floor(x / CELL), math.floor(y / CELL)
            cell = cells[i % _SIZE, j % _SIZE]
            if not cell.layers:
                cell.since, cell.hits = stamp, 0
                cell.is_pierced, cell.has_moved, cell.is_passing, cell.votes = False, False, False, 0
                numbers[count], count = (i, j), count + 1
            cell.hit_at, cell.is_missed = stamp, False
            cell.layers |= 1 << int(height / _LAYER)
            if low + _BENEATH_A_HEAD + _LAYER <= height < _POST[1]:
                cell.high_at = stamp
    kept = 0
    for i, j in numbers[:count]:
        cell = cells[i % _SIZE, j % _SIZE]
        distance, sector = locate(fan, CELL * (i + 0.5), CELL * (j + 0.5))
        beam = max(lowest_beam[sector, ring_at(distance)], 0.0)
        if cell.hit_at == stamp:
            cell.is_pierced |= beam <= low
            cell.is_passing &= stamp - cell.since < ROOTED
            # A wheel that shows beneath a vehicle must not last: no beam may be low enough to show that it has gone.
            is_beneath = fan.occupied[sector] and distance > fan.far[sector] + _ANOTHER
            counts = not is_beneath or cell.layers > _below(STEP_OVER)
            cell.hit_from, cell.hits = distance, min(cell.hits + counts, _HITS)
        elif beam < 32 * _LAYER:  # from the same place, the very beam that hit it goes on; or else a lower one does
            is_same_beam = abs(distance - cell.hit_from) < CELL / 2 and distance < fan.far[sector]
            cell.is_missed |= is_same_beam or cell.layers > _below(beam + 2 * _LAYER)
        age = stamp - cell.hit_at
        is_gone = cell.is_missed and age >= _FLICKER if _has_lasted(cell) else cell.is_missed or age > _FLEETING
        if is_gone and _has_lasted(cell) and cell.layers <= _below(low) and abs(distance - cell.hit_from) < CELL / 2:
            _miss_the_rest(cells, i, j, _below(low))
        if distance > REACH or is_gone:
            cell.layers = 0
            continue
        numbers[kept], kept = (i, j), kept + 1
    return numbers[:kept]


@njit(cache=True)
def _miss_the_rest(cells: np.ndarray, i: int, j: int, low: int) -> None:
    """A low cell has gone before a sensor at rest. If nothing round it has been hit since, the whole thing has gone.

    Its other cells were hit from elsewhere, and no beam from here may be low enough to miss them. `low` holds the
    layers under the least body's head, so that nobody is forgotten.
    """
    gone = cells[i % _SIZE, j % _SIZE]
    for is_checked in (False, True):
        for near_i in range(i - _A_THING, i + _A_THING + 1):
            for near_j in range(j - _A_THING, j + _A_THING + 1):
                cell = cells[near_i % _SIZE, near_j % _SIZE]
                if cell.layers and cell.hit_at > gone.hit_at + _FLICKER / 2:
                    return
                cell.is_missed |= is_checked and cell.layers <= low


@njit(cache=True)
def _note_passing(cells: np.ndarray, centres: Array, earlier: Fan, then: float, low: float) -> None:
    for x, y in centres:
        for i in _span(x, _OWN_CELLS):
            for j in _span(y, _OWN_CELLS):
                cell = cells[i % _SIZE, j % _SIZE]
                if cell.layers > _below(low) and cell.since > then:  # free ground proves nothing of what is lower
                    cell.is_passing |= status(earlier, CELL * (i + 0.5), CELL * (j + 0.5)) == ON_FREE_GROUND


@njit(cache=True)
def _end_at_walls(
    far: Array, hits: Array, cells: np.ndarray, filled: np.ndarray, fan: Fan, least_height: float
) -> None:
    band = _below(least_height) - _below(STEP_OVER)
    for i, j in filled:
        cell = cells[i % _SIZE, j % _SIZE]
        if cell.layers & band and _lasts(cell) and not (cell.has_moved or cell.is_passing or cell.votes > 0):
            distance, middle = locate(fan, CELL * (i + 0.5), CELL * (j + 0.5))
            if cell.layers > _below(least_height) and distance > fan.near[middle]:
                continue  # the beams cannot miss it
            spread = int(CELL / 2 / (SECTOR * max(distance, 1.0)) + 0.5)
            for sector in range(middle - spread, middle + spread + 1):
                own = sector % SECTORS
                if distance < far[own] and distance + _ANOTHER < fan.far[own] + _ANOTHER * (not fan.occupied[own]):
                    bearing, far[own] = fan.yaw + SECTOR * (own + 0.5), distance
                    hits[own] = fan.x + distance * math.cos(bearing), fan.y + distance * math.sin(bearing)


@njit(cache=True)
def _low_parts(cells: np.ndarray, x: float, y: float, since: float, least_height: float) -> Array:
    steps, count = round(_AROUND / CELL) + 1, 0
    found = np.empty(((2 * steps + 1) ** 2, 2))
    for i in _span(x, steps):
        for j in _span(y, steps):
            cell = cells[i % _SIZE, j % _SIZE]
            found[count] = CELL * (i + 0.5), CELL * (j + 0.5)
            count += 0 < cell.layers <= _below(least_height + _LAYER) and cell.hit_at >= since
    return found[:count]


@njit(cache=True)
def _high_body(cells: np.ndarray, place: complex, radius: float, since: float, least: int) -> tuple[complex, int]:
    steps, others = round(_AROUND / CELL) + 1, 0
    for _ in range(2):  # the second time round the middle that the first has found
        total, count, others = 0j, 0, 0
        for i in _span(place.real, steps):
            for j in _span(place.imag, steps):
                cell, middle = cells[i % _SIZE, j % _SIZE], CELL * complex(i + 0.5, j + 0.5)
                if cell.layers and cell.high_at >= since and abs(middle - place) < radius:
                    total, count = total + middle, count + 1
                elif cell.layers and cell.high_at >= cell.since and abs(middle - place) >= radius:
                    others += cell.high_at >= since or (_lasts(cell) and cell.high_at == cell.hit_at)
        if count < least:
            return complex(math.nan, math.nan), others
        place = total / count
    return place, others


@njit(cache=True)
def _is_a_structure(cells: np.ndarray, place: complex, yaw: float, since: float) -> bool:
    high, tall, shorter = 0, 0, _A_ROW
    for way in (-1, 1):
        step = last = 0
        while step - last <= _GAP and last < _A_ROW:
            for across in range(-_GAP, _GAP + 1):
                at = place / CELL + complex(way * step, across) * complex(math.cos(yaw), math.sin(yaw))
                cell = cells[math.floor(at.real) % _SIZE, math.floor(at.imag) % _SIZE]
                if cell.layers and cell.hit_at >= since:
                    last = step
                    high += step <= _GAP and cell.layers & _below(_POST[1]) > _below(_RIDER)
                    tall += step <= _GAP and _is_tall(cell.layers)
            step += 1
        shorter = min(shorter, last)
    return 3 * tall > high or shorter == _A_ROW


@njit(cache=True)
def _traits(cells: np.ndarray, points: Array, least_height: float, then: float) -> np.ndarray:
    found, body = np.zeros(len(points), np.int64), _below(least_height - _BENEATH_A_HEAD)
    for k in range(len(points)):
        i, j = math.floor(points[k, 0] / CELL), math.floor(points[k, 1] / CELL)
        layers, is_pierced = 0, False
        for near_i in range(i - 1, i + 2):
            for near_j in range(j - 1, j + 2):
                cell = cells[near_i % _SIZE, near_j % _SIZE]
                layers |= cell.layers
                is_pierced |= cell.layers > 0 and cell.is_pierced
                found[k] |= Trait.LASTING.value * _lasts(cell) | Trait.MOVED.value * (
                    cell.layers > 0 and cell.has_moved
                )
        own = cells[i % _SIZE, j % _SIZE]
        found[k] |= Trait.SETTLED.value * (own.layers > 0 and own.since <= then)
        found[k] |= Trait.LOW.value * (is_pierced and layers <= body) | Trait.RIDER.value * (layers > _below(_RIDER))
        found[k] |= Trait.TOP_ONLY.value * (layers & _below(_LEGS) == 0)
        found[k] |= Trait.TALL.value * _is_tall(layers)
    return found


@njit(cache=True)
def _vote(cells: np.ndarray, points: Array, ballots: np.ndarray) -> np.ndarray:
    found, first, ballot = np.zeros(len(points), np.int64), 0, 0
    for k in range(len(points)):  # the returns in one cell follow each other, and have one vote between them
        i, j = math.floor(points[k, 0] / CELL), math.floor(points[k, 1] / CELL)
        ballot += ballots[k]
        if k + 1 == len(points) or (i, j) != (math.floor(points[k + 1, 0] / CELL), math.floor(points[k + 1, 1] / CELL)):
            cell = cells[i % _SIZE, j % _SIZE]
            cell.votes = min(max(cell.votes + np.sign(ballot), -_VOTES), _VOTES)
            total = 0
            for near_i in range(i - 1, i + 2):
                for near_j in range(j - 1, j + 2):
                    near = cells[near_i % _SIZE, near_j % _SIZE]
                    total += near.votes * (near.layers > 0)
            found[first : k + 1], first, ballot = total, k + 1, 0
    return found


@njit(cache=True)
def _are_alone(cells: np.ndarray, points: Array) -> np.ndarray:
    found, steps = np.zeros(len(points), np.bool_), round(_AROUND / CELL)
    for k in range(len(points)):
        count = 0
        for i in _span(points[k, 0], steps):
            for j in _span(points[k, 1], steps):
                count += cells[i % _SIZE, j % _SIZE].layers > _below(STEP_OVER)
        found[k] = count * CELL**2 <= _A_BODY
    return found


@njit(cache=True)
def _fill(filled: Array, cells: np.ndarray, fan: Fan, sectors: np.ndarray, are_moving: bool, stamp: float) -> None:
    """Lengthen `filled` in some sectors, for as long as there is something solid beside the ray."""
    solid, steps = _below(_POST[0]) - _below(STEP_OVER), int(_NO_ROOM / CELL + 0.5)
    for sector in sectors:
        cos, sin = math.cos(fan.yaw + SECTOR * (sector + 0.5)), math.sin(fan.yaw + SECTOR * (sector + 0.5))
        filled[sector] += _NO_ROOM
        is_full = bool(fan.far[sector] < REACH / 2)  # farther off, a little room makes no difference
        while is_full and filled[sector] < fan.far[sector] + _DEEPEST:
            x, y = fan.x + (filled[sector] + CELL) * cos, fan.y + (filled[sector] + CELL) * sin
            is_full = False
            for i in _span(x, steps):
                for j in _span(y, steps):
                    if not is_full and (CELL * (i + 0.5) - x) ** 2 + (CELL * (j + 0.5) - y) ** 2 <= _NO_ROOM**2:
                        cell = cells[i % _SIZE, j % _SIZE]
                        is_there = cell.hit_at >= stamp if are_moving else _lasts(cell) and stamp - cell.hit_at < _FRESH
                        is_full = is_there and cell.layers & solid > 0
            filled[sector] += CELL * is_full


@njit(cache=True)
def _overlooked(cells: np.ndarray, filled: np.ndarray, fan: Fan, headroom: float) -> Array:
    found, count = np.empty((len(filled), 2)), 0
    for i, j in filled:
        cell = cells[i % _SIZE, j % _SIZE]
        if _lasts(cell) and cell.layers & _below(headroom) and not (cell.has_moved or cell.is_passing):
            x, y = CELL * (i + 0.5), CELL * (j + 0.5)
            distance, sector = locate(fan, x, y)
            found[count] = x, y
            count += distance + 2 * CELL < (fan.far[sector] if fan.far[sector] else _BESIDE)
    return found[:count]
