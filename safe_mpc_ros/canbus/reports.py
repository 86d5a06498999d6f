"""What the far end of a link has said, whichever link it is."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from safe_mpc_ros.canbus.roles import Role


@dataclass(frozen=True)
class Report:
    """What one undamaged message said. A role with a signal that holds no value is left out."""

    stamp: float
    values: Mapping[Role, float]  # signals that share a role are summed; a condition such as `enabled` needs them all
    raised: Mapping[Role, str]  # for each flag that is up, the name of a signal that says so


class Reports:
    """The newest sound report of each expected message, and a count of the bad ones."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = list(names)
        self._bad_runs: dict[str, tuple[int, str]] = {}
        self._reports: dict[str, Report] = {}
        self.dropped = 0

    def flagged(self, role: Role) -> str:
        """The name of a signal that raises this flag at present; empty if none does."""
        return next((report.raised[role] for report in self._reports.values() if role in report.raised), "")

    def values(self, role: Role) -> list[float]:
        """The newest value from each message that has this role."""
        return [report.values[role] for report in self._reports.values() if role in report.values]

    def problem(self, now: float, timeout: float, max_bad: int) -> str:
        """Which message is missing or keeps arriving damaged; empty if none."""
        for name in self._names:
            run, damage = self._bad_runs.get(name, (0, ""))
            if run >= max_bad:
                return f"{name} keeps arriving with {damage}"
            report = self._reports.get(name)
            if report is None or abs(now - report.stamp) > timeout:
                return f"{name} is not arriving"
        return ""

    def _keep(self, name: str, report: Report) -> None:
        self._bad_runs.pop(name, None)
        self._reports[name] = report

    def _drop(self, name: str, damage: str) -> None:
        self.dropped += 1
        self._bad_runs[name] = (self._bad_runs.get(name, (0, ""))[0] + 1, damage)
