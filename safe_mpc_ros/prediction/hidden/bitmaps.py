"""Sets of ground cells round the car, a bit to a cell, so that a whole set is grown by a cell in microseconds.

A bitmap is a flat array of words, row after row from south to north. Places are given in cells from its corner.
"""

import math

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.prediction.reach import gap_to
from safe_mpc_ros.records import Array

CELL = 0.1  # m
SIZE = 1408  # cells to a side: 65 m at least in every direction
WORD = 64  # cells
WORDS = SIZE // WORD  # to a row

_ONE, _LAST, _BYTE = np.uint64(1), np.uint64(WORD - 1), np.uint64(255)
_BLOCK = 8  # cells to the side of a square whose cells are listed as one disc


def empty() -> np.ndarray:
    """A bitmap with no cell set."""
    return np.zeros(SIZE * WORDS, np.uint64)


def shifted(bits: np.ndarray, east: int, north: int, is_set: bool) -> np.ndarray:
    """A bitmap after its corner has moved by whole words east and north. The new ground `is_set`, or is not."""
    old, new = bits.reshape(SIZE, WORDS), (~empty() if is_set else empty()).reshape(SIZE, WORDS)
    if max(abs(east), abs(north)) < WORDS:
        moves = (north * WORD, SIZE), (east, WORDS)
        into = tuple(slice(max(-move, 0), size - max(move, 0)) for move, size in moves)
        new[into] = old[tuple(slice(max(move, 0), size - max(-move, 0)) for move, size in moves)]
    return new.ravel()


