"""How the steering, the drive and the brakes answer their setpoints."""

import math
from collections import deque

_LONGEST_STEP = 0.01  # s; the trapezoidal rule then errs by under 0.5 % of a step at w0 = 20/s


def lagged(acceleration: float, request: float, rate: float, duration: float) -> float:
    """The acceleration after `duration` under a' = tacc (areq − a)."""
    return request + (acceleration - request) * math.exp(-rate * duration)


class DelayedSteering:
    """δ' = α, α' = w0² (δsp − δ) − 2 w0 w1 α, where each setpoint δsp acts from `delay` after it is sent."""

    def __init__(self, frequency: float, damping: float, delay: float, time: float, angle: float) -> None:
        self._frequency, self._damping, self._delay = frequency, damping, delay
        self.time = time
        self.angle = angle
        self.rate = 0.0
        self._acting = angle
        self._waiting: deque[tuple[float, float]] = deque()  # (when it starts to act, setpoint)

    def send(self, stamp: float, setpoint: float) -> None:
        """Queue a setpoint that went out at `stamp`."""
        self._waiting.append((stamp + self._delay, setpoint))

    def setpoint_at(self, time: float) -> float:
        """The setpoint that will be acting at `time`, of those sent so far."""
        return next((setpoint for start, setpoint in reversed(self._waiting) if start <= time), self._acting)

    def advance(self, time: float) -> None:
        """Move on to `time`, unless that is past."""
        while self._waiting and self._waiting[0][0] <= time:
            start, setpoint = self._waiting.popleft()
            self._follow(start)
            self._acting = setpoint
        self._follow(time)

    def _follow(self, time: float) -> None:
        if time <= self.time:
            return
        duration = min(time - self.time, 10.0)  # any steering has settled by then
        steps = math.ceil(duration / _LONGEST_STEP * (1 - 1e-4))
        half = duration / steps / 2
        stiffness = self._frequency**2
        drag = half * (2 * self._frequency * self._damping + half * stiffness)
        angle, rate = self.angle, self.rate
        for _ in range(steps):
            following = (rate * (1 - drag) + 2 * half * stiffness * (self._acting - angle)) / (1 + drag)
            angle += half * (rate + following)
            rate = following
        self.time, self.angle, self.rate = time, angle, rate
