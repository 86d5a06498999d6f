"""The sensors' mounting and the filter's tuning."""

from typing import Literal

from safe_mpc_ros.settings.section import Section, setting


class LocalizationSettings(Section):
    """The sensors' mounting and the filter's tuning. Places count from the centre of the rear axle."""

    source: Literal["filter", "odometry"] = setting(
        "filter", "", "`filter` fuses GNSS and the IMU; `odometry` takes the pose on `/localization/external`."
    )
    pose_frame: str = setting("map", "", "That pose's name for the site's map frame.", min_length=1)
    pose_timeout: float = setting(0.3, "s", "Longest drive without that pose.", ge=0.05, le=2)
    base_frame: str = setting("base_link", "", "The frame of `/tf_static` at the rear axle's centre.", min_length=1)
    publish_tf: bool = setting(True, "", "Publish `map` to `base_link`. Turn off if another node owns either frame.")

    antenna_x: float = setting(0.0, "m", "How far ahead the GNSS antenna is.", ge=-5, le=15)
    antenna_y: float = setting(0.0, "m", "How far to the left the GNSS antenna is.", ge=-2, le=2)
    imu_x: float = setting(0.0, "m", "How far ahead the IMU is.", ge=-5, le=15)
    imu_y: float = setting(0.0, "m", "How far to the left the IMU is.", ge=-2, le=2)
    imu_roll: float = setting(0.0, "rad", "The IMU's mounting, as in a URDF. π if its z points down.", ge=-6.3, le=6.3)
    imu_pitch: float = setting(0.0, "rad", "The IMU's mounting. Positive if its x dips.", ge=-6.3, le=6.3)
    imu_yaw: float = setting(0.0, "rad", "The IMU's mounting. π/2 if its x points left.", ge=-6.3, le=6.3)
    pitch_sigma: float = setting(
        0.005, "rad", "Pitch that is not the road's: the accelerometer's bias over g, mounting and load.", ge=0, le=0.1
    )
    pitch_gradient: float = setting(
        0.0, "rad s²/m", "How far the body dives under braking; about 0.005 for a passenger car.", ge=0, le=0.02
    )

    use_orientation: bool = setting(
        True, "", "Take the first heading from the IMU's orientation. Turn off if that is not against true east."
    )
    orientation_sigma: float = setting(
        0.01, "rad", "Error of that heading: 0.01 with two antennas, 0.2 with a compass.", gt=0, le=0.5
    )
    gnss_delay: float = setting(0.0, "s", "How late the receiver's driver stamps a fix.", ge=0, le=0.5)
    gnss_default_sigma: float = setting(1.0, "m", "Error of a fix or pose that states no covariance.", gt=0, le=50)
    gnss_approximated_sigma: float = setting(
        0.3, "m", "Least error of an RTK fix whose covariance is only approximated from HDOP.", gt=0, le=50
    )
    gyro_noise: float = setting(
        0.0005, "rad/s/√Hz", "Noise of the yaw rate, vibration included. More trusts GNSS more.", gt=0, le=0.1
    )
    accelerometer_noise: float = setting(
        0.02, "m/s²/√Hz", "Noise of the acceleration, vibration included. More trusts GNSS more.", gt=0, le=2
    )
    wheel_speed_sigma: float = setting(0.02, "m/s", "Error of one report of the speed.", gt=0, le=2)

    gnss_timeout: float = setting(5.0, "s", "Longest drive without a usable fix.", ge=0.2, le=600)
    imu_timeout: float = setting(0.3, "s", "Longest drive without an IMU sample.", ge=0.05, le=2)
    steering_tolerance: float = setting(
        0.05, "rad", "A report that stays further than this from the dead-reckoned angle is a fault.", gt=0, le=1
    )
    steering_report_delay: float = setting(0.3, "s", "The most that a report lags the road wheels.", ge=0, le=2)
