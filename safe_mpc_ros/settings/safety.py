"""The worst case that the plan check assumes."""

from safe_mpc_ros.settings.section import Section, setting


class SafetySettings(Section):
    """The promise, and the bounds on the car that the guarantee rests on."""

    contact_speed: float = setting(
        0.0,
        "m/s",
        "The car's greatest speed when somebody who steps into its way touches it. At 0 it is at rest by then.",
        ge=0,
        le=25,
    )
    command_delay: float = setting(
        0.1,
        "s",
        "Longest time from a state's stamp until its command, or else a step of the last stop plan, is on the bus.",
        ge=0.05,
        le=0.5,
    )
    brake_strength: float = setting(0.9, "", "The brakes deliver at least this share of a request.", ge=0.3, le=1)
    drive_strength: float = setting(
        1.1, "", "The drive and the brakes deliver at most this multiple of a request.", ge=1, le=2
    )
    lag_factor: float = setting(
        1.15, "", "The true lag of the drive and brakes is within this factor of the model's.", ge=1, le=3
    )
    speed_error: float = setting(
        0.05, "m/s", "Error of the speed estimate that is allowed for, even if localization states less.", ge=0, le=2
    )
    acceleration_error: float = setting(
        0.2, "m/s²", "Error of the acceleration estimate that is allowed for.", ge=0, le=3
    )
    tracking_error: float = setting(
        0.08,
        "m",
        "How much farther than the model predicts the footprint may stray from the route in a stop.",
        ge=0,
        le=1,
    )
    cornering_error: float = setting(
        0.05,
        "m/(m/s²)",
        "Added to `tracking_error` for each m/s² of cornering, for tyre slip. Above 10 m/s it grows as v².",
        ge=0,
        le=1,
    )
    max_input_age: float = setting(0.3, "s", "The car stops if the newest conflicts are older than this.", ge=0.1, le=1)
    sigmas: float = setting(
        3.0, "", "Number of standard deviations of the state's uncertainty that are allowed for.", ge=1, le=6
    )
    max_position_error: float = setting(
        1.2, "m", "The car stops if `sigmas` standard deviations of its position exceed this.", gt=0, le=1.5
    )
    hold_braking: float = setting(
        1.0, "m/s²", "Braking request that holds the car at rest on level ground.", gt=0, le=5
    )
    max_grade: float = setting(
        0.13, "", "The car stops on a grade steeper than this, uphill or downhill.", ge=0.03, le=0.3
    )
    level_grade: float = setting(
        0.03,
        "",
        "A grade below this, including its uncertainty, is covered by the bounds on the drive and brakes.",
        ge=0,
        le=0.05,
    )
    grade_change: float = setting(0.0, "", "The most by which the grade changes within a stop.", ge=0, le=0.2)
