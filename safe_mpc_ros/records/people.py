"""What prediction reads and what it concludes. Positions are in the map frame."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from safe_mpc_ros.records.arrays import Array, no_points
from safe_mpc_ros.records.occlusion import Occlusion
from safe_mpc_ros.records.traffic import Junction, no_road_users


def _no_ranges() -> NDArray[np.float32]:
    return np.empty(0, np.float32)


@dataclass(frozen=True, eq=False)
class Detections:
    """One frame of perception. It has no track ids, since nothing may rely on them."""

    stamp: float
    sensor: Array  # (3,) x, y, yaw
    range: float
    field_of_view: float  # rad, centred on the sensor's yaw
    positions: Array  # (people, 2)
    velocities: Array  # (people, 2); NaN where perception gives none
    obstacles: tuple[Array, ...] = ()  # outlines, each (corners, 2), of things that the site does not hold
    frame: str = "map"  # of all of the above. `messages.placing` brings any other into the map before it is used
    # From a sensor that measures the ground: for equal sectors, anticlockwise from the sensor's yaw, how far no part
    # of any body is, and whether something stands there. If these are empty, all that no outline hides is seen.
    free_range: NDArray[np.float32] = field(default_factory=_no_ranges)
    occupied: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, np.bool_))
    fault: str = ""  # why perception cannot see; such a frame says nothing else
    road_users: Array = field(default_factory=no_road_users)  # vehicles and cyclists, as `records.traffic` lays out
    # The greatest error of each position and of each velocity. If these are empty, or less, the settings' bounds count.
    errors: Array = field(default_factory=no_points)  # (people, 2)
    road_user_errors: Array = field(default_factory=lambda: np.empty((0, 3)))  # the third is of the heading
    confirmation_time: float = 0.0  # s for which somebody may be in view and not be reported; likewise
    outline_error: float = 0.0  # m; likewise
    standing: Array = field(default_factory=no_points)  # (things, 2) that have never moved, and may be people
    standing_speeds: Array = field(default_factory=lambda: np.empty(0))  # (things,) that each may have unnoticed
    # For each sector of `free_range`: where the free ground begins, and how far beyond its end what stands there
    # leaves no room for anybody who is not reported.
    blind_range: NDArray[np.float32] = field(default_factory=_no_ranges)
    filled_range: NDArray[np.float32] = field(default_factory=_no_ranges)
    # By how much all of it may be misplaced, since the sensor moved while it measured.
    blur_length: float = 0.0  # m along the car's way
    blur_angle: float = 0.0  # rad round the sensor


class Cause(IntEnum):
    """What could touch the car first."""

    NOTHING = 0
    PERSON = 1
    HIDDEN = 2
    OBSTACLE = 3
    OUT_OF_RANGE = 4
    TRAFFIC = 5
    LEADER = 6
    HIDDEN_TRAFFIC = 7
    SIGNAL = 8
    BEHIND_TRAFFIC = 9  # people whom a passing vehicle hides


@dataclass(frozen=True, eq=False)
class Conflicts:
    """For each cell of the route ahead, the time from which the car may only be there at rest.

    The conflicts at step k are the runs of cells whose `reach_time` is at most k steps. Cell i holds every
    position s of the rear axle within half a `spacing` of `start + i * spacing`. Times count from `stamp`.
    """

    stamp: float
    start: float
    spacing: float
    allowances: Array  # (rows,) rising: how far the footprint may stray from the route, in each row
    reach_time: Array  # (rows, cells); infinite where nobody can come
    cause: NDArray[np.uint8]  # (cells,) a `Cause`
    expected_from: Array  # (cells,) when somebody who keeps their velocity is in the way; infinite if never
    expected_until: Array  # (cells,) when the last such person is out of the way; infinite if somebody stays in it
    broken_bounds: tuple[str, ...] = ()  # the names of the bounds that this tick found broken
    fault: str = ""  # why nothing can be predicted; empty when healthy
    seen_reach_time: Array = field(default_factory=lambda: np.empty(0))  # `reach_time` without hidden people, flat
    sources: Array = field(default_factory=no_points)  # (cells, 2) where each cell's cause is now; NaN if nowhere
    junctions: tuple[Junction, ...] = ()
    leader_speed: float = 0.0  # at which the first cell whose cause is a leader is expected to move on
    detour: Array = field(default_factory=no_points)  # the `Command.detour` along which the cells lie
    horizon: float = 8.0  # s; a reach time beyond this is given as infinite
    # Like `reach_time`, which is never later than these. If they are empty, it stands for them.
    walkway_reach_time: Array = field(default_factory=lambda: np.empty(0))  # of those who come along a walkway
    course_reach_time: Array = field(default_factory=lambda: np.empty(0))  # of all that may only be touched at rest
    course_cause: NDArray[np.uint8] = field(
        default_factory=lambda: np.empty(0, np.uint8)
    )  # like `cause`, for that table
    course_sources: Array = field(default_factory=no_points)  # like `sources`
    giving_way: Array = field(
        default_factory=no_points
    )  # centres of the road users who are expected to stop for the car
    cover: Occlusion = field(default_factory=Occlusion)  # what hides what, where hidden people are soonest in the way

    @cached_property
    def positions(self) -> Array:
        """The s of each cell."""
        return self.start + self.spacing * np.arange(self.reach_time.shape[1], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class DetourOffer:
    """A quicker line than the one in force. The controller takes it up if a stop plan along it passes."""

    stamp: float
    conflicts: Conflicts
    reason: str


@dataclass(frozen=True, eq=False)
class ReachableSets:
    """The sets behind the conflicts, for display. Each outline is (corners, 2)."""

    stamp: float
    view: Array  # the outline of the ground that is seen
    outlines: tuple[Array, ...]
    times: Array  # (outlines,) seconds ahead at which each holds
    virtual: NDArray[np.bool_]  # (outlines,) whether it is a hidden person's
