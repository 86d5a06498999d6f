"""The actuators' states, which no sensor gives in time: their models, run on the setpoints that were sent."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from safe_mpc_ros.records import Array, Setpoint, SteeringReport
from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.vehicle.actuators import DelayedSteering, lagged
from safe_mpc_ros.vehicle.mounting import GRAVITY

_SETPOINT_TIMEOUT = 0.5  # s; by then a kit has let go
_LONGEST_DISAGREEMENT = 0.5  # s of disagreement that make a fault
_CORRECTION_RATE = 15.0  # 1/s; leaves a ninth of the model's error and a third of the accelerometer's noise at 100 Hz


class SteeringReckoner:
    """Follows the report while a driver steers, and the setpoints from the moment of engaging."""

    def __init__(self, settings: Settings) -> None:
        self._vehicle, self._settings, self._step = settings.vehicle, settings.localization, settings.control.step
        self._model: DelayedSteering | None = None  # while engaged
        self._sent = -math.inf
        self._report: SteeringReport | None = None
        self._recent: deque[tuple[float, float]] = deque()  # (time, angle) as far back as a report may lag
        self._agreed = -math.inf

    def send(self, setpoint: Setpoint) -> None:
        """Take in what went out on the bus."""
        if not setpoint.engaged:
            self._model = None
            return
        if self._model is None:
            vehicle = self._vehicle
            angle = self._report.steering if self._report else setpoint.steering
            self._model = DelayedSteering(
                vehicle.steering_frequency, vehicle.steering_damping, vehicle.steering_delay, setpoint.stamp, angle
            )
            self._recent, self._agreed = deque([(setpoint.stamp, angle)]), setpoint.stamp
        self._model.send(setpoint.stamp, setpoint.steering)
        self._sent = setpoint.stamp

    def report(self, report: SteeringReport) -> None:
        """Take in what the car says. It agrees if it is near any angle that the model had lately."""
        self._report = report
        if self._model:
            angles = [angle for _, angle in self._recent]
            tolerance = self._settings.steering_tolerance
            if min(angles) - tolerance <= report.steering <= max(angles) + tolerance:
                self._agreed = report.stamp

    def advance(self, now: float) -> tuple[float, float, Array]:
        """The angle, its rate and the delay states at `now`."""
        if now - self._sent > _SETPOINT_TIMEOUT:
            self._model = None
        ticks = round(self._vehicle.steering_delay / self._step)
        if self._model is None:
            angle = self._report.steering if self._report else 0.0
            return angle, 0.0, np.full(ticks, angle)
        self._model.advance(now)
        self._recent.append((now, self._model.angle))
        while len(self._recent) > 1 and self._recent[1][0] <= now - self._settings.steering_report_delay:
            self._recent.popleft()
        pending = [self._model.setpoint_at(now + (tick + 0.5) * self._step) for tick in range(ticks)]
        return self._model.angle, self._model.rate, np.array(pending)

    @property
    def fault(self) -> str:
        """Why the dead-reckoned angle cannot be trusted, if so."""
        if self._model is None or self._report is None or self._report.stamp - self._agreed < _LONGEST_DISAGREEMENT:
            return ""
        return "the reported steering does not follow the setpoints: check the profile's steering ratio and sign"


class DriveReckoner:
    """What drive and brakes deliver: the dead time and lag on the requests, drawn towards what the IMU feels."""

    def __init__(self, settings: Settings) -> None:
        self._rate = settings.vehicle.acceleration_rate
        self._delay = settings.vehicle.acceleration_delay
        self._setpoint: Setpoint | None = None  # the one that acts, stamped with when it began to
        self._waiting: deque[Setpoint] = deque()
        self._time = self._felt = -math.inf
        self._acceleration = 0.0

    def send(self, setpoint: Setpoint) -> None:
        """Take in what went out on the bus."""
        self._waiting.append(replace(setpoint, stamp=setpoint.stamp + self._delay * setpoint.engaged))
        self.advance(setpoint.stamp)

    def feel(self, stamp: float, acceleration: float, speed: float, slope: float = 0.0) -> None:
        """Take in the net acceleration. A car at rest, or about to be, does not feel how hard its brakes hold it."""
        self.advance(stamp)
        interval, self._felt = stamp - self._felt, stamp
        climbing = GRAVITY * math.sin(slope)
        expected = self._acceleration - climbing
        rolling = speed + 0.1 * min(expected, 0.0) > 0.05
        pulling_away = expected > 0 or (acceleration > 0.1 and expected > -0.6)
        if rolling or pulling_away or not self._driven():
            self._acceleration = lagged(self._acceleration, acceleration + climbing, _CORRECTION_RATE, interval)

    def advance(self, now: float) -> float:
        """The acceleration at `now`."""
        while self._waiting and self._waiting[0].stamp <= now:
            self._follow(self._waiting[0].stamp)
            self._setpoint = self._waiting.popleft()
        self._follow(now)
        return self._acceleration

    def _follow(self, now: float) -> None:
        if now > self._time:
            if self._setpoint and self._driven():
                self._acceleration = lagged(
                    self._acceleration, self._setpoint.acceleration, self._rate, now - self._time
                )
            self._time = now

    def _driven(self) -> bool:
        setpoint = self._setpoint
        return setpoint is not None and setpoint.engaged and self._time - setpoint.stamp <= _SETPOINT_TIMEOUT
