"""The car as the controller knows it."""

from typing import Self

from pydantic import model_validator

from safe_mpc_ros.settings.section import Section, setting


class VehicleSettings(Section):
    """The car's size, actuators and limits."""

    wheelbase: float = setting(2.9, "m", "Distance between the axles.", ge=0.5, le=8)
    length: float = setting(4.95, "m", "Length from bumper to bumper.", ge=1, le=15)
    width: float = setting(2.0, "m", "Width, including the mirrors.", ge=0.5, le=3)
    rear_overhang: float = setting(1.05, "m", "Distance from the rear bumper to the rear axle.", ge=0, le=5)
    sensor_offset: float = setting(
        3.7, "m", "How far the sensor that sees people is ahead of the rear axle.", ge=-5, le=15
    )
    steering_frequency: float = setting(
        20.0, "1/s", "Natural frequency of the steering, w0. `safe-mpc identify` fits it.", ge=2, le=50
    )
    steering_damping: float = setting(
        0.9, "", "Damping ratio of the steering, w1. `safe-mpc identify` fits it.", ge=0.2, le=2
    )
    steering_delay: float = setting(
        0.15, "s", "Time from a setpoint on the bus to its first effect. `safe-mpc identify` fits it.", ge=0, le=0.5
    )
    acceleration_delay: float = setting(
        0.0, "s", "Dead time of the drive and the brakes, before their lag. `safe-mpc identify` fits it.", ge=0, le=0.6
    )
    acceleration_rate: float = setting(
        1.8,
        "1/s",
        "Inverse of the time constant of the drive and brakes, tacc. `safe-mpc identify` fits it.",
        ge=0.5,
        le=20,
    )
    max_speed: float = setting(
        15.28, "m/s", "Top speed, whatever the route allows. The bridge enforces it too.", ge=0.5, le=25
    )
    max_acceleration: float = setting(2.0, "m/s²", "Greatest acceleration that is requested.", ge=0.3, le=5)
    max_braking: float = setting(
        5.0, "m/s²", "Greatest braking that is requested. A stop plan requests this much.", ge=1, le=10
    )
    max_steering: float = setting(0.53, "rad", "Greatest angle of the road wheels.", ge=0.1, le=0.8)
    max_steering_rate: float = setting(0.35, "rad/s", "Greatest rate at which the road wheels turn.", ge=0.05, le=2)
    steering_ratio: float = setting(
        16.8,
        "",
        "Steering-wheel angle per road-wheel angle. It scales the steering limit that falls with speed.",
        ge=1,
        le=40,
    )

    @property
    def front(self) -> float:
        """Rear axle to front bumper, in metres."""
        return self.length - self.rear_overhang

    @model_validator(mode="after")
    def _axle_is_under_the_body(self) -> Self:
        if self.rear_overhang >= self.length:
            raise ValueError(f"rear_overhang ({self.rear_overhang} m) must be less than length ({self.length} m)")
        return self
