"""Recorded routes, from CSV and GPX."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.headers import Column, Quantity
from safe_mpc_ros.files.tables import Rows, Table
from safe_mpc_ros.files.text import read_text
from safe_mpc_ros.files.xml_text import parse_xml, refusal
from safe_mpc_ros.geometry import as_complex
from safe_mpc_ros.records import Array
from safe_mpc_ros.site.columns import LATITUDE, LONGITUDE, ORDER, X, Y
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.positions import Positions
from safe_mpc_ros.site.route.polyline import Polyline
from safe_mpc_ros.site.route.recorded_speeds import limits_from, recorded_speeds
from safe_mpc_ros.site.route.thinning import thinned
from safe_mpc_ros.site.schema import MAX_ROUTE_LENGTH, MIN_ROUTE_LENGTH

_STRIDE = 100  # rows
_NEAR, _FAR = 20.0, 1000.0  # m from (0, 0) to the next row: nearer is a route that begins there, and farther is not


@dataclass(frozen=True)
class RouteFile:
    """A route file, read."""

    polyline: Polyline  # in the map frame
    geodesy: Geodesy | None  # that frame; a file in degrees sets it at its first point if need be
    notes: list[str]


def read_route(path: Path, geodesy: Geodesy | None, speed_unit: str | None = None) -> RouteFile:
    """The route in a table or a GPX file. `speed_unit` is that of a speed column whose title gives none."""
    text = read_text(path)
    is_gpx = path.suffix.lower() == ".gpx" or text.lstrip().startswith("<")
    table = None if is_gpx else Table(text, path)
    given = _from_table(table, prefer_degrees=geodesy is not None) if table else _from_gpx(text, path)
    first = _first_fix(given.given)
    positions = Positions(path, given.given[first:], given.lines[first:], given.in_degrees)
    points, geodesy = positions.in_map_frame(geodesy)
    steps = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)
    limit = f"the limit of {MAX_ROUTE_LENGTH / 1000:g} km"
    positions.refuse(steps > MAX_ROUTE_LENGTH, f"is farther from the row before than {limit}")
    # Jitter adds little to strides of many rows, so this falls short of the length, and spares thinning.
    if np.hypot(*np.diff(points[::_STRIDE], axis=0).T).sum() > 1.1 * MAX_ROUTE_LENGTH:
        raise InputError(f"{path}: the route is longer than {limit}")
    if not text.endswith("\n") and _ends_in_a_leap(points):
        positions.refuse(np.arange(len(points)) == len(points) - 1, "is far from the row before; is the file cut off?")
    if not positions.in_degrees and len(points) > 1 and _fits_degrees(points) and steps.sum() < MIN_ROUTE_LENGTH:
        raise InputError(f"{path}: the route is under {MIN_ROUTE_LENGTH:g} m long; call columns in degrees lat and lon")

    position = (LATITUDE, LONGITUDE) if positions.in_degrees else (X, Y)
    speeds, notes = recorded_speeds(table, position, points, speed_unit) if table else (None, [])
    if first and not positions.in_degrees:
        notes.append(f"{path}: the rows of 0, 0 before line {positions.lines[0]} are taken as no fix, and skipped")
    line, starts = thinned(points)
    limits = np.full(len(line), np.inf) if speeds is None else limits_from(speeds, starts)
    return RouteFile(Polyline(line.round(4), limits), geodesy, notes)


def _first_fix(given: Array) -> int:
    """The row after those of 0, 0 from before the first fix. A route may also truly begin at (0, 0)."""
    first = int(given.any(axis=1).argmax())
    fixes = as_complex(given[first:])
    if first == 0 or len(fixes) < 2:
        return 0
    leap, steps = abs(fixes[0]), np.abs(np.diff(fixes))
    if leap <= 10 * steps.max():
        return 0
    if leap > _FAR or (leap > 1 and _fits_degrees(given[first:])):
        return first
    sideways = len(fixes) >= 20 and abs(np.angle((fixes[19] - fixes[0]) / fixes[0])) > 0.2
    return first if leap > _NEAR and (first > 1 or sideways) else 0


def _ends_in_a_leap(points: Array) -> bool:
    """Whether a long recording's last point lies far off to the side or behind, as it does with digits missing."""
    steps = np.diff(as_complex(points))
    if len(steps) < 20 or abs(steps[-1]) <= 10 * np.abs(steps[:-1]).max():
        return False
    return bool(abs(np.angle(steps[-1] * steps[-2].conjugate())) > 0.2)


