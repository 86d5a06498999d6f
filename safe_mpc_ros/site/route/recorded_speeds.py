"""The speed column of a route file, and its unit."""

import numpy as np
from numpy.typing import NDArray

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.headers import Quantity
from safe_mpc_ros.files.tables import Table
from safe_mpc_ros.geometry import as_complex, stations_of
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.columns import SPEED, SPEED_UNITS, TIME, YAW

_LEAST_MOVING_SPEED = 0.5  # m/s
_TOO_FAST = 40.0  # m/s
_LIVELY = (0.3, 3.9)  # m/s², the 95th percentile of a drive. Read in the wrong unit, it is out by a factor of 13
_AGREEMENT = 0.2  # between the speeds and the distance over the time, as a share


def recorded_speeds(
    table: Table, position: tuple[Quantity, ...], points: Array, unit: str | None
) -> tuple[Array | None, list[str]]:
    """The speed at each of `points`, which are the table's last rows, in m/s or NaN; and what to tell of it."""
    try:
        columns = table.find(SPEED, *position)
    except InputError as error:
        return None, [f"{error}. Until then, its speeds do not limit the route's"]
    if not columns:
        return None, []
    title, factor = table.title(columns[0]), columns[0].factor
    values = np.abs(table.read_with_gaps(columns[0])[-len(points) :])
    notes = []
    if gaps := np.isnan(values).sum():
        notes.append(f"{table.path}: '{title}' is no number in {gaps} of {len(values)} rows")
    if not (values > 0).any():
        return None, notes
    stations = stations_of(as_complex(points))
    if np.isnan(factor):
        unit = unit or _timed_unit(table, position, stations, values)
        if unit is None:
            unit = _likely_unit(title, bool(table.find(YAW, *position)), stations, values)
            if unit != "m/s" or title.lower() == "velocity":
                notes.append(
                    f"{table.path}: is '{title}' in m/s or in km/h? It is taken as {unit}; "
                    "say which with `speed_unit` under `route`"
                )
        factor = SPEED_UNITS[unit.replace("/", "")]
    return values * factor, notes


def limits_from(speeds: Array, starts: NDArray[np.int64]) -> Array:
    """A limit for each stretch of rows that begins at one of `starts`: its mean speed while the car moved.

    Where the car only stood, the next limit holds, so that a wait in the recording does not stop the car for good.
    """
    moving = speeds >= _LEAST_MOVING_SPEED
    totals, counts = np.add.reduceat(np.where(moving, speeds, 0), starts), np.add.reduceat(moving.astype(int), starts)
    known = np.flatnonzero(counts)
    if not len(known):
        return np.full(len(starts), np.inf)
    following = known[np.minimum(np.searchsorted(known, np.arange(len(starts))), len(known) - 1)]
    return np.asarray(totals[following] / counts[following])


def _timed_unit(table: Table, position: tuple[Quantity, ...], stations: Array, values: Array) -> str | None:
    """The unit in which the speeds agree with the distance over the time."""
    try:
        columns = table.find(TIME, *position)
    except InputError:
        return None
    if not columns:
        return None
    times = table.read_with_gaps(columns[0])[-len(values) :] * columns[0].factor
    covered = np.nansum(np.diff(times) * (values[:-1] + values[1:]) / 2)
    for unit in ("m/s", "km/h", "mph"):
        if abs(covered * SPEED_UNITS[unit.replace("/", "")] - stations[-1]) < _AGREEMENT * stations[-1]:
            return unit
    return None


def _likely_unit(title: str, has_yaw: bool, stations: Array, values: Array) -> str:
    if np.nanmedian(values) > _TOO_FAST:
        return "km/h"
    if title.lower() != "velocity" or not has_yaw:
        return "m/s"
    # Autoware.AI writes these columns in km/h, and Autoware Mini in m/s. Short of evidence, take the slower.
    steps, changes = np.diff(stations), np.abs(np.diff(values**2)) / 2
    usable = (steps > 0.1) & np.isfinite(changes)
    acceleration = np.percentile(changes[usable] / steps[usable], 95) if usable.sum() >= 20 else 0.0
    return "m/s" if _LIVELY[0] < acceleration < _LIVELY[1] else "km/h"
