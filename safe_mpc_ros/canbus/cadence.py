"""When in each period the bridge sends."""

import math

from safe_mpc_ros.settings import Settings

_NANOSECONDS = 1_000_000_000
_ROUNDING = 1000  # ns; the resolution of a Unix time in a float


class Cadence:
    """One setpoint for each period of the clock: when that period's command has come, or else at the period's end.

    Localization starts each tick on the same grid. With several setpoints to a tick the next period is soon enough, so
    all go on the grid.
    """

    def __init__(self, settings: Settings) -> None:
        self._period = round(_NANOSECONDS / settings.can.rate)
        self.is_prompt = settings.can.send_on_command and math.isclose(settings.can.rate * settings.control.step, 1)
        self._served: int | None = None  # the number of the last period whose setpoint has gone

    def claim(self, now: float, command_stamp: float) -> float | None:
        """Take the turn to send, if one is due; None if not.

        Returns the seconds by which the next setpoint may follow this one later than a period.
        """
        number, into = self._place(now)
        has_command = self.is_prompt and math.isfinite(command_stamp) and self._place(command_stamp)[0] >= number
        served = number if has_command else number - 1
        if self._served is not None and served <= self._served <= number:  # beyond that, the clock has jumped back
            return None
        self._served = served
        return (self._period - into) / _NANOSECONDS if has_command else 0.0

    def _place(self, stamp: float) -> tuple[int, int]:
        """The number of the period, and the ns since it began."""
        number, into = divmod(round(stamp * _NANOSECONDS) + _ROUNDING, self._period)
        return number, into - _ROUNDING
