"""The line that the rear axle follows, and positions along it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from safe_mpc_ros.records import Array

_LEAD_IN = 30.0  # m before the first point in which a car counts as about to start
_TIE = 0.5  # m; of passes that are this close to equally near, the earliest is taken
_HEADING_WEIGHT = 5.0  # m of distance that a heading error of 90° counts as
_LONGEST_HOP = 3.0  # m; too short to jump from one leg of a hairpin to the other
_MAX_HOPS = 100


@dataclass(frozen=True, eq=False)
class Route:
    """A steerable line with its speed profile. Every array is (n,), on the uniform grid `s`."""

    s: Array  # m, from 0
    x: Array
    y: Array
    yaw: Array  # rad, unwrapped
    curvature: Array  # 1/m, positive to the left
    speed: Array  # m/s, 0 at the end

    @property
    def length(self) -> float:
        """The length of the route, in metres."""
        return float(self.s[-1])

    @property
    def duration(self) -> float:
        """The seconds that the speed profile takes."""
        return float(np.sum(2 * np.diff(self.s) / (self.speed[:-1] + self.speed[1:])))

    def pose(self, s: ArrayLike) -> tuple[Any, Any, Any]:
        """x, y and yaw at `s`, a number or an array. The route continues straight beyond both ends."""
        along = np.asarray(s, dtype=np.float64)
        beyond = np.minimum(along, 0.0) + np.maximum(along - self.length, 0.0)
        yaw = np.interp(along, self.s, self.yaw)
        x = np.interp(along, self.s, self.x) + beyond * np.cos(yaw)
        y = np.interp(along, self.s, self.y) + beyond * np.sin(yaw)
        return x, y, yaw

    def project(self, x: float, y: float, near: float | None = None, yaw: float | None = None) -> tuple[float, float]:
        """`s` and the distance to the left of the route, for a position.

        The search walks downhill from `near`, so `s` stays continuous where the route crosses itself. Without
        `near`, it starts from the nearest pass of the whole route that runs the way of `yaw`.
        """
        if not math.isfinite(x + y):
            return math.nan, math.nan
        s = float(near) if near is not None and math.isfinite(near) else self._nearest_pass(x, y, yaw)
        spacing, last = self.s.item(1), len(self.s) - 1
        for _ in range(_MAX_HOPS):
            i = min(max(round(s / spacing), 0), last)
            heading, east, north = self.yaw.item(i), x - self.x.item(i), y - self.y.item(i)
            ahead = east * math.cos(heading) + north * math.sin(heading)
            left = north * math.cos(heading) - east * math.sin(heading)
            if (i == 0 and ahead < 0) or (i == last and ahead > 0):
                return i * spacing + float(ahead), float(left)
            # Within a grid cell the route is an arc, along which an offset point's foot moves by 1 / (1 - κ ey).
            curvature = self.curvature.item(i)
            hop = ahead / max(1 - curvature * left, 0.2)
            s = i * spacing + min(max(hop, -_LONGEST_HOP), _LONGEST_HOP)
            if abs(hop) <= spacing:
                left -= curvature * ahead * hop / 2
                break
        return float(s), float(left)

    def _nearest_pass(self, x: float, y: float, yaw: float | None) -> float:
        s = np.concatenate([np.arange(-_LEAD_IN, 0.0, self.s[1]), self.s])
        route_x, route_y, route_yaw = self.pose(s)
        distance = np.hypot(route_x - x, route_y - y)
        if yaw is not None and math.isfinite(yaw):
            distance += _HEADING_WEIGHT * (1 - np.cos(route_yaw - yaw))
        return float(s[np.argmax(distance <= distance.min() + _TIE)])
