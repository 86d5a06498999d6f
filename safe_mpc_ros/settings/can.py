"""The link to the car."""

from safe_mpc_ros.settings.section import Section, setting


class CanSettings(Section):
    """The link to the car."""

    rate: float = setting(20.0, "Hz", "Setpoints sent each second.", ge=20, le=100)
