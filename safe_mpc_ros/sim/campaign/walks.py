"""Tracks of people who keep within the bounds on speed and acceleration."""

from collections.abc import Sequence

_STEP = 0.1  # s between rows

Track = list[list[float]]


def walk(
    start: complex, legs: Sequence[tuple[float, complex]], speed: float, acceleration: float, until: float
) -> Track:
    """Rows of (t, x, y). Each leg is a pause and then a straight walk to a point, from rest to rest."""
    rows, t, here = [(0.0, start)], 0.0, start
    for pause, there in legs:
        t += max(pause, _STEP)
        rows.append((t, here))
        distance = abs(there - here)
        if not distance:
            continue
        top = min(speed, (acceleration * distance) ** 0.5)
        ramp, duration = top / acceleration, distance / top + top / acceleration
        steps = max(round(ramp / _STEP), 1)
        speeding_up = [ramp * (i + 1) / steps for i in range(steps)]
        covered = [(dt, acceleration * dt**2 / 2) for dt in speeding_up]
        covered += [(duration - dt, distance - far) for dt, far in [*covered[::-1], (0.0, 0.0)]]
        for dt, far in covered:
            if t + dt > rows[-1][0] + 1e-3:
                rows.append((t + dt, here + (there - here) * far / distance))
        t, here = t + duration, there
    rows.append((max(until, t) + 1, here))
    return [[round(float(t), 4), round(float(point.real), 5), round(float(point.imag), 5)] for t, point in rows]
