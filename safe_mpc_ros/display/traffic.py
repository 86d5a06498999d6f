"""Road users, traffic lights and detours, as every view shows them."""

import numpy as np

from safe_mpc_ros.display.recent import Recent
from safe_mpc_ros.records import Array, Light, Signals
from safe_mpc_ros.records.traffic import LENGTH, WIDTH, YAW, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.route.offsets import are_ramps, shifted
from safe_mpc_ros.site.traffic.roads import Signal

_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2


def sound(users: Array) -> Array:
    """The rows of a table of road users that can be drawn."""
    return np.asarray(users[np.isfinite(users[:, [X, Y, YAW, LENGTH, WIDTH]]).all(axis=1)])


def boxes(users: Array) -> Array:
    """(users, 4, 2): the corners of each road user that can be drawn, anticlockwise from the front left."""
    x, y, yaw, length, width = sound(users)[:, [X, Y, YAW, LENGTH, WIDTH]].T[..., None]
    corners = x + 1j * y + np.exp(1j * yaw) * (length * _CORNERS.real + 1j * width * _CORNERS.imag)
    return np.stack([corners.real, corners.imag], axis=-1)


def light_of(signal: Signal, recent: Recent, now: float, settings: Settings) -> Light:
    """What a traffic light shows. One message need not report them all, and a stop sign is always red."""
    if not signal.is_light:
        return Light.RED
    for report in recent.up_to(Signals, now, settings.traffic.signal_timeout):
        for number, light in zip(report.ids, report.lights, strict=False):
            if number == signal.id and light in tuple(Light):
                return Light(light)
    return Light.UNKNOWN


class DrivenLine:
    """The route along which positions count: the site's, or the detour that is in force."""

    def __init__(self, route: Route) -> None:
        self._route, self._knots, self._line = route, np.empty((0, 2)), route

    def along(self, knots: Array) -> Route:
        """The line for a `Command.detour`. Knots that make no detour give the route itself."""
        if not np.array_equal(knots, self._knots):
            is_sound = are_ramps(knots) and ((knots[1::2, 0] > 0) & (knots[::2, 0] < self._route.length)).any()
            self._knots, self._line = knots, shifted(self._route, knots) if is_sound else self._route
        return self._line
