import math

import pytest

from safe_mpc_ros.analysis.tuning.search import Search, parse_axes
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings


def proposed(texts, score=lambda *_: 0.0, trials=24, seed=0):
    tried = []

    def judge(candidates):
        rows = [tuple(dict(candidate).values()) for candidate in candidates]
        tried.extend(rows)
        return [score(*row) for row in rows]

    search = Search(parse_axes(texts, Settings()), trials, seed)
    search.run(judge)
    assert len(tried) == search.size
    return tried


def test_lists_are_swept_in_every_combination():
    tried = proposed(["control.max_modes=1,2", "route.speed = 3, 4"])
    assert sorted(tried) == [(1, 3), (1, 4), (2, 3), (2, 4)]


def test_a_search_closes_in_on_the_least_score():
    def bowl(weight, braking):
        return math.log10(weight / 0.3) ** 2 + (braking - 3) ** 2

    axes = ["control.request_weight=0.01:100", "control.comfort_braking=1:4"]
    least = sorted(min(bowl(*candidate) for candidate in proposed(axes, bowl, 40, seed)) for seed in range(5))
    assert least[2] < 0.02  # a blind search's median is 12 ln 2 / 40 π, which is 0.066


def test_a_search_stays_wide_while_everything_is_rejected():
    last_round = [value for (value,) in proposed(["control.comfort_braking=1:4"], lambda _: math.inf)[-6:]]
    assert max(last_round) - min(last_round) > 2


@pytest.mark.parametrize("trials", [1, 2, 7])
def test_whole_number_settings_get_whole_numbers_inside_their_range(trials):
    tried = proposed(["control.cost_horizon=10:14", "control.request_weight=1,2"], trials=trials)
    assert all(type(steps) is int and 10 <= steps <= 14 and weight in (1, 2) for steps, weight in tried)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["control.request_weight"], "should be section.name=A,B,C"),
        (["control.requst_weight=1,2"], "--vary control.requst_weight=1,2: .*did you mean 'request_weight'"),
        (["control.comfort_braking=1:99"], "--vary control.comfort_braking=1:99: .*less than or equal to 5"),
        (["prediction.max_speed=1,2"], "is an assumption"),
        (["control.comfort_braking=3:1"], "the lower first"),
        (["control.comfort_braking=1:2:3"], "a range is two numbers"),
        (["control.max_modes=1", "control.max_modes=2"], "given twice"),
        ([f"control.{name}_weight={','.join('123456789' * 3)}" for name in ("speed", "lateral", "heading")], "limit"),
    ],
)
def test_a_bad_axis_is_refused_before_anything_runs(texts, cause):
    with pytest.raises(InputError, match=cause):
        proposed(texts)
