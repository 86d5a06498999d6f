"""The site and settings that travel with every recording."""

from dataclasses import dataclass

FORMAT_VERSION = 1


@dataclass(frozen=True)
class RunInfo:
    """What a recording needs in order to be replayed with no other file."""

    stamp: float  # the start time: when the scenario's clock reads zero
    scenario: str  # `Scenario.to_yaml()`
    settings: str  # `Settings.model_dump_json()`
    format_version: int = FORMAT_VERSION
    seed: int = 0  # of a simulation
