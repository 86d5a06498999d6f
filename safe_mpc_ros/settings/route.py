"""How a route is smoothed and how fast it is driven."""

from safe_mpc_ros.settings.section import Section, setting


class RouteSettings(Section):
    """The reference that the controller follows on an empty road."""

    speed: float = setting(8.0, "m/s", "Upper limit, where the scenario gives none.", gt=0, le=25)
    acceleration: float = setting(1.9, "m/s²", "Of the speed profile, out of bends.", gt=0, le=5)
    braking: float = setting(2.0, "m/s²", "Of the speed profile, into bends and to the route's end.", gt=0, le=5)
    cornering: float = setting(2.1, "m/s²", "Lateral acceleration of the speed profile.", gt=0, le=6)
    tolerance: float = setting(
        0.08,
        "m",
        "Smoothing moves the route this far freely, and farther only where it must. Raise it if a noisy route is slow.",
        ge=0,
        le=2,
    )
    max_deviation: float = setting(
        1.0, "m", "Where smoothing moves the route farther, the stretch is reported as unsteerable.", gt=0, le=20
    )
    steering_share: float = setting(
        0.9, "", "Share of the steering limit that the route uses. The rest is left for feedback.", ge=0.3, le=1
    )
    steering_rate_share: float = setting(
        0.7, "", "Share of the steering rate that the route uses. Lower it if the car runs wide.", ge=0.1, le=1
    )
