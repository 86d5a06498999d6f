"""The sensors' mounting and the filter's tuning."""

from typing import Literal

from safe_mpc_ros.settings.section import Section, setting


class LocalizationSettings(Section):
    """The sensors' mounting and the filter's tuning. Positions are measured from the centre of the rear axle."""

    source: Literal["filter", "odometry"] = setting(
        "filter", "", "`filter` fuses GNSS and the IMU; `odometry` takes the pose on `/localization/external`."
    )
    pose_frame: str = setting("map", "", "The name that the external pose uses for the site's map frame.", min_length=1)
    pose_timeout: float = setting(
        0.3, "s", "The car stops if the external pose is missing for this long.", ge=0.05, le=2
    )
    base_frame: str = setting("base_link", "", "The frame of `/tf_static` at the rear axle's centre.", min_length=1)
    publish_tf: bool = setting(True, "", "Publish `map` to `base_link`. Turn off if another node owns either frame.")

    antenna_x: float = setting(0.0, "m", "How far the GNSS antenna is ahead of the rear axle.", ge=-5, le=15)
    antenna_y: float = setting(0.0, "m", "How far the GNSS antenna is to the left of the centre line.", ge=-2, le=2)
    imu_x: float = setting(0.0, "m", "How far the IMU is ahead of the rear axle.", ge=-5, le=15)
    imu_y: float = setting(0.0, "m", "How far the IMU is to the left of the centre line.", ge=-2, le=2)
    imu_roll: float = setting(
        0.0, "rad", "Roll of the IMU's mounting, as in a URDF. It is π if the z axis points down.", ge=-6.3, le=6.3
    )
    imu_pitch: float = setting(
        0.0, "rad", "Pitch of the IMU's mounting. It is positive if the x axis points down.", ge=-6.3, le=6.3
    )
    imu_yaw: float = setting(
        0.0, "rad", "Yaw of the IMU's mounting. It is π/2 if the x axis points left.", ge=-6.3, le=6.3
    )
    pitch_sigma: float = setting(
        0.005,
        "rad",
        "Standard deviation of apparent pitch from the accelerometer's bias, the mounting and the load.",
        ge=0,
        le=0.1,
    )
    pitch_gradient: float = setting(
        0.0, "rad s²/m", "How far the body dives under braking; about 0.005 for a passenger car.", ge=0, le=0.02
    )

    use_orientation: bool = setting(
        True, "", "Take the first heading from the IMU's orientation. Turn off if that is not relative to true east."
    )
    orientation_sigma: float = setting(
        0.01,
        "rad",
        "Standard deviation of that heading: about 0.01 with two antennas, and 0.2 with a compass.",
        gt=0,
        le=0.5,
    )
    gnss_delay: float = setting(
        0.0, "s", "Time from a GNSS measurement to the stamp that the driver gives it.", ge=0, le=0.5
    )
    gnss_default_sigma: float = setting(
        1.0, "m", "Standard deviation of a fix or pose that states no covariance.", gt=0, le=50
    )
    gnss_approximated_sigma: float = setting(
        0.3,
        "m",
        "Smallest standard deviation of an RTK fix whose covariance is only approximated from HDOP.",
        gt=0,
        le=50,
    )
    gyro_noise: float = setting(
        0.0005,
        "rad/s/√Hz",
        "Noise of the yaw rate, including vibration. A higher value gives GNSS more weight.",
        gt=0,
        le=0.1,
    )
    accelerometer_noise: float = setting(
        0.02,
        "m/s²/√Hz",
        "Noise of the acceleration, including vibration. A higher value gives GNSS more weight.",
        gt=0,
        le=2,
    )
    wheel_speed_sigma: float = setting(0.02, "m/s", "Standard deviation of one report of the wheel speed.", gt=0, le=2)

    gnss_timeout: float = setting(5.0, "s", "The car stops if it has no usable fix for this long.", ge=0.2, le=600)
    imu_timeout: float = setting(0.3, "s", "The car stops if it has no IMU sample for this long.", ge=0.05, le=2)
    steering_tolerance: float = setting(
        0.05,
        "rad",
        "It is a fault if the reported steering angle stays further than this from the estimate.",
        gt=0,
        le=1,
    )
    steering_report_delay: float = setting(
        0.3, "s", "Longest time by which the steering report lags the road wheels.", ge=0, le=2
    )
