"""The outside logs as records, and the figures of docs/localization.md. Run this file to print them."""

import math
import sys
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from pyproj import Transformer
from scipy.spatial.transform import Rotation

from safe_mpc_ros.localization.localizer import Localizer
from safe_mpc_ros.records import GnssFix, ImuSample, WheelSpeed
from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.site.geodesy import Geodesy


def estimates(settings, geodesy, records, times):
    localizer = Localizer(settings, geodesy)
    waiting = sorted(records, key=lambda record: -record.stamp)
    for now in times:
        while waiting and waiting[-1].stamp <= now:
            localizer.receive(waiting.pop())
        yield localizer.estimate(now)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def gps_time(text):
    return datetime.strptime(text, "%Y/%m/%d %H:%M:%S.%f").replace(tzinfo=UTC).timestamp()


def rtklibexplorer_log(shared, imu_shift):
    """The settings, the 4 Hz fixes and the IMU samples. The constants are the author's."""
    folder = shared / "data/gnss_imu/rtklibexplorer_drive"
    rows = [line.split() for line in (folder / "gnss_1934_sf.pos").read_text().splitlines() if line[0] != "%"]
    fixes = [
        GnssFix(
            gps_time(f"{row[0]} {row[1]}"),
            float(row[2]),
            float(row[3]),
            np.diag([float(row[8]) ** 2, float(row[7]) ** 2]),
            status=2 if float(row[5]) == 1 else 1,
        )
        for row in rows
    ]
    imu = np.loadtxt(folder / "imu_1934.csv", delimiter=",")[1:-1]
    span = gps_time("2025/07/08 19:34:21.854"), gps_time("2025/07/08 19:43:30.585")
    stamps = np.interp(imu[:, 6], imu[[0, -1], 6], span) + imu_shift
    samples = [
        ImuSample(t, np.radians(row[3:6]), 9.80665 * row[:3]) for t, row in zip(stamps.tolist(), imu, strict=True)
    ]
    to_forward_right_down = Rotation.from_euler("xyz", [180, -6.79, 185.35], degrees=True).inv()
    roll, pitch, yaw = (Rotation.from_euler("x", math.pi) * to_forward_right_down).as_euler("xyz")
    mounting = {"imu_roll": roll, "imu_pitch": pitch, "imu_yaw": yaw, "imu_y": -0.05}
    return Settings().changed({f"localization.{name}": value for name, value in mounting.items()}), fixes, samples


@dataclass
class Withheld:
    errors: np.ndarray
    sigmas: np.ndarray
    extrapolated: np.ndarray
    faults: list


def withheld_fixes(shared, imu_shift=-0.125, changes=None):
    """Feed every fourth fix, and measure at the RTK-fixed ones between, from the first estimate on."""
    settings, fixes, samples = rtklibexplorer_log(shared, imu_shift)
    geodesy = Geodesy(fixes[0].latitude, fixes[0].longitude)
    points = [complex(*geodesy.to_map(fix.latitude, fix.longitude)) for fix in fixes]
    states = estimates(settings.changed(changes or {}), geodesy, fixes[::4] + samples, [fix.stamp for fix in fixes])
    rows, faults = [], []
    for index, state in enumerate(states):
        fed = index - index % 4
        if index == fed or fed == 0 or fixes[index].status != 2:
            continue
        extrapolated = points[fed] + (points[fed] - points[fed - 4]) * (index - fed) / 4
        error = abs(complex(state.x, state.y) - points[index])
        rows.append((error, state.position_sigma, abs(extrapolated - points[index])))
        faults.append(state.fault)
    return Withheld(*np.transpose(rows), faults)


def outage_drifts(shared, starts=(15, 20, 25, 30, 35, 40, 45), wheels=True):
    """Per 10 s outage, the drift over the distance: of the filter, and of the last second's velocity held."""
    folder = shared / "data/gnss_imu/comma2k19_rav4"

    def series(name):
        log = folder / "processed_log" / name
        return zip(np.load(log / "t").tolist(), np.load(log / "value"), strict=True)

    fixes = [GnssFix(t, row[0], row[1], np.zeros((2, 2))) for t, row in series("GNSS/live_gnss_ublox")]
    gyro, accelerometer = series("IMU/gyro"), series("IMU/accelerometer")
    others = [ImuSample(t, rates, force) for (t, rates), (_, force) in zip(gyro, accelerometer, strict=True)]
    if wheels:
        others += [WheelSpeed(t, float(speed[0])) for t, speed in series("CAN/speed")]
    geodesy = Geodesy(fixes[0].latitude, fixes[0].longitude)
    times = np.load(folder / "global_pose/frame_times")
    lat, lon, _ = Transformer.from_crs(4978, 4979).transform(*np.load(folder / "global_pose/frame_positions").T)
    x, y = geodesy.to_map(lat, lon)
    truth = x + 1j * y
    settings = Settings().changed({"localization.imu_roll": math.pi})

    drifts = []
    for start in starts:
        first, last = 20 * start, 20 * (start + 10)
        fed = [fix for fix in fixes if fix.stamp <= times[first]]
        states = list(estimates(settings, geodesy, fed + others, times[: last + 1].tolist()))
        moved = complex(states[last].x - states[first].x, states[last].y - states[first].y)
        newest, older = (complex(*geodesy.to_map(fix.latitude, fix.longitude)) for fix in (fed[-1], fed[-11]))
        extrapolated = (newest - older) / (fed[-1].stamp - fed[-11].stamp) * (times[last] - times[first])
        distance = np.abs(np.diff(truth[first : last + 1])).sum()
        drifts.append([abs(guess - (truth[last] - truth[first])) / distance for guess in (moved, extrapolated)])
    return np.transpose(drifts)


if __name__ == "__main__":
    shared = Path(sys.argv[1])
    for shift in (-0.125, -0.075):
        found = withheld_fixes(shared, shift)
        print(
            f"rtklibexplorer, IMU shifted {shift} s, {len(found.errors)} fixes: {rms(found.errors):.3f} m rms, worst "
            f"{found.errors.max():.2f} m, {np.mean(found.errors < 3 * found.sigmas):.1%} inside 3σ; "
            f"constant velocity {rms(found.extrapolated):.3f} m rms, worst {found.extrapolated.max():.2f} m"
        )
    for wheels in (True, False):
        for name, drifts in zip(("filter", "constant velocity"), outage_drifts(shared, wheels=wheels), strict=True):
            print(f"comma2k19, wheel speed {wheels}, {name}: mean {drifts.mean():.2%}, worst {drifts.max():.2%}")
