"""The lidar, and what its beams have to prove."""

from safe_mpc_ros.settings.section import Section, setting


class LidarSettings(Section):
    """The lidar's mounting, and the smallest person whom it must not miss.

    The mounting is used only if `/tf_static` does not connect the cloud's frame to the car. `safe-mpc look` checks it.
    """

    x: float = setting(3.7, "m", "How far the lidar is ahead of the rear axle.", ge=-5, le=15)
    y: float = setting(0.0, "m", "How far the lidar is to the left of the centre line.", ge=-3, le=3)
    z: float = setting(1.8, "m", "Height of the lidar above the ground.", ge=0.1, le=5)
    roll: float = setting(0.0, "rad", "Roll of the lidar's mounting, as in a URDF.", ge=-6.3, le=6.3)
    pitch: float = setting(
        0.0, "rad", "Pitch of the mounting. It is positive if the x axis points down.", ge=-6.3, le=6.3
    )
    yaw: float = setting(0.0, "rad", "Yaw of the mounting. It is positive if the x axis points left.", ge=-6.3, le=6.3)
    least_height: float = setting(
        1.0,
        "m",
        "Height of the smallest person. A lower value shortens the range in which ground counts as free.",
        ge=0.5,
        le=2,
    )
    least_width: float = setting(
        0.3,
        "m",
        "Width of the narrowest person. A lower value shortens the range in which ground counts as free.",
        ge=0.1,
        le=0.6,
    )
    headroom: float = setting(2.2, "m", "The car drives under anything higher than this, such as a branch.", ge=2, le=6)
    position_error: float = setting(
        0.1, "m", "Greatest error of a centre or a box that is found in a sweep or a grid.", ge=0, le=1
    )
    is_compensated: bool = setting(
        False,
        "",
        "A cloud whose points have no times is already compensated for the car's motion. Otherwise the error that "
        "this motion can cause is allowed for.",
    )
    grid_delay: float = setting(
        0.5, "s", "How long a cell of your own occupancy grid may read free after it was last seen free.", ge=0, le=3
    )
