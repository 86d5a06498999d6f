"""The fastest speed along a route that its bends, the steering and the settings allow."""

import numpy as np
from scipy.ndimage import grey_opening, minimum_filter1d

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.limits import steering_limit

_TINY = 1e-9  # keeps a straight from dividing by zero
_SHORTEST_PEAK = 6.0  # m; the wheel rests for a moment at an apex, which is no reason to accelerate
_BEND_MARGIN = 3.0  # m to either side in which a bend's speed holds; the car lags, and would cut a V-shaped dip short


def speed_profile(s: Array, curvature: Array, limit: Array, settings: Settings, stops: bool = True) -> Array:
    """The speed at each `s`, at most its `limit`, and zero at the end if it `stops`. It does not start from rest."""
    vehicle, route = settings.vehicle, settings.route
    steering = np.arctan(vehicle.wheelbase * curvature)

    speeds = np.linspace(min(limit.max(), vehicle.max_speed), 0.0, 500)
    usable = route.steering_share * steering_limit(speeds, vehicle)
    by_angle = speeds[np.searchsorted(usable, np.minimum(np.abs(steering), usable[-1] - _TINY))]
    by_rate = route.steering_rate_share * vehicle.max_steering_rate / (np.abs(np.gradient(steering, s)) + _TINY)
    by_cornering = np.sqrt(route.cornering / (np.abs(curvature) + _TINY))

    in_bends = minimum_filter1d(np.minimum(by_angle, by_cornering), 2 * round(_BEND_MARGIN / s[1]) + 1)
    # Opening cuts off every peak that is narrower than its window, and raises no value.
    ceiling = grey_opening(np.minimum.reduce([in_bends, by_rate, limit]), 2 * round(_SHORTEST_PEAK / s[1] / 2) + 1)

    # At a constant acceleration v² is linear in s, so each pass is a running minimum.
    squared = ceiling**2
    squared[-1] *= not stops
    gain, loss = 2 * route.acceleration * s, 2 * route.braking * (s[-1] - s)
    squared = np.minimum(squared, np.minimum.accumulate(squared - gain) + gain)
    squared = np.minimum(squared, np.minimum.accumulate((squared - loss)[::-1])[::-1] + loss)
    return np.sqrt(np.maximum(squared, 0.0))
