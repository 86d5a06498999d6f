"""What a real detector's object list is assumed to achieve."""

from safe_mpc_ros.settings.section import Section, setting


class ObjectSettings(Section):
    """The bounds on an object list of Autoware or vision_msgs. `safe-mpc identify` measures your own from a bag.

    The defaults are those that a good lidar detector meets for pedestrians in plain view. Where `prediction` or
    `traffic` states a looser bound, that one counts.
    """

    position_error: float = setting(0.25, "m", "Greatest error of a listed position.", ge=0, le=2)
    velocity_error: float = setting(0.45, "m/s", "Greatest error of a listed velocity.", ge=0, le=3)
    confirmation_time: float = setting(
        0.3, "s", "Longest time that somebody can be in view before being listed.", ge=0, le=3
    )
    range: float = setting(
        30.0, "m", "How far the list misses nobody. It counts unless the site states `sensor.range`.", gt=0, le=1000
    )
    needs_sign_of_life: bool = setting(
        False,
        "",
        "A list counts only while its sensor is heard too, since a tracker whose sensor has died goes on publishing. "
        "The vehicle launch turns this on, and so does the first sign of life.",
    )
