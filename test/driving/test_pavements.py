"""Nobody is trusted to stay on a pavement."""

import numpy as np
import pytest
from drives import drive, straight

SETTING_OFF = [[3 + t, 60, -2.1 + 0.75 * t**2] for t in np.arange(0, 0.95, 0.19).tolist()]


@pytest.mark.parametrize(
    "track",
    [[[0, 60, -2.1], *SETTING_OFF, [13.76, 60, 12.33]], [[0, 55.368, -4.543], [12, 69.13, 5.093]]],
    ids=["steps off the kerb", "walks across it at a slant"],
)
def test_somebody_who_leaves_the_pavement_is_not_touched(track):
    pavement = {"points": [[-20, -3.25], [140, -3.25]], "width": 3}
    summary = drive(straight(120, 13.89, walkways=[pavement], pedestrians=[{"track": track}], duration=7)).summary
    assert not summary.contacts and not summary.broken_bounds


def test_a_narrower_lane_beside_a_pavement_is_no_cliff():
    def distance(lane_width):
        route = {"points": [[0, 0], [70, 0]], "speed": 8.33, "lane_width": lane_width}
        walker = {"track": [[0, 15, -3.1], [100, 148, -3.1]]}
        scene = {"route": route, "walkways": [{"points": [[-50, -2.5], [200, -2.5]]}], "pedestrians": [walker]}
        return drive(scene | {"duration": 7}).car("x")[-1]

    assert 10 < distance(3.0) == pytest.approx(distance(3.2), rel=0.05)


def test_the_car_gets_past_somebody_who_waits_at_the_kerb_though_a_real_list_measures_their_velocity_badly():
    errors = {"prediction__position_error": 0.25, "prediction__velocity_error": 0.45}
    person = {"track": [[0, 10, -2.05], [60, 10, -2.05]]}
    run = drive(straight(40, 2, pedestrians=[person], duration=11), safety__contact_speed=3, **errors)
    assert run.car("x")[-1] > 7 and not run.summary.collisions
