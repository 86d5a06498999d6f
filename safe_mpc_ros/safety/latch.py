"""Keeps a car that a fault has stopped from driving off by itself. Anybody may have walked up to it meanwhile."""

from dataclasses import replace

from safe_mpc_ros.records import VehicleState, Why
from safe_mpc_ros.safety.situation import DRAWING_UP

_BRIEF = 1.0  # s; a shorter fault of a car that was standing anyway is a hiccup, which prediction's bounds cover


class Latch:
    """Follows one engagement. A fault that was there before the first sound tick does not count."""

    def __init__(self) -> None:
        self._sound: VehicleState | None = None  # the last state without a fault
        self.held_for: Why | None = None

    def note(self, state: VehicleState, fault: Why | None) -> None:
        """Take in one tick."""
        if fault is None:
            self._sound = state
        elif self._sound and state.speed <= DRAWING_UP:
            was_moving = self._sound.speed > DRAWING_UP
            if was_moving or state.stamp - self._sound.stamp > _BRIEF:
                self.held_for = self.held_for or replace(fault, is_latched=True)
