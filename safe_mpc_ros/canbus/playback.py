"""Which step of which stop plan is due."""

import math

import numpy as np

from safe_mpc_ros.records import Command
from safe_mpc_ros.settings import Settings


class Playback:
    """Keeps the newest sound command, and plays a command's stop plan against the clock."""

    def __init__(self, settings: Settings) -> None:
        self._delay, self._period = settings.safety.command_delay, 1 / settings.can.rate
        self._offered: list[Command] = []
        self._newest: Command | None = None
        self.dropped = 0

    def offer(self, command: Command) -> None:
        """Take in a command, unless it is malformed."""
        accelerations, steerings = command.accelerations, command.steerings
        if (
            len(accelerations) == len(steerings) > 0
            and 1e-3 <= command.step <= 1.0
            and math.isfinite(command.stamp)
            and np.isfinite(accelerations).all()
            and np.isfinite(steerings).all()
        ):
            self._offered.append(command)
        else:
            self.dropped += 1

    def newest(self, now: float) -> Command | None:
        """The command in force. One from the future is dropped, since its first step would be held until then."""
        for command in self._offered:
            if command.stamp > now + self._delay or (self._newest and command.stamp < self._newest.stamp):
                self.dropped += 1
            else:
                self._newest = command
        self._offered.clear()
        return self._newest

    def forget(self) -> None:
        """Let go of the command in force, whose stamp a jump of the clock has voided."""
        self._newest = None

    def due(self, command: Command, now: float) -> int:
        """The step to send now, perhaps beyond the last.

        The plan check takes step j to be on the bus by `stamp + command_delay + j * step`. So it goes out now if
        the next period would not start before then. If that may be more than a period away, add the excess to `now`.
        """
        return max(math.floor((now + self._period - command.stamp - self._delay) / command.step + 1e-4), 0)

    def play(self, command: Command, now: float) -> tuple[float, float]:
        """The acceleration and steering to send now."""
        step = min(self.due(command, now), len(command.accelerations) - 1)
        return float(command.accelerations[step]), float(command.steerings[step])
