"""The line that the car follows: the route, or a detour that prediction has offered."""

import numpy as np

from safe_mpc_ros.control.slope_modes import SlopeModes
from safe_mpc_ros.records import Array, Conflicts, DetourOffer
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.safety.plan_check import PlanCheck
from safe_mpc_ros.safety.stop_steering import StopSteering
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route.offsets import are_ramps, shifted
from safe_mpc_ros.site.scenario import Site


class Course:
    """A line, and the parts of the controller that are made for it. To them, a detour is just another route."""

    def __init__(
        self, settings: Settings, site: Site, knots: Array, base: "Course | None" = None, reason: str = ""
    ) -> None:
        self.knots, self.reason, self.route = knots, reason, shifted(site.route, knots, settings)
        self.modes: SlopeModes = base.modes.along(self.route) if base else SlopeModes(settings, site)
        self.check, self.steering = PlanCheck(settings, self.route), StopSteering(settings, self.route)

    def holds(self, conflicts: Conflicts | None) -> bool:
        """Whether `conflicts` lie along this line."""
        return conflicts is not None and np.array_equal(conflicts.detour, self.knots)


class Detouring:
    """Keeps the newest offer. Until prediction has heard that it was taken up, the offer's conflicts serve."""

    def __init__(self, settings: Settings, site: Site) -> None:
        self._settings, self._site, self.route = settings, site, Course(settings, site, no_points())
        self.reset()

    def reset(self) -> None:
        """Go back to the route."""
        self.course = self._offered = self.route
        self.offer: DetourOffer | None = None

    def offered(self, stamp: float) -> tuple[Course, Conflicts] | None:
        """A fresh offer of another line than `course`."""
        offer = self.offer
        if not offer or self.course.holds(offer.conflicts) or offer.conflicts.fault:
            return None
        knots = offer.conflicts.detour
        if abs(stamp - offer.stamp) > self._settings.safety.command_delay + 1e-6 or not are_ramps(knots):
            return None
        if not self._offered.holds(offer.conflicts):
            self._offered = (
                Course(self._settings, self._site, knots, self.route, offer.reason) if len(knots) else self.route
            )
        return self._offered, offer.conflicts

    def along_the_course(self, conflicts: Conflicts | None) -> Conflicts | None:
        """`conflicts`, unless they are for another line."""
        if self.course.holds(conflicts):
            return conflicts
        return self.offer.conflicts if self.offer and self.course.holds(self.offer.conflicts) else None
