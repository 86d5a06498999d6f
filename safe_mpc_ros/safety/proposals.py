"""What a planner is to the supervisor. Nothing that it says or does can weaken the guarantee."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from safe_mpc_ros.records import Array, Cause, Conflicts, Decision, ModeOutcome, Why
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.site.route import Route


@dataclass(frozen=True, eq=False)
class Proposal:
    """A plan, of which only the first input is applied. The rest is followed only where a stop at once is not safe."""

    requests: Array  # (steps,) accelerations. None at all means: hold the brake of a car that has all but stopped
    setpoint: float = 0.0  # the road-wheel angle to send now
    why: Why = field(default_factory=Why)
    waiting_for: Cause = Cause.NOTHING  # what keeps the car where it is; the operator can let it past what is hidden


class Planner:
    """Proposes plans. A subclass is constructed from the `Settings` and the `Site`."""

    def propose(self, now: Situation, line: Route, conflicts: Conflicts, deadline: float | None) -> Iterable[Proposal]:
        """Plans along `line`, the best first, within `deadline` seconds. The first that is safe is applied."""
        raise NotImplementedError

    def conclude(self, now: Situation, applied: Proposal | None, decision: Decision) -> tuple[ModeOutcome, ...]:  # noqa: ARG002
        """Hear how a tick ended, even one in which nothing was asked. Returns what there is to show of its plans."""
        return ()

    def reset(self) -> None:
        """Forget the drive so far."""

    def close(self) -> None:
        """Free whatever the planner holds."""
