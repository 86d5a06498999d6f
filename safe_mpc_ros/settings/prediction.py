"""What people are assumed to do."""

from safe_mpc_ros.settings.section import Section, setting


class PredictionSettings(Section):
    """The bounds on people and on perception that the guarantee rests on."""

    virtual_pedestrians: bool = setting(True, "", "Expect people on hidden ground. Off voids the guarantee.")
    body_radius: float = setting(0.3, "m", "A person is a disc of this radius.", gt=0, le=1)
    clearance: float = setting(0.1, "m", "Kept between a body and the moving car on top of every error.", ge=0, le=2)
    max_speed: float = setting(2.5, "m/s", "Nobody is faster, unless measured so.", ge=0.5, le=10)
    speed_headroom: float = setting(0.5, "m/s", "Added to a measured speed, if that gives more.", ge=0, le=5)
    max_acceleration: float = setting(
        1.7, "m/s²", "Nobody changes velocity faster. This sets how fast the car creeps past people.", ge=0.1, le=20
    )
    position_error: float = setting(0.1, "m", "Greatest error of a detected position.", ge=0, le=2)
    velocity_error: float = setting(0.15, "m/s", "Greatest error of a detected velocity.", ge=0, le=3)
    detection_timeout: float = setting(0.5, "s", "Without detections for this long, the car stops.", ge=0.1, le=2)
    coast_time: float = setting(0.5, "s", "A person who is missed stays this long, even in plain view.", ge=0, le=3)
    lost_time: float = setting(
        5.0, "s", "Somebody lost off the walkways who stays hidden this long is taken to be waiting there.", ge=0, le=60
    )
    entrance_time: float = setting(
        4.0, "s", "Nobody unseen enters at a walkway's loose end sooner than this after it was in view.", ge=0, le=8
    )
    parked_vehicles: bool = setting(
        True, "", "Expect people from behind parked vehicles. At 1 m from the car's side this means a crawl."
    )
    step_out_speed: float = setting(
        1.5, "m/s", "Speed bound of somebody who steps out after waiting out of sight.", ge=0.5, le=10
    )
    lookahead: float = setting(80.0, "m", "Route ahead that has conflicts. Every stop must fit in it.", ge=20, le=300)
