"""The stretches of the route on which a waiting car would block a walkway."""

import numpy as np
import shapely

from safe_mpc_ros.geometry import runs
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.site.scenario import Site
from safe_mpc_ros.vehicle.footprint import corners


def crosswalk_stretches(site: Site, vehicle: VehicleSettings) -> Array:
    """(stretches, 2): the first and last s of each run where the footprint is on a walkway across the route."""
    route = site.route
    line = shapely.LineString(np.column_stack([route.x, route.y]))
    shapely.prepare(line)
    centres = ((shapely.LineString([edge.start, edge.end]), edge.width) for edge in site.walkways)
    crossing = [centre.buffer(width / 2, cap_style="flat") for centre, width in centres if line.intersects(centre)]
    if not crossing:
        return np.empty((0, 2))
    footprints = shapely.polygons(corners(route.x, route.y, route.yaw, vehicle))
    covered = np.zeros(len(footprints), dtype=bool)
    covered[shapely.STRtree(crossing).query(footprints, predicate="intersects")[0]] = True
    return route.s[runs(covered) - [0, 1]]
