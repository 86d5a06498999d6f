"""Fuses each measurement at its stamp, however late it comes."""

from bisect import bisect_right
from operator import attrgetter

from safe_mpc_ros.localization.navigator import Measurement, Navigator

_LONGEST_DELAY = 1.0  # s; a measurement that is later than this is dropped
_stamp = attrgetter("stamp")


class Timeline:
    """The recent measurements, each with the navigator as it stood before it. A late one has the rest fused again."""

    def __init__(self, navigator: Navigator) -> None:
        self._measurements: list[Measurement] = []
        self._navigators = [navigator]

    def add(self, measurement: Measurement) -> None:
        """Put a measurement in its place."""
        if measurement.stamp < self._navigators[0].time:
            return
        place = bisect_right(self._measurements, measurement.stamp, key=_stamp)
        self._measurements.insert(place, measurement)
        del self._navigators[place + 1 :]

    def navigator_at(self, now: float) -> Navigator:
        """Everything fused, and carried on to `now`."""
        for measurement in self._measurements[len(self._navigators) - 1 :]:
            navigator = self._navigators[-1].copy()
            navigator.take(measurement)
            self._navigators.append(navigator)
        settled = bisect_right(self._measurements, now - _LONGEST_DELAY, key=_stamp)
        del self._measurements[:settled], self._navigators[:settled]
        navigator = self._navigators[-1].copy()
        navigator.advance(now)
        return navigator
