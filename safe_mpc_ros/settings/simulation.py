"""The simulated car and its sensors."""

from safe_mpc_ros.settings.section import Section, setting


class SimulationSettings(Section):
    """The simulated car and its sensors. The controller never reads these."""

    detection_noise: float = setting(0.03, "m", "Greatest error of a scripted person's position.", ge=0, le=2)
    detection_velocity_noise: float = setting(0.05, "m/s", "Greatest error of their velocity.", ge=0, le=2)
    detection_dropout: float = setting(0.0, "", "Share of frames in which a person in view is missed.", ge=0, le=1)
