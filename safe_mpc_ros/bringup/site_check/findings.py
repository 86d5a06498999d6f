"""What a check has found, and where."""

from dataclasses import dataclass

from safe_mpc_ros.site.route import Route


@dataclass(frozen=True)
class Finding:
    """One thing to mend, or with `is_error` false, one to know of."""

    is_error: bool
    text: str
    place: tuple[float, float] | None = None  # x and y, if it is about one place


def place_on(route: Route, index: int) -> str:
    """A point of the route, in words."""
    return f"at {route.s[index]:.0f} m ({route.x[index]:.1f}, {route.y[index]:.1f})"


def point_of(route: Route, index: int) -> tuple[float, float]:
    """The x and y of a point of the route."""
    return float(route.x[index]), float(route.y[index])
