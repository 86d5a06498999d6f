"""The sensors' mounting and the filter's tuning."""

from safe_mpc_ros.settings.section import Section, setting


class LocalizationSettings(Section):
    """The sensors' mounting and the filter's tuning. Places count from the centre of the rear axle."""

    antenna_x: float = setting(0.0, "m", "How far ahead the GNSS antenna is.", ge=-5, le=15)
    antenna_y: float = setting(0.0, "m", "How far to the left the GNSS antenna is.", ge=-2, le=2)
    imu_x: float = setting(0.0, "m", "How far ahead the IMU is.", ge=-5, le=15)
    imu_y: float = setting(0.0, "m", "How far to the left the IMU is.", ge=-2, le=2)
    imu_roll: float = setting(0.0, "rad", "The IMU's mounting, as in a URDF. π if its z points down.", ge=-6.3, le=6.3)
    imu_pitch: float = setting(0.0, "rad", "The IMU's mounting. Positive if its x dips.", ge=-6.3, le=6.3)
    imu_yaw: float = setting(0.0, "rad", "The IMU's mounting. π/2 if its x points left.", ge=-6.3, le=6.3)
