"""What the bridge would have put on the bus for the replay's commands."""

from dataclasses import replace

from safe_mpc_ros.canbus.gate import Gate
from safe_mpc_ros.canbus.playback import Playback
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.canbus.roles import Role
from safe_mpc_ros.records import Command, Engagement, Record, Setpoint, SteeringReport, WheelSpeed
from safe_mpc_ros.settings import Settings


class Setpoints:
    """The bridge's playback and gate. Who had the car, and when the bridge stopped it, stay as recorded."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._profile = settings, load_profile(settings.can.profile)
        self._playback = Playback(settings)
        self._gate: Gate | None = None
        self._speed = self._steering = 0.0
        self._halted = False

    def receive(self, record: Record) -> None:
        """Take a recorded input or a replayed command."""
        if isinstance(record, Command):
            self._playback.offer(record)
        elif isinstance(record, WheelSpeed):
            self._speed = abs(record.speed)
        elif isinstance(record, SteeringReport):
            self._steering = record.steering
        elif isinstance(record, Engagement):
            self._halted = record.engaged and bool(record.reason)

    def instead_of(self, recorded: Setpoint) -> Setpoint:
        """The setpoint for the period in which `recorded` was sent."""
        command = self._playback.newest(recorded.stamp)
        if command is None or self._halted or not recorded.engaged:
            self._gate = None
            return recorded
        self._gate = self._gate or Gate(self._settings, self._steering)
        acceleration, steering = self._gate.limit(*self._playback.play(command, recorded.stamp), self._speed)
        return replace(
            recorded,
            acceleration=self._profile.carried_acceleration(acceleration),
            steering=self._profile.carried(Role.STEERING, steering),
            command_stamp=command.stamp,
        )
