"""The three tables of the promise as one, which is all that the modes need. The plan check does not rely on it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import minimum_filter1d

from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.records import Array, Conflicts
from safe_mpc_ros.safety.rows import Table

_IN_HAND = 0.2  # m/s under a contact speed, for the errors of the estimate and of following the reference
_EVEN_STRETCH = 7.0  # m from one parked car to the next
_ROUNDS = 2  # each place that slows the car makes it too late to pass ahead of some more


@dataclass(frozen=True, eq=False)
class Binding:
    """For each cell, what the promise asks of the car. Times count from now."""

    conflicts: Conflicts  # with the cause and the source of the table that binds
    reach_time: Array  # the time to be at rest that allows the same speed as that table
    to_pass: Array  # the same, for only those whom the car could pass ahead of
    while_passing: Array  # and for the others, who hold it to the contact speed whatever it does
    deadlines: Array  # when a car that passes must be gone


def binding(
    conflicts: Conflicts,
    tables: tuple[Table, ...],
    times: list[Array],
    empty_road: Array,
    envelope: Envelope,
    arrivals: Callable[[Array], Array],
) -> Binding:
    """`times` has a row of each of the `tables`. `arrivals` gives the times at the cells, under some speeds."""
    if not tables[0].speed:
        return Binding(conflicts, times[0], times[0], np.full(len(empty_road), np.inf), times[0])
    anybody, on_walkways, on_course = (
        envelope.with_contact_speed(each, max(table.speed - _IN_HAND, table.speed / 2))
        for table, each in zip(tables, times, strict=True)
    )
    is_too_soon, speeds = np.zeros(len(empty_road), bool), empty_road
    for _ in range(_ROUNDS):
        is_too_soon |= times[0] <= arrivals(speeds)
        speeds = envelope.speeds(np.where(is_too_soon, anybody, np.inf), empty_road, conflicts.spacing)
    is_excused = is_too_soon | (anybody >= envelope.stopping_time(empty_road))
    strict = np.minimum(on_walkways, on_course)
    by_course = on_course <= np.minimum(anybody, on_walkways)
    course = tables[-1]
    sources = conflicts.sources
    if len(sources) and len(course.sources):
        sources = np.where(by_course[:, None], course.sources, sources)
    return Binding(
        replace(
            conflicts,
            reach_time=course.reach_time,
            cause=np.where(by_course, course.cause, conflicts.cause),
            sources=sources,
        ),
        reach_time=np.minimum(anybody, strict),
        to_pass=np.where(is_too_soon, strict, np.minimum(anybody, strict)),
        while_passing=np.where(is_too_soon, anybody, np.inf),
        deadlines=np.where(is_excused, np.minimum(times[1], times[2]), times[0]),
    )


def evened(speeds: Array, spacing: float, speed: float, contact_speed: float) -> Array:
    """`speeds`, without a rise above `speed` where the car must soon slow again, as between parked cars."""
    if not contact_speed:
        return speeds
    cells = round(_EVEN_STRETCH / spacing / 2)
    soon = minimum_filter1d(speeds, 2 * cells + 1, origin=-cells, mode="nearest")
    return np.minimum(speeds, np.maximum(soon, max(speed, contact_speed - _IN_HAND)))
