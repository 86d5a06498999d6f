"""The compiled sweep against its twin in plain Python."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_worst_case import PlainWorstCase

from safe_mpc_ros.safety.worst_case import WorstCase
from safe_mpc_ros.settings import Settings

REQUESTS = st.sampled_from([-5.0, 0.0, 2.0]) | st.floats(-5, 2)
BOUNDS = [
    Settings(),
    Settings().changed({"safety.command_delay": 0.05, "safety.lag_factor": 1, "safety.brake_strength": 0.6}),
    Settings().changed({"safety.command_delay": 0.22, "safety.lag_factor": 2, "safety.drive_strength": 1.5}),
]


@settings(max_examples=200)
@given(
    bounds=st.sampled_from(BOUNDS),
    speed=st.sampled_from([0.0, 0.03]) | st.floats(-0.2, 14),
    acceleration=st.floats(-7, 3),
    grade=st.sampled_from([0, -0.12, 0.04, 0.12]),
    speed_sigma=st.sampled_from([0, 0.1]),
    sent=st.lists(REQUESTS, min_size=5, max_size=5),
    requests=st.lists(REQUESTS, max_size=12),
)
def test_the_compiled_sweep_is_that_of_its_plain_twin(
    situation, bounds, speed, acceleration, grade, speed_sigma, sent, requests
):
    compiled, plain = WorstCase(bounds), PlainWorstCase(bounds)
    state = {"x": 30.0, "speed": speed, "acceleration": acceleration, "grade": grade, "speed_sigma": speed_sigma}
    now = situation(last_requests=tuple(sent[: plain.delay]), **state)
    for sweep in (lambda of: of.sweep(now, requests, range(len(requests) + 1)), lambda of: of.sweep_first(now, sent)):
        for name, expected in vars(sweep(plain)).items():
            np.testing.assert_allclose(getattr(sweep(compiled), name), expected, rtol=0, atol=1e-9, err_msg=name)


def test_a_stop_plan_cannot_be_longer_than_its_requests(situation):
    with pytest.raises(ValueError, match="longer than its requests"):
        WorstCase(Settings()).sweep(situation(), [1.0], [9])
