"""What is wrong or risky in a site and its settings, found without driving."""

import re

from safe_mpc_ros.bringup.site_check.findings import Finding
from safe_mpc_ros.bringup.site_check.settings import check_settings
from safe_mpc_ros.bringup.site_check.surroundings import check_surroundings
from safe_mpc_ros.bringup.site_check.traffic import check_traffic
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario

__all__ = ["Finding", "check_site"]


def check_site(scenario: Scenario, settings: Settings) -> list[Finding]:
    """Every finding, errors first."""
    findings = [
        *(Finding(True, str(deviation), (deviation.x, deviation.y)) for deviation in scenario.site.deviations),
        *check_surroundings(scenario, settings),
        *check_traffic(scenario, settings),
        *check_settings(scenario, settings),
        *(Finding(False, note, _named_place(note, scenario)) for note in scenario.notes),
    ]
    return sorted(findings, key=lambda finding: not finding.is_error)


def _named_place(note: str, scenario: Scenario) -> tuple[float, float] | None:
    """The first point of the walkway with which a note begins."""
    if named := re.match(r"walkways\[(\d+)\]", note):
        x, y = scenario.entry.walkways[int(named[1])].points[0]
        return x, y
    return None
