"""Where the contents of config/ are, in a checkout and once installed."""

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