def _from_gpx(text: str, path: Path) -> Positions:
    root = parse_xml(text, path, "gpx")
    for holder, kind in (("trk", "trkpt"), ("rte", "rtept"), ("gpx", "wpt")):
        holders = [element for element in root.iter(holder) if element.find(f".//{kind}") is not None]
        if len(holders) > 1:
            raise refusal(path, holders[1], f"a second <{holder}>; keep only the one to drive")
        if holders:
            return Positions.of_elements(path, list(holders[0].iter(kind)))
    raise InputError(f"{path}: has no track points, route points or waypoints")


def _from_table(table: Table, prefer_degrees: bool) -> Positions:
    # Where a file has both, its x and y may be in any frame, so degrees are safer once the site's frame is known.
    for in_degrees in (prefer_degrees, not prefer_degrees):
        position = (LATITUDE, LONGITUDE) if in_degrees else (X, Y)
        if columns := table.find(*position):
            rows = table.read(columns)
            _check_order(table, position, rows)
            return Positions(table.path, rows.numbers, rows.lines, in_degrees)
    if table.heading:
        raise InputError(f"{table.path}: needs the columns x, y or lat, lon, but its header is: {table.heading[:200]}")
    return _without_header(table)


def _check_order(table: Table, position: tuple[Quantity, ...], rows: Rows) -> None:
    """Rows that were sorted by another column are no route, or the route backwards."""
    try:
        columns = table.find(ORDER, *position)
        times = table.read(columns[:1]).numbers[:, 0] if columns else np.zeros(0)
    except InputError:  # dates, times of day or gaps: the column is not needed
        return
    closed = (rows.numbers[-1] == rows.numbers[0]).all()  # a lap may be closed with a copy of its first row
    if len(late := np.flatnonzero(np.diff(times[:-1] if closed else times) < 0)):
        i = late[0]
        raise InputError(
            f"{table.path}, line {rows.lines[i + 1]}: time runs backwards: {times[i + 1]:.15g} follows "
            f"{times[i]:.15g}; sort the rows by time, or drop that column to drive them as they stand"
        )


def _fits_degrees(points: Array) -> bool:
    """In metres, a route that fits into half a unit could not be driven."""
    spread = np.percentile(points, 90, axis=0) - np.percentile(points, 10, axis=0)
    return bool(spread.max() < 0.5 and np.abs(points).max() <= 180)


def _without_header(table: Table) -> Positions:
    rows = table.read([Column(0), Column(1)])
    points, in_degrees = rows.numbers, _fits_degrees(rows.numbers[_first_fix(rows.numbers) :])
    if table.width > 2 and not (in_degrees and (points % 1).any()) and (doubt := _doubt_about(table, rows)):
        raise InputError(f"{table.path}, line {rows.lines[0]}: {doubt}; add a header that names x, y or lat, lon")
    if in_degrees and np.abs(points[_first_fix(points), 0]) > 90:
        points = points[:, ::-1]
    return Positions(table.path, points, rows.lines, in_degrees)


def _doubt_about(table: Table, rows: Rows) -> str:
    """Why the first two of several unnamed columns may not be the position."""
    first, second = rows.numbers.T
    third = table.read([Column(1), Column(2)]).numbers[:, 1]
    if table.separator == "," and np.ptp(third) > 0 and (rows.numbers % 1 == 0).all() and (third % 1 == 0).all():
        return "the commas may be decimal marks or separators"
    even = np.ptp(np.diff(first)) <= 0.2 * np.ptp(first) / len(first) if len(first) > 2 else False
    like_height = np.ptp(third) <= 0.02 * np.ptp(first)
    if (np.diff(first) > 0).all() and (np.ptp(second) > 0 or not like_height) and (even or not like_height):
        return "the first column only rises, so it may be a time or a count"
    return ""
