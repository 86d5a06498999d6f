"""The sensors' mounting and the filter's tuning."""

from safe_mpc_ros.settings.section import Section


class LocalizationSettings(Section):
    """The sensors' mounting and the filter's tuning."""
