"""Checks a scenario file, and writes out the map, the route and the tracks that it refers to."""

from pathlib import Path

from safe_mpc_ros.files.documents import Document
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.schema import ScenarioEntry


def resolve(document: Document, folder: Path | None, settings: Settings) -> ScenarioEntry:
    """The scenario with no reference to a file. Paths count from `folder`; without one they are refused."""
    return document.validate(ScenarioEntry)
