import numpy as np
import pytest
from drives import drive_bundled

either = pytest.mark.parametrize("params", [None, "paper.yaml"], ids=["defaults", "paper"])


@either
def test_a_reactive_controller_hits_the_person_behind_the_wall(params):
    summary = drive_bundled("occluded_crossing", params, "prediction.virtual_pedestrians=false").summary
    assert summary.collisions == 1
    assert "appeared" in summary.broken_bounds


@either
def test_the_safe_controller_yields_to_the_person_behind_the_wall(params):
    drive = drive_bundled("occluded_crossing", params)
    assert drive.summary.success
    assert not drive.summary.broken_bounds
    bumper_at_walkway = drive.t[np.argmax(drive.car("x") + 3.9 > 45 - 0.3)]
    person_clear_of_lane = (5.73 + 1.3) / 1.8
    assert bumper_at_walkway > person_clear_of_lane


@either
def test_with_nobody_behind_the_wall_the_car_slows_and_never_stops(params):
    drive = drive_bundled("occluded_crossing_empty", params)
    assert drive.summary.success
    assert 0.2 < drive.car("speed")[drive.car("x") < 100].min() < 7


@either
def test_in_the_left_turn_the_car_waits_for_the_first_person_and_goes_ahead_of_the_second(params):
    drive = drive_bundled("left_turn", params)
    assert drive.summary.success
    x, y = drive.car("x"), drive.car("y")
    bumper_at_first = np.argmax(y + 3.9 > -14.3)
    first_is_at = 12 - 21 / 19.09 * drive.t[bumper_at_first]
    assert first_is_at < x[bumper_at_first] - 1.3
    tail_beyond_second = np.argmax(x + 1.05 < -14.3)
    second_is_at = 30 - drive.t[tail_beyond_second]
    assert second_is_at > y[tail_beyond_second] + 1.3


def test_a_free_road_is_driven_at_its_speed():
    drive = drive_bundled("free_road", None)
    cruising = (drive.car("x") > 170) & (drive.car("x") < 280)
    assert drive.car("speed")[cruising] == pytest.approx(13.89, rel=0.01)
    assert drive.car("x")[-1] == pytest.approx(400, abs=1)
    assert drive.car("speed")[-1] < 1e-3
