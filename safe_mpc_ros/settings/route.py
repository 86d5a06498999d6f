"""How a route is smoothed and how fast it is driven."""

from safe_mpc_ros.settings.section import Section, setting


class RouteSettings(Section):
    """The reference that the controller follows on an empty road."""

    speed: float = setting(8.0, "m/s", "Top speed, if the scenario gives none.", gt=0, le=25)
    acceleration: float = setting(
        1.9, "m/s²", "Acceleration of the speed profile, at the start and out of bends.", gt=0, le=5
    )
    braking: float = setting(2.0, "m/s²", "Braking of the speed profile, before bends and the route's end.", gt=0, le=5)
    cornering: float = setting(2.1, "m/s²", "Lateral acceleration of the speed profile.", gt=0, le=6)
    tolerance: float = setting(
        0.08,
        "m",
        "How far smoothing may move the route to remove noise. Raise it if a recorded route is slow.",
        ge=0,
        le=2,
    )
    max_deviation: float = setting(
        1.0,
        "m",
        "If smoothing has to move a stretch farther than this, it is reported as too tight to steer.",
        gt=0,
        le=20,
    )
    steering_share: float = setting(
        0.9, "", "Share of the steering limit that the route uses. The rest is left for feedback.", ge=0.3, le=1
    )
    steering_rate_share: float = setting(
        0.7, "", "Share of the steering rate limit that the route uses. Lower it if the car runs wide.", ge=0.1, le=1
    )
