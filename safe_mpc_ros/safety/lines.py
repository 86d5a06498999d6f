"""The line that the car follows: the route, or a detour that prediction has offered."""

import numpy as np

from safe_mpc_ros.records import Array, Conflicts, DetourOffer
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.safety.doubts import is_well_formed
from safe_mpc_ros.safety.plan_check import PlanCheck
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.offsets import are_ramps, shifted


class Line:
    """A line and its plan check, to which a detour is just another route."""

    def __init__(self, settings: Settings, route: Route, knots: Array, reason: str = "") -> None:
        self.knots = knots
        self.reason = reason
        self.route = shifted(route, knots, settings)
        self.check = PlanCheck(settings, self.route)

    def holds(self, conflicts: Conflicts | None) -> bool:
        """Whether `conflicts` lie along this line."""
        return conflicts is not None and np.array_equal(conflicts.detour, self.knots)


class Lines:
    """Keeps the newest offer. Until prediction has heard that it was taken up, the offer's conflicts serve."""

    def __init__(self, settings: Settings, route: Route) -> None:
        self._settings = settings
        self.route = self.followed = self._offered = Line(settings, route, no_points())
        self.offer: DetourOffer | None = None

    def offered(self, stamp: float) -> tuple[Line, Conflicts] | None:
        """A fresh and sound offer of another line than the one that is followed."""
        offer = self.offer
        if not offer or self.followed.holds(offer.conflicts) or offer.conflicts.fault:
            return None
        knots = offer.conflicts.detour
        is_fresh = abs(stamp - offer.stamp) <= self._settings.safety.command_delay + 1e-6
        if not (is_fresh and are_ramps(knots) and is_well_formed(offer.conflicts)):
            return None
        if not self._offered.holds(offer.conflicts):
            self._offered = Line(self._settings, self.route.route, knots, offer.reason) if len(knots) else self.route
        return self._offered, offer.conflicts

    def along(self, conflicts: Conflicts | None) -> Conflicts | None:
        """`conflicts`, unless they are for another line than the one that is followed."""
        if self.followed.holds(conflicts):
            return conflicts
        return self.offer.conflicts if self.offer and self.followed.holds(self.offer.conflicts) else None
