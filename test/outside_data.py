"""The public maps and recordings that docs/data.md lists, which are not part of the project."""

import os
from dataclasses import dataclass
from pathlib import Path

import pytest

VARIABLE = "SAFE_MPC_DATA"


@dataclass(frozen=True)
class OutsideData:
    """A folder that may hold only some of the data sets. A path into one that is absent skips the test."""

    folder: Path

    @classmethod
    def find(cls):
        """The folder that the variable names, or else `shared` beside the checkout."""
        named = os.environ.get(VARIABLE)
        folder = Path(named).expanduser().resolve() if named else Path(__file__).resolve().parents[2] / "shared"
        if not (folder / "data").is_dir():
            (pytest.fail if named else pytest.skip)(f"no data/ in {folder}: set {VARIABLE} as docs/data.md says")
        return cls(folder)

    def __truediv__(self, name):
        parts = Path(name).parts
        data_set = Path(*parts[: 3 if parts[0] == "data" else 1])
        if not (self.folder / data_set).exists():  # CI has every data set, so there the name must be wrong
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {data_set} in {self.folder}: see docs/data.md")
        return self.folder / name
