import math

import numpy as np
import pytest
from pyproj import Geod
from real_drives import outage_drifts, rms, withheld_fixes

from safe_mpc_ros.cli.main import main
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import GnssFix


def test_fed_one_fix_a_second_it_predicts_the_withheld_rtk_fixes_of_a_real_drive(shared):
    found = withheld_fixes(shared)
    assert len(found.errors) > 1500
    assert rms(found.errors) < min(0.15, rms(found.extrapolated) / 5)
    assert (found.errors < 3 * found.sigmas).mean() > 0.95
    assert not any(found.faults[120:-10])  # the car stands for the first 38 s, and the IMU's log ends early


def test_a_real_car_drifts_under_2_percent_of_the_distance_in_a_10_s_outage(shared):
    drifts, extrapolated = outage_drifts(shared)
    assert drifts.max() < 0.02
    assert drifts.mean() < extrapolated.mean() / 5


def test_a_ros_1_bag_of_a_robot_with_its_imu_on_its_side_is_replayed(shared, tmp_path):
    bag = shared / "data/gnss_imu/robot_localization/test1.bag"
    remap = ["--remap", "/fix:=/gnss/fix", "--remap", "/husky_velocity_controller/odom:=/vehicle/twist"]
    mounting = ["--set", f"localization.imu_roll={math.pi / 2}", "--set", f"localization.imu_yaw={-math.pi / 2}"]
    with pytest.raises(SystemExit) as stop:
        main(["replay", str(bag), "--out", str(tmp_path), *remap, *mounting])
    assert not stop.value.code

    rows = np.genfromtxt(tmp_path / "estimate.csv", delimiter=",", names=True)
    stamp, lat, lon = np.transpose(
        [(fix.stamp, fix.latitude, fix.longitude) for fix in BagReader(bag).records(GnssFix)]
    )
    estimated = (np.interp(stamp, rows["t"], rows[name]) for name in ("lon", "lat"))
    assert np.ptp(rows["t"]) > 390
    assert rms(Geod(ellps="WGS84").inv(lon, lat, *estimated)[2]) < 2.0  # the fixes state 0.9 m on each axis
    assert rows["healthy"].mean() > 0.9
