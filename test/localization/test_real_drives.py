from real_drives import outage_drifts, rms, withheld_fixes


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
