"""The s–t diagram as shapes: seconds from now along x, and the rear axle's position on the route up y."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from safe_mpc_ros.display.explanation import LIMITS, Limit, way_ahead
from safe_mpc_ros.display.recent import Recent
from safe_mpc_ros.display.shapes import Shape, simplified
from safe_mpc_ros.geometry import runs
from safe_mpc_ros.records import Array, Conflicts, Decision, VehicleState
from safe_mpc_ros.settings import Settings

_NEVER = 12.0  # s; a later conflict is not shown
_CONFLICT = 0.3  # the opacity of its shade
_TONES = np.array([LIMITS[cause] for cause in range(len(LIMITS))])


def diagram(recent: Recent, now: float, settings: Settings) -> dict[str, Any]:
    """The shaded `regions`, the `modes` with the applied one last, and the `stop_plan`."""
    decision, conflicts, state = recent.at(Decision, now), recent.at(Conflicts, now), recent.at(VehicleState, now)
    modes = [
        Shape(
            f"{mode.name}, {mode.verdict}", "car" if mode.verdict == "applied" else Limit.IDLE, [mode.path[:, :2]], 2.5
        )
        for mode in (decision.modes if decision else ())
    ]
    return {
        "regions": _regions(conflicts, decision, now) if conflicts and conflicts.reach_time.size else [],
        "modes": sorted(modes, key=lambda shape: shape.tone == "car"),
        "stop_plan": [_stop_plan(decision, state, settings)] if decision and state else [],
    }


def _regions(conflicts: Conflicts, decision: Decision | None, now: float) -> Iterator[Shape]:
    """Where and when somebody could be, and is expected to be."""
    age, reach = now - conflicts.stamp, way_ahead(conflicts, decision)

    def bands(since: Array, until: Any) -> list[Array]:
        """An outline for each run of cells that are taken for a time."""
        since, until = np.broadcast_arrays(np.clip(since - age, 0, _NEVER), np.clip(until - age, 0, _NEVER))
        outlines = []
        for first, end in runs(since < until):
            s = conflicts.start + conflicts.spacing * (np.linspace(first, end, 2 * (end - first)) - 0.5)
            near, far = (np.column_stack([times[first:end].repeat(2), s]) for times in (since, until))
            outlines.append(simplified(np.vstack([near, far[::-1]]), 0.05))
        return outlines

    for tone in (Limit.PERSON, Limit.HIDDEN, Limit.OBSTACLE, Limit.TRAFFIC):
        yield Shape(tone, tone, bands(np.where(_TONES[conflicts.cause] == tone, reach, np.inf), np.inf), 0, _CONFLICT)
    for junction in (junction for junction in conflicts.junctions if junction.cause):
        since, first, last = np.clip(junction.clear_by - age, 0, _NEVER), junction.first[0], junction.last[0]
        last = last if math.isfinite(last) else junction.entered  # the route joins that lane
        outline = np.array([[since, first], [_NEVER, first], [_NEVER, last], [since, last]])
        yield Shape(LIMITS[junction.cause], LIMITS[junction.cause], [outline], 0, _CONFLICT)
    yield Shape("expected", Limit.PERSON, bands(conflicts.expected_from, conflicts.expected_until), 0, 0.75)


def _stop_plan(decision: Decision, state: VehicleState, settings: Settings) -> Shape:
    """Up to rest, as the controller's model follows the requests. The plan check assumes worse."""
    step, requests = settings.control.step, decision.command.accelerations.tolist()
    settled = 1 - math.exp(-settings.vehicle.acceleration_rate * step)
    acceleration, speed, positions = state.acceleration, state.speed, [decision.position]
    for request in requests + requests[-1:] * round(_NEVER / step):
        acceleration += settled * (request - acceleration)
        speed = max(speed + acceleration * step, 0)
        positions.append(positions[-1] + speed * step)
        if not speed and request == requests[-1]:
            break
    return Shape("stop plan", Limit.FREE, [np.column_stack([step * np.arange(len(positions)), positions])], 2)