def square(x: float, y: float, reach: float) -> np.ndarray:
    """The whole words that lie within `reach` of a place along both axes."""
    bits = empty().reshape(SIZE, WORDS)
    bits[int(y - reach) : int(y + reach), int(x - reach) // WORD : int(x + reach) // WORD + 1] = ~np.uint64(0)
    return bits.ravel()


def as_image(bits: np.ndarray, stride: int) -> np.ndarray:
    """(rows, columns): one cell in `stride` along each axis."""
    rows = np.ascontiguousarray(bits.reshape(SIZE, WORDS)[::stride])
    return np.unpackbits(rows.view(np.uint8), axis=1, bitorder="little")[:, ::stride]


@njit(cache=True, inline="always")
def is_set_at(bits: np.ndarray, x: float, y: float, elsewhere: bool) -> bool:
    """Whether the cell that holds a place is set. Beyond the bitmap, the answer is `elsewhere`."""
    if not (0 <= x < SIZE and 0 <= y < SIZE):
        return elsewhere
    return bits[int(y) * WORDS + int(x) // WORD] >> np.uint64(int(x) % WORD) & _ONE > 0


@njit(cache=True, inline="always")
def _set(bits: np.ndarray, x: float, y: float) -> None:
    if 0 <= x < SIZE and 0 <= y < SIZE:
        bits[int(y) * WORDS + int(x) // WORD] |= _ONE << np.uint64(int(x) % WORD)


@njit(cache=True)
def grown(bits: np.ndarray, diagonally: bool) -> np.ndarray:
    """`bits` and their four neighbours, or their eight. The outermost rows stay as they are."""
    upright, result, count = bits.copy(), bits.copy(), len(bits) - 2 * WORDS
    inner, south, north = upright[WORDS:], bits[:count], bits[2 * WORDS :]
    for k in range(count):
        inner[k] |= south[k] | north[k]
    sideways = upright if diagonally else bits
    west, middle, east, out = sideways[WORDS - 1 :], sideways[WORDS:], sideways[WORDS + 1 :], result[WORDS:]
    for k in range(count):
        out[k] = inner[k] | middle[k] << _ONE | middle[k] >> _ONE | west[k] >> _LAST | east[k] << _LAST
    return result


@njit(cache=True)
def draw_sides(bits: np.ndarray, sides: Array) -> None:
    """Set the cells along each row of `sides`, whose first four columns are its two ends."""
    for k in range(len(sides)):
        x, y, dx, dy = sides[k, 0], sides[k, 1], sides[k, 2] - sides[k, 0], sides[k, 3] - sides[k, 1]
        steps = int(max(abs(dx), abs(dy))) + 1
        for step in range(steps + 1):
            _set(bits, x + dx * step / steps, y + dy * step / steps)


@njit(cache=True)
def draw_rectangles(bits: np.ndarray, rectangles: Array, margin: float) -> None:
    """Set the cells whose middles are within `margin` of `rectangles`, laid out as `Footprints.rectangles` is."""
    for k, (x, y, cos, sin, half_length, half_width) in enumerate(rectangles):
        wide = abs(cos) * half_length + abs(sin) * half_width + margin
        tall = abs(sin) * half_length + abs(cos) * half_width + margin
        for row in range(max(int(y - tall), 0), min(int(y + tall) + 1, SIZE)):
            for column in range(max(int(x - wide), 0), min(int(x + wide) + 1, SIZE)):
                along, across = gap_to(rectangles, k, column + 0.5, row + 0.5)
                if along * along + across * across <= margin * margin:
                    _set(bits, column, row)


@njit(cache=True, error_model="numpy")
def star(x: float, y: float, directions: Array, depth: Array) -> tuple[np.ndarray, np.ndarray]:
    """The cells whose middles lie within `depth` of a place, and those that the edge of that region runs through.

    `depth` has an entry for each bin between two of `directions`.
    """
    inside, edge = np.zeros(SIZE * WORDS, np.uint64), np.zeros(SIZE * WORDS, np.uint64)
    sides = np.empty((2 * len(depth), 4))
    for k in range(len(depth)):
        for axis, origin in enumerate((x, y)):
            sides[2 * k, axis] = origin + depth[k - 1] * directions[k, axis]
            sides[2 * k, 2 + axis] = sides[2 * k + 1, axis] = origin + depth[k] * directions[k, axis]
            sides[2 * k + 1, 2 + axis] = origin + depth[k] * directions[(k + 1) % len(depth), axis]
    draw_sides(edge, sides)
    for ax, ay, bx, by in sides:  # each crossing of a row flips all the cells to the east of it
        for row in range(max(math.ceil(min(ay, by) - 0.5), 0), min(math.ceil(max(ay, by) - 0.5), SIZE)):
            column = max(math.ceil(ax + (row + 0.5 - ay) * (bx - ax) / (by - ay) - 0.5), 0)
            if column < SIZE:
                inside[row * WORDS + column // WORD] ^= _ONE << np.uint64(column % WORD)
    for row in range(max(int(y - depth.max()) - 1, 0), min(int(y + depth.max()) + 2, SIZE)):
        carry = np.uint64(0)
        for k in range(row * WORDS, (row + 1) * WORDS):
            word = inside[k]
            for shift in (1, 2, 4, 8, 16, 32) if word else (0, 0, 0, 0, 0, 0):
                word ^= word << np.uint64(shift)
            inside[k] = word ^ carry
            carry = np.uint64(0) - (inside[k] >> _LAST)
    return inside, edge


@njit(cache=True)
def discs_of(bits: np.ndarray, block: int = _BLOCK) -> Array:
    """(discs, 3): x, y and the radius of discs that cover the set cells, one for each square of `block` cells."""
    discs, mask = [(0.0, 0.0, 0.0)], _BYTE >> np.uint64(_BLOCK - block)
    for first_row in range(0, SIZE, block):
        for word in range(first_row * WORDS, (first_row + 1) * WORDS):
            columns = np.uint64(0)
            for row in range(block):
                columns |= bits[word + row * WORDS]
            for first in range(0, WORD if columns else 0, block):
                if not columns >> np.uint64(first) & mask:
                    continue
                west = east = south = north = -1
                for k in range(block):
                    if columns >> np.uint64(first + k) & _ONE:
                        west, east = k if west < 0 else west, k + 1
                    if bits[word + k * WORDS] >> np.uint64(first) & mask:
                        south, north = k if south < 0 else south, k + 1
                x, y = word % WORDS * WORD + first + (west + east) / 2, first_row + (south + north) / 2
                discs.append((x, y, math.hypot(east - west, north - south) / 2))
    return np.array(discs)[1:]  # the first only gives the list a type
