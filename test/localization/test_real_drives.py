import numpy as np
from pyproj import Geod
from real_drives import HUSKY, HUSKY_MOUNTING, outage_drifts, replay, rms, withheld_husky_fixes, withheld_rtk_fixes

from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import GnssFix


def test_fed_one_fix_a_second_it_predicts_the_withheld_rtk_fixes_of_a_real_drive(shared):
    found = withheld_rtk_fixes(shared)
    assert len(found.errors) > 1500
    assert rms(found.errors) < min(0.15, rms(found.extrapolated) / 5)
    assert (found.errors < 3 * found.sigmas).mean() > 0.95
    assert found.healthy[120:-10].all()  # the car stands for the first 38 s, and the IMU's log ends early


def test_a_real_car_drifts_under_2_percent_of_the_distance_in_a_10_s_outage(shared):
    drifts, extrapolated = outage_drifts(shared, starts=(15, 30))
    assert drifts.max() < 0.02
    assert drifts.mean() < extrapolated.mean() / 5


def test_a_ros_1_bag_of_a_robot_with_its_imu_on_its_side_is_replayed(shared):
    bag = shared / HUSKY
    rows = replay(bag, ["/fix:=/gnss/fix", "/husky_velocity_controller/odom:=/vehicle/twist"], HUSKY_MOUNTING)
    stamp, lat, lon = np.transpose(
        [(fix.stamp, fix.latitude, fix.longitude) for fix in BagReader(bag).records(GnssFix)]
    )
    estimated = (np.interp(stamp, rows["t"], rows[name]) for name in ("lon", "lat"))
    assert np.ptp(rows["t"]) > 390
    assert rms(Geod(ellps="WGS84").inv(lon, lat, *estimated)[2]) < 2.0  # the fixes state 0.9 m on each axis
    assert rows["healthy"].mean() > 0.9


def test_on_a_robot_that_skids_under_smoothed_fixes_it_still_beats_extrapolation(shared):
    found = withheld_husky_fixes(shared)
    assert rms(found.errors) < rms(found.extrapolated)
    assert (found.errors < 3 * found.sigmas).mean() > 0.95
