"""What the controller concludes."""

from dataclasses import dataclass, field
from enum import StrEnum

from safe_mpc_ros.records.arrays import Array, no_points
from safe_mpc_ros.records.reasons import Why


class Status(StrEnum):
    """Where a command came from."""

    OPTIMAL = "optimal"  # a solved plan that passed the check
    HOLDING = "holding"  # at rest, with no reason to move
    FALLBACK = "fallback"  # no plan passed, so the last stop plan goes on
    EMERGENCY = "emergency"  # not even that passes: a bound was broken
    STOPPING = "stopping"  # an input is missing or in doubt
    PROCEEDING = "proceeding"  # creeping past an occluded area on the operator's word, outside the guarantee


@dataclass(frozen=True, eq=False)
class Command:
    """A stop plan, whose first step is the input for now. After its last step that step is held."""

    stamp: float  # of the state that it was made from
    step: float  # seconds between entries
    accelerations: Array  # (steps,) requests
    steerings: Array  # (steps,) road-wheel setpoints
    status: Status
    reason: str = ""  # what limits the car, in words
    # (knots, 2): the line that the car follows, as `site.route.offsets` reads it. Empty on the route itself.
    detour: Array = field(default_factory=no_points)
    why: Why = field(default_factory=Why)  # what `reason` says, for programs


@dataclass(frozen=True, eq=False)
class ModeOutcome:
    """What became of one mode's problem."""

    name: str
    verdict: str  # applied, dearer, unsafe, failed or late
    cost: float
    solve_ms: float
    iterations: int
    path: Array  # (nodes, 6) seconds ahead, s, x, y, yaw, speed; no rows if the solve failed


@dataclass(frozen=True, eq=False)
class Decision:
    """One tick of the controller: its command, and why."""

    command: Command
    position: float  # s
    lateral_error: float
    heading_error: float
    reference_speed: float  # the route's, on an empty road
    stop_position: float  # the s at which the stop plan ends, at worst
    allowance: float  # how far the footprint was taken to stray from the route
    modes: tuple[ModeOutcome, ...]
    tick_ms: float
    broken_bounds: tuple[str, ...] = ()  # the car's own; those of people are in the conflicts
    sources: Array = field(default_factory=no_points)  # (1, 2) where whatever limits the car is; empty if nothing does
    detour_reason: str = ""  # why the car has left its route, while it is off it

    @property
    def stamp(self) -> float:
        """The stamp of the state that it was made from."""
        return self.command.stamp
