"""The parts of a recording in which the car followed our setpoints, as arrays."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.records import Array, ImuSample, Record, Setpoint, SteeringReport, WheelSpeed
from safe_mpc_ros.settings.localization import LocalizationSettings
from safe_mpc_ros.vehicle.mounting import imu_quaternion, rotation_matrix

SHORTEST = 4.0  # s
_LONGEST_GAP = 0.5  # s between two setpoints


@dataclass(frozen=True, eq=False)
class Stretch:
    """An unbroken time of engaged driving. The first column of each array is the time since its start."""

    setpoints: Array  # (n, 3) time, acceleration, steering
    steering: Array  # (n, 2) as reported
    speed: Array  # (n, 2)
    yaw_rate: Array  # (n, 2); no rows without an IMU


def engaged_stretches(records: Iterable[Record], settings: LocalizationSettings) -> Iterator[Stretch]:
    """Split a recording wherever the driver has the car, the setpoints pause or the clock jumps."""
    up = rotation_matrix(imu_quaternion(settings))[2]
    rows: defaultdict[type, list[tuple[float, ...]]] = defaultdict(list)
    for record in records:
        sent = rows[Setpoint]
        match record:
            case Setpoint():
                if not record.engaged or (sent and not 0 <= record.stamp - sent[-1][0] <= _LONGEST_GAP):
                    yield from _finish(rows)
                    rows.clear()
                if record.engaged and math.isfinite(record.stamp + record.acceleration + record.steering):
                    rows[Setpoint].append((record.stamp, record.acceleration, record.steering))
            case SteeringReport() if sent:
                rows[SteeringReport].append((record.stamp, record.steering))
            case WheelSpeed() if sent:
                rows[WheelSpeed].append((record.stamp, record.speed))
            case ImuSample() if sent:
                rows[ImuSample].append((record.stamp, float(up @ record.angular_velocity)))
    yield from _finish(rows)


def _finish(rows: defaultdict[type, list[tuple[float, ...]]]) -> Iterator[Stretch]:
    sent = rows[Setpoint]
    if not sent or sent[-1][0] - sent[0][0] < SHORTEST:
        return
    start, end = sent[0][0], sent[-1][0]

    def series(kind: type) -> Array:
        table = np.array(sorted(row for row in rows[kind] if start <= row[0] <= end and math.isfinite(row[1])))
        return table.reshape(-1, 2) - [start, 0]

    stretch = Stretch(np.array(sent) - [start, 0, 0], series(SteeringReport), series(WheelSpeed), series(ImuSample))
    if len(stretch.steering) and len(stretch.speed):
        yield stretch
