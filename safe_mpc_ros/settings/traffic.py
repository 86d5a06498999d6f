"""What vehicles and cyclists are assumed to do."""

from safe_mpc_ros.settings.section import Section, setting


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
        "Greatest acceleration of a vehicle. Outside the lanes, its cornering counts towards it.",
        ge=0.5,
        le=12,
    )
    max_braking: float = setting(8.0, "m/s²", "Hardest braking of a road user ahead of the car.", ge=3, le=30)
    turning_radius: float = setting(
        4.0,
        "m",
        "Tightest turn of a road user outside the lanes, or 1.5 times its length if that is less.",
        ge=1,
        le=20,
    )
    steering_rate: float = setting(
        0.4, "rad/s", "How fast a road user outside the lanes can turn its wheels.", ge=0.1, le=100
    )
    cornering_rate: float = setting(
        2.0, "m/s³", "How fast the sideways acceleration of a road user outside the lanes can grow.", ge=0.5, le=100
    )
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
    passing_room: float = setting(
        0.5,
        "m",
        "A road user with priority who could stop gently for the car either does, or passes it with this much room. "
        "It lets the car edge into a lane that it cannot see far enough along; at 0, the car waits there.",
        ge=0,
        le=1.5,
    )
    setting_off_room: float = setting(
        1.5,
        "m",
        "A road user who stands or queues in a lane does not drive across a car that is this near to their way. "
        "It lets the car go on at walking pace when the others have stopped for it.",
        ge=0,
        le=3,
    )
    wander: float = setting(0.4, "m", "How far a road user who follows a lane may move sideways in it.", ge=0, le=2)
    cyclist_clearance: float = setting(
        1.5, "m", "Lateral gap that is kept when passing a cyclist in the car's lane.", ge=0.5, le=3
    )
    position_error: float = setting(0.3, "m", "Greatest error of a road user's detected box.", ge=0, le=2)
    velocity_error: float = setting(0.5, "m/s", "Greatest error of a road user's detected velocity.", ge=0, le=5)
    heading_error: float = setting(
        0.1, "rad", "Greatest angle between a road user's detected box and the way in which it can move.", ge=0, le=1.6
    )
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
    amber_time: float = setting(
        3.0, "s", "Shortest amber. The others have red for at least this long after the car's green.", ge=0, le=10
    )
    signal_timeout: float = setting(
        1.0, "s", "A light that is not reported for this long is unknown, and the car stops for it.", ge=0.1, le=10
    )

    def warning(self, speed: float) -> float:
        """The seconds before their arrival at `speed` at which somebody can last stop gently."""
        return self.reaction_time + speed / (2 * self.gentle_braking)

    @property
    def cyclist_warning(self) -> float:
        """The seconds before they reach a place at which a cyclist at full speed can last stop gently for it."""
        return self.warning(self.cyclist_speed)
