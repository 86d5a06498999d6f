"""The link to the car."""

import re

from pydantic import field_validator

from safe_mpc_ros.settings.section import Section, setting


class CanSettings(Section):
    """The link to the car, and the gate that guards it."""

    profile: str = setting("generic", "", "The vehicle profile: a file, or the name of a bundled one.", min_length=1)
    interface: str = setting("socketcan", "", "python-can's name for the adapter's driver.", min_length=1)
    channel: str = setting("can0", "", "The network device or serial port of the adapter.", min_length=1)
    bitrate: int = setting(500_000, "bit/s", "For socketcan, `ip link` sets it instead.", ge=10_000, le=1_000_000)
    options: str = setting("", "", "More arguments for python-can's driver, as in `host=10.0.0.2 port=29536`.")
    rate: float = setting(20.0, "Hz", "Setpoints sent each second. Raise it for a short kit time-out.", ge=20, le=100)
    send_on_command: bool = setting(
        True, "", "With one setpoint to a tick, send it as soon as its command comes, not at the period's end."
    )
    command_timeout: float = setting(
        1.0,
        "s",
        "Once the newest command is this old, driving on takes a request. Braking does not wait.",
        ge=0.2,
        le=5,
    )
    report_timeout: float = setting(0.5, "s", "A report that stays away for this long is a fault.", ge=0.05, le=2)
    max_bad_reports: int = setting(5, "", "This many bad frames of one report in a row are a fault.", ge=1, le=100)
    max_jerk: float = setting(
        40.0, "m/s³", "Fastest rise of a positive request. Below the controller's, the car lags its plan.", ge=1, le=500
    )
    steering_lead: float = setting(
        0.1, "rad", "How far a setpoint may run ahead of a wheel that keeps its limits.", ge=0.01, le=0.5
    )

    @field_validator("options")
    @classmethod
    def _are_assignments(cls, options: str) -> str:
        for option in options.split():
            if not re.fullmatch(r"\w+=[^=]*[^=,;]", option):
                raise ValueError(f"'{option}' should be name=value, with spaces between the options")
            if (name := option.partition("=")[0]) in ("interface", "channel", "bitrate"):
                raise ValueError(f"give the {name} as can.{name}")
        return options
