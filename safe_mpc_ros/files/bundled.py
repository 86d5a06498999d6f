"""Where the contents of config/ are, in a checkout and once installed."""

import os
from pathlib import Path


def bundled(relative: str) -> Path:
    """The path of `relative` within config/, whether or not such a file exists."""
    package = Path(__file__).resolve().parents[1]
    if (package.parent / "package.xml").is_file():
        return package.parent / "config" / relative
    # pip and colcon both put share/ in the prefix that holds lib/pythonX.Y/site-packages.
    for prefix in package.parents:
        config = prefix / "share" / package.name / "config"
        if config.is_dir():
            return config / relative
    raise FileNotFoundError(f"no share/{package.name}/config above {package}: the installation is incomplete")


def scenario_path(given: Path) -> Path:
    """`given`, or the bundled scenario of that bare name if there is no such file."""
    names = {name: path for path in bundled("scenarios").glob("*.yaml") for name in (path.stem, path.name)}
    return given if os.path.isfile(given) else names.get(str(given), given)  # noqa: PTH113 (Path raises on a long name)
