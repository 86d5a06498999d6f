"""What the far end of a link has said, whichever link it is."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from safe_mpc_ros.canbus.roles import Role


@dataclass(frozen=True)
class Reading:
    """What one undamaged message said. A role with a signal that holds no value is left out."""

    stamp: float
    values: Mapping[Role, float]  # signals that share a role are summed; a condition such as `enabled` needs them all
    raised: Mapping[Role, str]  # for each flag that is up, the name of a signal that says so


class Reports:
    """The newest sound reading of each expected message, and a count of the bad ones."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = list(names)
        self._bad_runs: dict[str, tuple[int, str]] = {}
        self._readings: dict[str, Reading] = {}
        self.dropped = 0

    def flagged(self, role: Role) -> str:
        """The name of a signal that raises this flag at present; empty if none does."""
        return next((reading.raised[role] for reading in self._readings.values() if role in reading.raised), "")

    def values(self, role: Role) -> list[float]:
        """The newest value from each message that has this role."""
        return [reading.values[role] for reading in self._readings.values() if role in reading.values]

    def problem(self, now: float, timeout: float, max_bad: int) -> str:
        """Which message is missing or keeps arriving damaged; empty if none."""
        for name in self._names:
            run, damage = self._bad_runs.get(name, (0, ""))
            if run >= max_bad:
                return f"{name} keeps arriving with {damage}"
            reading = self._readings.get(name)
            if reading is None or abs(now - reading.stamp) > timeout:
                return f"{name} is not arriving"
        return ""

    def _keep(self, name: str, reading: Reading) -> None:
        self._bad_runs.pop(name, None)
        self._readings[name] = reading

    def _drop(self, name: str, damage: str) -> None:
        self.dropped += 1
        self._bad_runs[name] = (self._bad_runs.get(name, (0, ""))[0] + 1, damage)
