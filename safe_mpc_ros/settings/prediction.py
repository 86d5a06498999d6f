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
    confirmation_time: float = setting(
        0.0, "s", "Longest time in view before somebody is first reported, with any missed frames.", ge=0, le=3
    )
    outline_error: float = setting(
        0.1, "m", "Greatest error of a reported outline. From `body_radius` on, people may be inside one.", ge=0, le=1
    )
    step_out_speed: float = setting(
        1.5, "m/s", "Speed bound of somebody unseen who is neither on a walkway nor in the lane.", ge=0.5, le=10
    )
    step_out_time: float = setting(
        2.0, "s", "Somebody who steps out of cover keeps to that speed this long after they are reported.", ge=0, le=8
    )
    alongside_speed: float = setting(
        0.0,
        "m/s",
        "Speed at which they leave cover that the sensor has passed, and speed up from.",
        ge=0,
        le=10,
    )
    lost_time: float = setting(
        5.0, "s", "A walker who goes out of sight may hurry for this long. Anybody seen faster always may.", ge=0, le=60
    )
    entrance_time: float = setting(4.0, "s", "Has no effect: people may come onto a walkway anywhere.", ge=0, le=8)
    parked_vehicles: bool = setting(True, "", "Has no effect: people are expected behind cover of any shape.")
    lookahead: float = setting(80.0, "m", "Route ahead that has conflicts. Every stop must fit in it.", ge=20, le=300)
