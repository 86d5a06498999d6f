"""Settings from a parameter file and from `--set`."""

from collections.abc import Sequence
from pathlib import Path

import yaml

from safe_mpc_ros.settings.schema import Settings


def load_settings(file: Path | None = None, assignments: Sequence[str] = ()) -> Settings:
    """The defaults, then `file`, then each `section.name=value`."""
    settings = Settings.model_validate(yaml.safe_load(file.read_text()) if file else {})
    pairs = (assignment.split("=", 1) for assignment in assignments)
    return settings.changed({key: yaml.safe_load(value) for key, value in pairs})
