"""How a route is smoothed and how fast it is driven."""

from safe_mpc_ros.settings.section import Section, setting


class RouteSettings(Section):
    """The reference that the controller follows on an empty road."""

    speed: float = setting(8.0, "m/s", "Upper limit, where the scenario gives none.", gt=0, le=25)
    acceleration: float = setting(1.9, "m/s²", "Of the speed profile, out of bends.", gt=0, le=5)
    braking: float = setting(2.0, "m/s²", "Of the speed profile, into bends and to the route's end.", gt=0, le=5)
    cornering: float = setting(2.1, "m/s²", "Lateral acceleration of the speed profile.", gt=0, le=6)
