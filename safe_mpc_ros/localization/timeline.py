"""Fuses each reading at its stamp, however late it comes."""

from bisect import bisect_right
from operator import attrgetter

from safe_mpc_ros.localization.navigator import Navigator, Reading

_MEMORY = 1.0  # s; a reading that is later than this is dropped
_stamp = attrgetter("stamp")


class Timeline:
    """The recent readings, each with the navigator as it stood before it. A late one has the rest fused again."""

    def __init__(self, navigator: Navigator) -> None:
        self._readings: list[Reading] = []
        self._navigators = [navigator]

    def add(self, reading: Reading) -> None:
        """Put a reading in its place."""
        if reading.stamp < self._navigators[0].time:
            return
        place = bisect_right(self._readings, reading.stamp, key=_stamp)
        self._readings.insert(place, reading)
        del self._navigators[place + 1 :]

    def navigator_at(self, now: float) -> Navigator:
        """Everything fused, and carried on to `now`."""
        for reading in self._readings[len(self._navigators) - 1 :]:
            navigator = self._navigators[-1].copy()
            navigator.take(reading)
            self._navigators.append(navigator)
        settled = bisect_right(self._readings, now - _MEMORY, key=_stamp)
        del self._readings[:settled], self._navigators[:settled]
        navigator = self._navigators[-1].copy()
        navigator.advance(now)
        return navigator
