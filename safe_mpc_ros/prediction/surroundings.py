"""The fixed things about the route, from the site and from perception, and the walkways that follow from them."""

from collections.abc import Sequence

import numpy as np
import shapely

from safe_mpc_ros.prediction.footprints import HORIZON, Footprints, as_pairs
from safe_mpc_ros.prediction.slices import cut
from safe_mpc_ros.prediction.strips import Strip, step_out_strips, walkway_strips
from safe_mpc_ros.prediction.visibility import Occluders
from safe_mpc_ros.prediction.walkways import Walkways
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

_SAME_VEHICLE = 0.4  # m that an outline may shift from frame to frame and keep its hidden set


class Surroundings:
    """Occluders, the cells that they block, and the walkways among them."""

    def __init__(self, settings: Settings, site: Site, footprints: Footprints) -> None:
        self._settings, self._footprints = settings, footprints
        self._fixed, self._reported = Occluders(site.occluders), Occluders(())
        self._always_blocked = np.zeros(len(footprints.positions), dtype=bool)
        self._always_blocked[self._cells_blocked_by(self._fixed)] = True
        self._blocked_now = np.empty(0, dtype=np.intp)
        self._parked: list[tuple[shapely.Geometry, list[Walkways]]] = []

        bounds = settings.prediction
        way = shapely.linestrings(as_pairs(footprints.centres[::4]))
        shapely.prepare(way)
        reach = HORIZON * bounds.max_speed + 2 * footprints.radius
        strips = [
            s for s in walkway_strips(site.walkways, bounds.max_speed) if shapely.dwithin(way, s.polygon(), reach)
        ]
        for polygon in self._fixed.near(way, 2 * footprints.radius):
            strips += step_out_strips(polygon, self.occluders, footprints, settings)
        self._site_walkways = self._walkways(strips)

    @property
    def occluders(self) -> tuple[Occluders, Occluders]:
        """The site's, and those of the last frame."""
        return self._fixed, self._reported

    @property
    def walkways(self) -> list[Walkways]:
        """The site's graph, and the strips of each parked vehicle that only perception knows of."""
        return self._site_walkways + [walkways for _, group in self._parked for walkways in group]

    def blocked(self, cells: slice) -> np.ndarray:
        """Whether an outline reaches into the lane at each of `cells`."""
        blocked = self._always_blocked[cells].copy()
        blocked[
            self._blocked_now[(self._blocked_now >= cells.start) & (self._blocked_now < cells.stop)] - cells.start
        ] = True
        return blocked

    def update(self, outlines: Sequence[Array]) -> bool:
        """Take in a frame's outlines, and say whether one is a parked vehicle that was not known."""
        known = self._reported.outlines
        if len(outlines) == len(known) and all(map(np.array_equal, outlines, known)):
            return False
        self._reported = Occluders(outlines)
        self._blocked_now = self._cells_blocked_by(self._reported)
        parked, discovered = [], False
        for polygon in self._reported.polygons:
            match = next((p for p in self._parked if shapely.hausdorff_distance(p[0], polygon) < _SAME_VEHICLE), None)
            if match is None:
                match = (
                    polygon,
                    self._walkways(step_out_strips(polygon, self.occluders, self._footprints, self._settings)),
                )
                discovered |= bool(match[1])
            parked.append(match)
        self._parked = parked
        return discovered

    def _walkways(self, strips: list[Strip]) -> list[Walkways]:
        if not strips:
            return []
        bounds = self._settings.prediction
        return [Walkways(cut(strips, self._footprints, self.occluders, bounds), self._footprints, bounds)]

    def _cells_blocked_by(self, occluders: Occluders) -> np.ndarray:
        spare, blocked = self._settings.control.max_lateral_error, [np.empty(0, dtype=np.intp)]
        for polygon in occluders.polygons:
            cells = self._footprints.near(polygon, spare)
            if len(cells):
                blocked.append(cells[shapely.dwithin(polygon, self._footprints.polygons(cells), spare)])
        return np.concatenate(blocked)
