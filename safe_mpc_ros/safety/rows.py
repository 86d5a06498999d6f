"""The promise as tables of reach times, and the row of each that holds for a footprint that may stray."""

from typing import NamedTuple

import numpy as np

from safe_mpc_ros.records import Array, Conflicts

WALKWAY_SPEED = 0.5  # m/s; the most at which somebody who comes along a walkway may be touched


class Table(NamedTuple):
    """From when the car may be no faster than `speed` in each cell, and because of whom."""

    speed: float
    reach_time: Array  # (allowances, cells), from the conflicts' stamp
    cause: np.ndarray  # (cells,)
    sources: Array  # (cells, 2), or empty


def promised(conflicts: Conflicts, contact_speed: float) -> tuple[Table, ...]:
    """The table of anybody, of those on walkways, and of those who keep their course.

    A prediction that does not tell them apart has only the first, which then allows no contact speed.
    """
    anybody = Table(0.0, conflicts.reach_time, conflicts.cause, conflicts.sources)
    if not conflicts.course_reach_time.size:
        return (anybody,)
    shape = conflicts.reach_time.shape
    return (
        anybody._replace(speed=contact_speed),
        anybody._replace(
            speed=min(contact_speed, WALKWAY_SPEED), reach_time=conflicts.walkway_reach_time.reshape(shape)
        ),
        Table(0.0, conflicts.course_reach_time.reshape(shape), conflicts.course_cause, conflicts.course_sources),
    )


def reach_times(conflicts: Conflicts, allowance: float, stamp: float, table: Table | None = None) -> Array:
    """Seconds from `stamp` until a footprint that strays by `allowance` can be touched in each cell.

    That is by anybody, unless a `table` is given.
    """
    wide_enough = (conflicts.allowances >= allowance).nonzero()[0]
    if not len(wide_enough):
        return np.zeros(conflicts.reach_time.shape[1])
    return (table or conflicts).reach_time[wide_enough[0]] - (stamp - conflicts.stamp)


def row_of(conflicts: Conflicts, allowance: float) -> int:
    """The first row that allows for `allowance`, or else the last."""
    return min(int(np.searchsorted(conflicts.allowances, allowance)), len(conflicts.allowances) - 1)


def source_at(sources: Array, cell: int) -> Array:
    """(2,): where a cell's cause is. It is empty if `sources` do not say."""
    source = sources[cell : cell + 1].ravel()
    return source if np.isfinite(source).all() else np.empty(0)
