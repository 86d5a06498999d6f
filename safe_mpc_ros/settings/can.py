"""The link to the car."""

import re

from pydantic import field_validator

from safe_mpc_ros.settings.section import Section, setting

AUTOWARE = "autoware"  # as `can.profile`


class CanSettings(Section):
    """The link to the car, and the bridge's own limits."""

    profile: str = setting(
        "generic",
        "",
        "The vehicle profile: a file, the name of a bundled one, or `autoware` for Autoware's vehicle interface.",
        min_length=1,
    )
    interface: str = setting("socketcan", "", "python-can's name for the adapter's driver.", min_length=1)
    channel: str = setting("can0", "", "The network device or serial port of the adapter.", min_length=1)
    bitrate: int = setting(
        500_000,
        "bit/s",
        "Bit rate of the bus. With `socketcan`, set it with `ip link` instead.",
        ge=10_000,
        le=1_000_000,
    )
    options: str = setting("", "", "More arguments for python-can's driver, as in `host=10.0.0.2 port=29536`.")
    rate: float = setting(
        20.0,
        "Hz",
        "Setpoints sent each second. At least three must fit into the drive-by-wire system's time-out.",
        ge=20,
        le=100,
    )
    send_on_command: bool = setting(
        True, "", "At one setpoint per control cycle, send each as soon as its command arrives."
    )
    command_timeout: float = setting(
        1.0,
        "s",
        "Without a command for this long, the car must be engaged again. It starts braking sooner.",
        ge=0.2,
        le=5,
    )
    report_timeout: float = setting(
        0.5, "s", "It is a fault if a report from the car is missing for this long.", ge=0.05, le=2
    )
    max_bad_reports: int = setting(
        5, "", "It is a fault if this many frames of one report in a row are bad.", ge=1, le=100
    )
    max_jerk: float = setting(
        40.0,
        "m/s³",
        "Fastest rise of a positive request. If it is below the controller's, the car lags its plan.",
        ge=1,
        le=500,
    )
    steering_lead: float = setting(
        0.1, "rad", "How far a steering setpoint may exceed the limits on the angle and its rate.", ge=0.01, le=0.5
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
