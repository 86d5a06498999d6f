"""Every parameter once: type, unit, range, default and meaning."""

from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.settings.sources import load_settings

__all__ = ["Settings", "load_settings"]
