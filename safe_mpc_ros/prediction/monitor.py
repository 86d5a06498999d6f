"""Says which assumption is violated when somebody can be at the car sooner than was predicted."""

import numpy as np

from safe_mpc_ros.prediction.tracker import speeds
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

_TOLERANCE = 0.05  # s
_NEW = 0.1  # s for which somebody counts as just seen


class Monitor:
    """Remembers the latest time that was ever promised for each cell, so that a slow drift is caught too.

    It only reports. What is published always comes from the newest frame.
    """

    def __init__(self, bounds: PredictionSettings, cell_count: int) -> None:
        self._bounds, self._promised = bounds, np.full(cell_count, -np.inf)

    def check(self, cells: slice, predicted: Array, people: np.ndarray, surely: Array, first: np.ndarray) -> set[str]:
        """The violated assumptions. The track `people[first[i]]` can surely touch cell i from the stamp `surely[i]`."""
        names: set[str] = set()
        if len(people):
            speed = speeds(people)
            too_soon = first[surely < self._promised[cells] - _TOLERANCE]
            names = {self._name(people[person], speed[person]) for person in set(too_soon.tolist()) - {-1}}
            # Somebody who comes out of cover too fast is named at once, even if others could be at the car sooner.
            is_new = people["first_seen"] == people["seen_at"]
            too_fast = np.flatnonzero(is_new & (speed - people["velocity_error"] > people["entry_speed"]))
            names |= {"speed" for person in too_fast if person in first}
        self._promised[cells] = predicted if names else np.maximum(self._promised[cells], predicted)
        return names

    def _name(self, person: np.void, speed: float) -> str:
        age, came_out = person["seen_at"] - person["first_seen"], np.isfinite(person["entry_speed"])
        if age <= _NEW and not came_out:
            return "appeared"
        if speed > self._bounds.max_speed or (came_out and age <= self._bounds.step_out_time):
            return "speed"
        return "acceleration"
