"""The true shapes of a site's ground, for the simulated sensors, the oracle and the judges."""

import numpy as np
import shapely

from safe_mpc_ros.site.scenario import Site


def route_line(site: Site) -> shapely.LineString:
    """The line of the route."""
    return shapely.LineString(np.column_stack([site.route.x, site.route.y]))


def walkway_strips(site: Site) -> np.ndarray:
    """A polygon for each edge of the walkways."""
    lines = [shapely.LineString([edge.start, edge.end]) for edge in site.walkways]
    return np.asarray(shapely.buffer(lines, [edge.width / 2 for edge in site.walkways], cap_style="flat"))
