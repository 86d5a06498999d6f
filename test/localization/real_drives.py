"""The outside logs as bags, put through `safe-mpc replay`. Run this file to print the figures of the manual."""

import io
import math
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from pyproj import Transformer
from scipy.spatial.transform import Rotation

from safe_mpc_ros.cli.main import main
from safe_mpc_ros.messages.bags import BagReader, BagWriter
from safe_mpc_ros.messages.bags.classes import BAG, serialize
from safe_mpc_ros.messages.convert import to_message
from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.records import GnssFix, ImuSample, WheelSpeed
from safe_mpc_ros.site.geodesy import Geodesy

THEIR_TOPICS = {GnssFix: "/ublox/fix", ImuSample: "/imu/raw", WheelSpeed: "/can/speed"}
HUSKY = "data/gnss_imu/robot_localization/test1.bag"
HUSKY_MOUNTING = {"imu_roll": math.pi / 2, "imu_yaw": -math.pi / 2}


def replay(bag, remap, settings):
    """The rows of estimate.csv, with these settings of the `localization` section."""
    options = [f"--remap={rule}" for rule in remap] + [f"--set=localization.{k}={v}" for k, v in settings.items()]
    with TemporaryDirectory() as out, redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as complaints:
        with pytest.raises(SystemExit) as ended:
            main(["replay", str(bag), "--out", out, *options])
        assert not ended.value.code, complaints.getvalue()
        return np.genfromtxt(Path(out, "estimate.csv"), delimiter=",", names=True)


def replay_records(records, settings):
    """As `replay`, from a bag that has the records on topics of other names."""
    topics = {kind: replace(TOPICS[kind], name=THEIR_TOPICS[kind]) for kind in set(map(type, records))}
    with TemporaryDirectory() as folder:
        with BagWriter(Path(folder)) as bag:
            for record in sorted(records, key=attrgetter("stamp")):
                bag.add_raw(topics[type(record)], record.stamp, serialize(to_message(record, BAG)))
        return replay(folder, [f"{topic.name}:={TOPICS[kind].name}" for kind, topic in topics.items()], settings)


def points(geodesy, lat, lon):
    x, y = geodesy.to_map(np.asarray(lat), np.asarray(lon))
    return x + 1j * y


def fix_points(geodesy, fixes):
    return points(geodesy, [fix.latitude for fix in fixes], [fix.longitude for fix in fixes])


def estimated_points(geodesy, rows, times):
    return np.interp(times, rows["t"], points(geodesy, rows["lat"], rows["lon"]))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def gps_time(text):
    return datetime.strptime(text, "%Y/%m/%d %H:%M:%S.%f").replace(tzinfo=UTC).timestamp()


def rtklibexplorer_log(shared):
    """The mounting, the 4 Hz fixes and the IMU samples. The constants are the author's."""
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
    stamps = np.interp(imu[:, 6], imu[[0, -1], 6], span) - 0.125
    samples = [
        ImuSample(t, np.radians(row[3:6]), 9.80665 * row[:3]) for t, row in zip(stamps.tolist(), imu, strict=True)
    ]
    to_forward_right_down = Rotation.from_euler("xyz", [180, -6.79, 185.35], degrees=True).inv()
    roll, pitch, yaw = (Rotation.from_euler("x", math.pi) * to_forward_right_down).as_euler("xyz")
    return {"imu_roll": roll, "imu_pitch": pitch, "imu_yaw": yaw, "imu_y": -0.05}, fixes, samples


@dataclass
class Withheld:
    """At each withheld fix: the filter's error, its stated sigma and health, and the error of constant velocity."""

    errors: np.ndarray
    sigmas: np.ndarray
    healthy: np.ndarray
    extrapolated: np.ndarray

    def __str__(self):
        return (
            f"{len(self.errors)} fixes: {rms(self.errors):.3f} m rms, worst {self.errors.max():.2f} m, "
            f"{np.mean(self.errors < 3 * self.sigmas):.1%} inside 3σ, {self.healthy.mean():.1%} healthy; "
            f"constant velocity {rms(self.extrapolated):.3f} m rms, worst {self.extrapolated.max():.2f} m"
        )


def withhold(settings, fixes, others, every, least_status):
    """Feed one fix in `every`, and measure at the others. Constant velocity goes on from the last two that were fed."""
    rows = replay_records(fixes[::every] + others, settings)
    geodesy = Geodesy(fixes[0].latitude, fixes[0].longitude)
    times, truth = np.array([fix.stamp for fix in fixes]), fix_points(geodesy, fixes)
    held = np.array([i for i, fix in enumerate(fixes) if i % every and i > every and fix.status >= least_status])
    held = held[(rows["t"][0] <= times[held]) & (times[held] <= rows["t"][-1])]
    fed = held - held % every
    velocity = (truth[fed] - truth[fed - every]) / (times[fed] - times[fed - every])
    return Withheld(
        np.abs(estimated_points(geodesy, rows, times[held]) - truth[held]),
        *(np.interp(times[held], rows["t"], rows[name]) for name in ("position_sigma", "healthy")),
        np.abs(truth[fed] + velocity * (times[held] - times[fed]) - truth[held]),
    )


def withheld_rtk_fixes(shared):
    return withhold(*rtklibexplorer_log(shared), every=4, least_status=2)


def withheld_husky_fixes(shared):
    bag = BagReader(shared / HUSKY)
    fixes, others = list(bag.records(GnssFix)), list(bag.records(ImuSample, WheelSpeed))
    return withhold(HUSKY_MOUNTING, fixes, others, every=10, least_status=0)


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
    truth = points(geodesy, lat, lon)

    drifts = []
    for start in starts:
        first, last = 20 * start, 20 * (start + 10)
        fed = [fix for fix in fixes if fix.stamp <= times[first]]
        rows = replay_records(fed + [r for r in others if r.stamp < times[last + 1]], {"imu_roll": math.pi})
        (moved,) = np.diff(estimated_points(geodesy, rows, times[[first, last]]))
        older, newest = fix_points(geodesy, [fed[-11], fed[-1]])
        extrapolated = (newest - older) / (fed[-1].stamp - fed[-11].stamp) * (times[last] - times[first])
        distance = np.abs(np.diff(truth[first : last + 1])).sum()
        drifts.append([abs(guess - (truth[last] - truth[first])) / distance for guess in (moved, extrapolated)])
    return np.transpose(drifts)


if __name__ == "__main__":
    shared = Path(sys.argv[1])
    print(f"rtklibexplorer, {withheld_rtk_fixes(shared)}")
    print(f"Husky, {withheld_husky_fixes(shared)}")
    for wheels in (True, False):
        for name, drifts in zip(("filter", "constant velocity"), outage_drifts(shared, wheels=wheels), strict=True):
            print(f"comma2k19, wheel speed {wheels}, {name}: mean {drifts.mean():.2%}, worst {drifts.max():.2%}")
