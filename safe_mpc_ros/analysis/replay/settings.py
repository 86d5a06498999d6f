"""The settings of a replay: the recorded ones, changed."""

from collections.abc import Sequence
from pathlib import Path

from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.settings import Settings, load_settings


def desk_settings(bag: BagReader, file: Path | None, assignments: Sequence[str]) -> Settings:
    """The bag's settings, then `file`, then each assignment. The car's profile may not be on this machine."""
    settings = load_settings(file, assignments, bag.settings)
    profile, generic = settings.can.profile, Settings().can.profile
    if profile == bag.settings.can.profile and Path(profile).suffix and not Path(profile).is_file():
        bag.notes.append(f"the recorded can.profile, {profile}, is not here, so '{generic}' stands in for it")
        return settings.changed({"can.profile": generic})
    return settings


def changes(old: Settings, new: Settings) -> list[tuple[str, str, str]]:
    """The name, old value and new value of each setting that differs."""
    before = old.model_dump()
    return [
        (f"{section}.{name}", str(before[section][name]), str(value))
        for section, values in new.model_dump().items()
        for name, value in values.items()
        if value != before[section][name]
    ]
