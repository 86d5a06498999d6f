"""A site as plain data, for site.js to draw."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from safe_mpc_ros.display.traffic import road_edges
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

_DETAIL = 0.02  # m


def points(table: ArrayLike) -> list[list[float]]:
    """Rows of x and y, to the centimetre."""
    return np.asarray(table, float).round(2).tolist()


def site_scene(site: Site, settings: Settings) -> dict[str, Any]:
    """What `drawGround` and `drawStructures` take."""
    route = shapely.linestrings(site.route.x, site.route.y).simplify(_DETAIL)
    return {
        "route": points(shapely.get_coordinates(route)),
        "routeWidth": settings.vehicle.width + 2 * settings.control.max_lateral_error,
        "lanes": [{"points": points(lane.points), "width": lane.width} for lane in site.lanes],
        "walkways": [{"points": points([edge.start, edge.end]), "width": edge.width} for edge in site.walkways],
        "edges": [points(edge) for edge in road_edges(site)],
        "occluders": [points(outline) for outline in site.occluders],
        "signals": [{"line": points(signal.stop_line)} for signal in site.signals],
    }
