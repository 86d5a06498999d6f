"""What people and traffic are assumed to do."""

from typing import Any, Literal

from pydantic import field_validator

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
    traffic: Literal["auto", "on", "off"] = setting(
        "auto",
        "",
        "Expect hidden traffic on the site's lanes, and obey its signals. `auto` does so if the scenario has `lanes`, "
        "`traffic` or `signals`.",
    )

    @field_validator("traffic", mode="before")
    @classmethod
    def _from_truth_value(cls, given: Any) -> Any:
        """YAML reads `on` and `off` as true and false."""
        return {"true": "on", "false": "off"}.get(str(given).lower(), given)


class TrafficSettings(Section):
    """The bounds on vehicles and cyclists, and what the car may ask of them."""

    speeding: float = setting(1.2, "", "No vehicle is faster than this times its lane's limit.", ge=1, le=3)
    speed_limit: float = setting(13.89, "m/s", "The limit of a lane that states none, and off the lanes.", ge=1, le=40)
    max_acceleration: float = setting(3.5, "m/s²", "Of a vehicle; off the lanes, in any direction.", ge=0.5, le=12)
    max_braking: float = setting(8.0, "m/s²", "Nobody ahead of the car brakes harder.", ge=3, le=30)
    cyclist_speed: float = setting(7.0, "m/s", "No cyclist is faster, unless measured so.", ge=2, le=20)
    cyclist_acceleration: float = setting(3.0, "m/s²", "Of a cyclist.", ge=0.5, le=10)
    hidden_cyclists_pass: bool = setting(
        True, "", "A cyclist who is unseen may ride past a vehicle that stands in their lane. Off, they wait behind it."
    )
    reaction_time: float = setting(
        1.0, "s", "Somebody with priority may keep their speed this long after the car enters their lane.", ge=0, le=5
    )
    gentle_braking: float = setting(3.0, "m/s²", "The most that the car then asks of them.", ge=0.5, le=6)
    give_way_braking: float = setting(
        4.0, "m/s²", "Whoever must give way does, as long as this much braking would do.", ge=0.5, le=8
    )
    wander: float = setting(0.4, "m", "How far somebody who follows a lane may move sideways in it.", ge=0, le=2)
    cyclist_clearance: float = setting(1.5, "m", "Kept to a cyclist who is passed in the car's lane.", ge=0.5, le=3)
    position_error: float = setting(0.3, "m", "Greatest error of a detected box.", ge=0, le=2)
    velocity_error: float = setting(0.5, "m/s", "Greatest error of its velocity.", ge=0, le=5)
    gap_time: float = setting(
        1.5, "s", "The car yields unless it is clear this long before traffic that keeps its speed.", ge=0, le=10
    )
    amber_braking: float = setting(3.0, "m/s²", "The car stops for amber if this much braking will do.", ge=1, le=6)
    signal_timeout: float = setting(1.0, "s", "A light that is not reported for this long is unknown.", ge=0.1, le=10)
