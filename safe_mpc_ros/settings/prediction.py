"""What people are assumed to do."""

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
        "How long somebody who goes out of sight keeps their own speed bound, before that of hidden people counts.",
        ge=0,
        le=60,
    )
    lookahead: float = setting(
        80.0,
        "m",
        "Length of route ahead for which conflicts are computed. It must exceed the longest stop.",
        ge=20,
        le=300,
    )
    traffic: Literal["on", "off"] = setting(
        "on", "", "Expect hidden traffic on the site's lanes, and obey its signals. Turn it off on a closed track."
    )

    @field_validator("traffic", mode="before")
    @classmethod
    def _from_truth_value(cls, given: Any) -> Any:
        """YAML reads `on` and `off` as true and false."""
        return {"true": "on", "false": "off"}.get(str(given).lower(), given)
