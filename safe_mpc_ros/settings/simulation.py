"""The simulated car and its sensors."""

from typing import Literal

from safe_mpc_ros.settings.section import Section, setting

GnssQuality = Literal["fixed", "float", "single", "lost"]


class SimulationSettings(Section):
    """The simulated car and its sensors. The controller never reads these.

    The car has the size given under `vehicle`, and its sensors are mounted where `localization` says. Its actuators
    are stated relative to the model's, so that they still differ from the model when you enter your own constants.
    For the `commonroad` plant they are relative to the defaults, so that it can be identified like a real car.
    """

    plant: Literal["builtin", "commonroad"] = setting(
        "builtin", "", "The chassis: builtin, or commonroad for the drift model of commonroad-vehicle-models."
    )
    grade: float = setting(0.0, "", "Rise over run along the route: 0.1 is 10 % uphill.", ge=-0.35, le=0.35)
    brake_strength: float = setting(0.95, "", "Share of a braking request that is delivered.", ge=0.1, le=2)
    drive_strength: float = setting(1.03, "", "Share of a positive request that is delivered.", ge=0.1, le=2)
    lag_factor: float = setting(1.06, "", "Lag of the drive and brakes, as a multiple of the model's.", ge=0.2, le=5)
    steering_frequency_factor: float = setting(
        0.9, "", "Natural frequency of the steering, as a multiple of the model's.", ge=0.2, le=3
    )
    steering_damping_factor: float = setting(
        0.95, "", "Damping ratio of the steering, as a multiple of the model's.", ge=0.2, le=3
    )
    steering_delay_error: float = setting(0.0, "s", "Added to the model's steering delay.", ge=-0.5, le=0.5)
    acceleration_delay_error: float = setting(
        0.0, "s", "Added to the model's dead time of the drive and brakes.", ge=-0.5, le=0.5
    )
    rear_slip: float = setting(
        0.004, "rad s²/m", "Slip angle of the built-in car's rear tyres for each m/s² of cornering.", ge=0, le=0.02
    )
    understeer: float = setting(
        0.001, "rad s²/m", "Additional slip angle of the front tyres for each m/s² of cornering.", ge=0, le=0.01
    )

    gnss: GnssQuality = setting("fixed", "", "The GNSS solution at the start: fixed, float, single or lost.")
    gnss_rate: float = setting(10.0, "Hz", "Fixes each second.", ge=1, le=50)
    gnss_latency: float = setting(0.05, "s", "Time from a fix's stamp to its arrival.", ge=0, le=1)
    gnss_fixed_sigma: float = setting(0.012, "m", "Error of an RTK-fixed position, on each axis.", gt=0, le=1)
    gnss_float_sigma: float = setting(0.15, "m", "Error of an RTK-float position.", gt=0, le=5)
    gnss_single_sigma: float = setting(0.8, "m", "Error of a position without corrections.", gt=0, le=20)

    imu_rate: float = setting(40.0, "Hz", "IMU samples each second.", ge=20, le=1000)
    imu_orientation: bool = setting(True, "", "Whether the IMU gives an orientation, as with two GNSS antennas.")
    heading_error: float = setting(0.002, "rad", "Standard deviation of that orientation's heading.", ge=0, le=0.5)
    gyro_noise: float = setting(0.0002, "rad/s/√Hz", "Noise density of the gyroscope.", ge=0, le=0.02)
    gyro_bias: float = setting(0.002, "rad/s", "Standard deviation of its bias, drawn once a run.", ge=0, le=0.05)
    accelerometer_noise: float = setting(0.005, "m/s²/√Hz", "Noise density of the accelerometer.", ge=0, le=0.5)
    accelerometer_bias: float = setting(0.05, "m/s²", "Standard deviation of its bias.", ge=0, le=1)
    wheel_speed_scale: float = setting(1.005, "", "Reported speed, as a multiple of the true speed.", ge=0.8, le=1.2)

    detection_noise: float = setting(0.03, "m", "Greatest error of a scripted person's position.", ge=0, le=2)
    detection_velocity_noise: float = setting(0.05, "m/s", "Greatest error of their velocity.", ge=0, le=2)
    detection_dropout: float = setting(0.0, "", "Share of frames in which a person in view is missed.", ge=0, le=1)
    detection_rate: float = setting(
        20.0, "Hz", "Frames of detections each second, and at most one per control cycle.", ge=1, le=100
    )
    detection_latency: float = setting(0.0, "s", "Time from a frame's stamp to its arrival.", ge=0, le=2)
    detection_confirmation: float = setting(0.0, "s", "Time in view before somebody is first reported.", ge=0, le=3)
    detection_velocities: bool = setting(True, "", "Whether velocities are reported.")
    ghosts: float = setting(
        0.0,
        "1/s",
        "False detections of people each second. Each lies within 30 m, and lasts one to three frames.",
        ge=0,
        le=50,
    )
    outline_noise: float = setting(
        0.0, "m", "Greatest error of an outline's corners, drawn anew for each frame.", ge=0, le=1
    )

    lidar_beams: int = setting(32, "", "Beams of the simulated lidar, from 40° down to 10° up.", ge=4, le=128)
    lidar_columns: int = setting(1800, "", "Firings of each beam in a sweep.", ge=180, le=4096)
    lidar_noise: float = setting(0.015, "m", "Standard deviation of a return's range.", ge=0, le=0.5)
    lidar_dropout: float = setting(0.02, "", "Share of beams that return nothing.", ge=0, le=1)
    lidar_rate: float = setting(10.0, "Hz", "Sweeps each second, and at most `detection_rate`.", ge=1, le=100)
    lidar_rain: float = setting(0.0, "", "Share of beams that meet a drop of rain, within 12 m.", ge=0, le=0.5)
    lidar_dual_returns: bool = setting(False, "", "Whether a beam that meets a drop also returns from what is behind.")
    ground_unevenness: float = setting(
        0.02, "m", "How far the ground that the simulated lidar sees rises and falls.", ge=0, le=0.2
    )
    kerb_height: float = setting(
        0.12, "m", "Height at which the simulated lidar sees each walkway that does not meet the route.", ge=0, le=0.3
    )
    person_height: float = setting(
        1.2, "m", "Height of the cylinder that the simulated lidar sees for a person.", gt=0, le=2.5
    )
    person_width: float = setting(0.5, "m", "Diameter of that cylinder.", gt=0, le=2)
