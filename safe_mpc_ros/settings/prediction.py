"""What people and traffic are assumed to do."""

from typing import Any, Literal

from pydantic import field_validator

from safe_mpc_ros.settings.section import Section, setting


class PredictionSettings(Section):
    """The bounds on people and on perception that the guarantee rests on."""

    virtual_pedestrians: bool = setting(
        True, "", "Expect hidden people in occluded areas. Turning this off voids the guarantee."
    )
    body_radius: float = setting(0.3, "m", "A person is a disc of this radius.", gt=0, le=1)
    clearance: float = setting(
        0.1, "m", "Gap that is kept between a person and the moving car, in addition to all error margins.", ge=0, le=2
    )
    max_speed: float = setting(
        2.5, "m/s", "Greatest speed of a person, unless they are measured to be faster.", ge=0.5, le=10
    )
    speed_headroom: float = setting(
        0.5, "m/s", "A person's speed bound is their measured speed plus this, if that exceeds `max_speed`.", ge=0, le=5
    )
    max_acceleration: float = setting(
        1.7,
        "m/s²",
        "Greatest acceleration of a person, in any direction. It sets how fast the car passes people.",
        ge=0.1,
        le=20,
    )
    position_error: float = setting(0.1, "m", "Greatest error of a detected position.", ge=0, le=2)
    velocity_error: float = setting(0.15, "m/s", "Greatest error of a detected velocity.", ge=0, le=3)
    detection_timeout: float = setting(0.5, "s", "The car stops if it has no detections for this long.", ge=0.1, le=2)
    coast_time: float = setting(
        0.5, "s", "A person who is no longer detected is still assumed to be there for this long.", ge=0, le=3
    )
    confirmation_time: float = setting(
        0.0,
        "s",
        "Longest time that a person can be in view before being reported, including missed frames.",
        ge=0,
        le=3,
    )
    outline_error: float = setting(
        0.1,
        "m",
        "Greatest error of a reported outline. If it reaches `body_radius`, people may be inside outlines.",
        ge=0,
        le=1,
    )
    step_out_speed: float = setting(
        1.5,
        "m/s",
        "Greatest speed of a hidden person who is neither on a walkway nor in the car's lane.",
        ge=0.5,
        le=10,
    )
    step_out_time: float = setting(
        2.0,
        "s",
        "A person who steps out of cover keeps to `step_out_speed` for this long after being reported.",
        ge=0,
        le=8,
    )
    alongside_speed: float = setting(
        0.0,
        "m/s",
        "Initial speed of a hidden person who leaves cover that the sensor has already passed.",
        ge=0,
        le=10,
    )
    lost_time: float = setting(
        5.0,
        "s",
        "How long a walker who goes out of sight keeps their speed bound. A faster person keeps it for good, unless "
        "a lidar may have taken a vehicle for them.",
        ge=0,
        le=60,
    )
    entrance_time: float = setting(4.0, "s", "Has no effect: people may come onto a walkway anywhere.", ge=0, le=8)
    parked_vehicles: bool = setting(True, "", "Has no effect: people are expected behind cover of any shape.")
    lookahead: float = setting(
        80.0,
        "m",
        "Length of route ahead for which conflicts are computed. It must exceed the longest stop.",
        ge=20,
        le=300,
    )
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

    speeding: float = setting(
        1.2, "", "Greatest speed of a vehicle, as a multiple of its lane's speed limit.", ge=1, le=3
    )
    speed_limit: float = setting(
        13.89, "m/s", "Speed limit of a lane that states none, and of ground outside the lanes.", ge=1, le=40
    )
    max_acceleration: float = setting(
        3.5,
        "m/s²",
        "Greatest acceleration of a vehicle. Outside the lanes, it applies in any direction.",
        ge=0.5,
        le=12,
    )
    max_braking: float = setting(8.0, "m/s²", "Hardest braking of a road user ahead of the car.", ge=3, le=30)
    cyclist_speed: float = setting(
        7.0, "m/s", "Greatest speed of a cyclist, unless they are measured to be faster.", ge=2, le=20
    )
    cyclist_acceleration: float = setting(3.0, "m/s²", "Greatest acceleration of a cyclist.", ge=0.5, le=10)
    hidden_cyclists_pass_at_red: bool = setting(
        False,
        "",
        "An unseen cyclist may ride past a vehicle that waits at a red light, and through the red. The car then crawls "
        "or waits at green, whenever a vehicle waits near its way.",
    )
    reaction_time: float = setting(
        1.0, "s", "How long a road user with priority may keep their speed after the car enters their lane.", ge=0, le=5
    )
    gentle_braking: float = setting(
        3.0, "m/s²", "Hardest braking that the car may require of a road user with priority.", ge=0.5, le=6
    )
    give_way_braking: float = setting(
        4.0,
        "m/s²",
        "A road user who must give way is expected to, as long as this much braking would stop them.",
        ge=0.5,
        le=8,
    )
    wander: float = setting(0.4, "m", "How far a road user who follows a lane may move sideways in it.", ge=0, le=2)
    cyclist_clearance: float = setting(
        1.5, "m", "Lateral gap that is kept when passing a cyclist in the car's lane.", ge=0.5, le=3
    )
    position_error: float = setting(0.3, "m", "Greatest error of a road user's detected box.", ge=0, le=2)
    velocity_error: float = setting(0.5, "m/s", "Greatest error of a road user's detected velocity.", ge=0, le=5)
    gap_time: float = setting(
        1.5,
        "s",
        "The car yields unless it will leave a junction this long before the traffic is expected there.",
        ge=0,
        le=10,
    )
    amber_braking: float = setting(
        3.0, "m/s²", "The car stops for an amber light if this much braking is enough.", ge=1, le=6
    )
    signal_timeout: float = setting(
        1.0, "s", "A light that is not reported for this long is unknown, and the car stops for it.", ge=0.1, le=10
    )
