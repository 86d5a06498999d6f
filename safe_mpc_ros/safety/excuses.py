"""What is left of the promise when no stop keeps all of it."""

from dataclasses import replace

import numpy as np

from safe_mpc_ros.records import Array, Cause, Conflicts
from safe_mpc_ros.settings import Settings


def without_peoples_courses(conflicts: Conflicts) -> Conflicts:
    """`conflicts`, but for the promise to be at rest for a person who keeps their course."""
    if not conflicts.course_reach_time.size:
        return conflicts
    course = conflicts.course_reach_time.reshape(conflicts.reach_time.shape)
    return replace(conflicts, course_reach_time=np.where(conflicts.course_cause == Cause.PERSON, np.inf, course))


def as_foreseen(conflicts: Conflicts, earlier: Conflicts, settings: Settings) -> Conflicts:
    """`conflicts`, no sooner than `earlier` has them wherever that breaks no assumption.

    A course or a signal may change too late. And somebody who speeds up to their bound is given headroom above it.
    """
    cells = np.rint((conflicts.positions - earlier.start) / earlier.spacing).astype(int)
    bounds = settings.prediction
    hastening = 1 + (bounds.speed_headroom + bounds.velocity_error) / bounds.max_speed

    def table(name: str, is_person: np.ndarray | bool, is_excused: np.ndarray | bool) -> Array:
        new, old = (getattr(each, name).reshape(each.reach_time.shape) for each in (conflicts, earlier))
        foreseen = old.take(cells, axis=1, mode="clip") - (conflicts.stamp - earlier.stamp)
        latest = np.where(is_person & (not conflicts.broken_bounds), hastening * new, new)
        return np.asarray(np.maximum(new, np.where(is_excused, foreseen, np.minimum(foreseen, latest))))

    on_foot = np.isin(conflicts.cause, (Cause.PERSON, Cause.HIDDEN, Cause.BEHIND_TRAFFIC))
    anybody = table("reach_time", on_foot, conflicts.cause == Cause.SIGNAL)
    if not (conflicts.course_reach_time.size and earlier.course_reach_time.size):
        return replace(conflicts, reach_time=anybody)
    is_excused = np.isin(conflicts.course_cause, (Cause.PERSON, Cause.TRAFFIC, Cause.SIGNAL))
    return replace(
        conflicts,
        reach_time=anybody,
        walkway_reach_time=table("walkway_reach_time", is_person=True, is_excused=False),
        course_reach_time=table("course_reach_time", is_person=False, is_excused=is_excused),
    )
