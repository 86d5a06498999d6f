"""What people are assumed to do."""

from safe_mpc_ros.settings.section import Section, setting


class PredictionSettings(Section):
    """The bounds on people that the guarantee rests on."""

    virtual_pedestrians: bool = setting(True, "", "Expect people on hidden ground. Off voids the guarantee.")
    body_radius: float = setting(0.3, "m", "A person is a disc of this radius.", gt=0, le=1)
    max_speed: float = setting(2.5, "m/s", "Nobody is faster, unless measured so.", ge=0.5, le=10)
    max_acceleration: float = setting(1.7, "m/s²", "Nobody changes velocity faster.", ge=0.1, le=20)
