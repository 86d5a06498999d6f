"""The fastest speed along a route that its bends, the steering and the settings allow."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.limits import steering_limit

_TINY = 1e-9  # keeps a straight from dividing by zero
_SHORTEST_PEAK = 6.0  # m; the wheel rests for a moment at an apex, which is no reason to accelerate
_SETTLING = 3.0  # m before and after a bend in which its speed holds; the car lags, and would cut a V-shaped dip short


def speed_profile(s: Array, curvature: Array, limit: Array, settings: Settings, stops: bool = True) -> Array:
    """The speed at each `s`, at most its `limit`, and zero at the end if it `stops`. It does not start from rest."""
    vehicle, route = settings.vehicle, settings.route
    steering = np.arctan(vehicle.wheelbase * curvature)

    speeds = np.linspace(min(limit.max(), vehicle.max_speed), 0.0, 500)
    usable = route.steering_share * steering_limit(speeds, vehicle)
    by_angle = speeds[np.searchsorted(usable, np.minimum(np.abs(steering), usable[-1] - _TINY))]
    by_rate = route.steering_rate_share * vehicle.max_steering_rate / (np.abs(np.gradient(steering, s)) + _TINY)
    by_cornering = np.sqrt(route.cornering / (np.abs(curvature) + _TINY))

    in_bends = _nearby(np.minimum(by_angle, by_cornering), round(_SETTLING / s[1])).min(axis=1)
    ceiling = _without_peaks(np.minimum(np.minimum(in_bends, by_rate), limit), round(_SHORTEST_PEAK / s[1] / 2))

    # At a constant acceleration v² is linear in s, so each pass is a running minimum.
    squared = ceiling**2
    squared[-1] *= not stops
    gain, loss = 2 * route.acceleration * s, 2 * route.braking * (s[-1] - s)
    squared = np.minimum(squared, np.minimum.accumulate(squared - gain) + gain)
    squared = np.minimum(squared, np.minimum.accumulate((squared - loss)[::-1])[::-1] + loss)
    return np.sqrt(np.maximum(squared, 0.0))


def _without_peaks(values: Array, reach: int) -> Array:
    """`values` with every peak narrower than 2 `reach` cut off. No value is raised."""
    return _nearby(_nearby(values, reach).min(axis=1), reach).max(axis=1)


def _nearby(values: Array, reach: int) -> Array:
    """Row i holds the values from i - `reach` to i + `reach`."""
    return sliding_window_view(np.pad(values, reach, mode="edge"), 2 * reach + 1)
