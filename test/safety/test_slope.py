"""What the plan check makes of the grade."""

import math

import pytest

from safe_mpc_ros.display.words import in_words
from safe_mpc_ros.safety.plan_check import PlanCheck
from safe_mpc_ros.safety.slope import AHEAD, hold_request, pull, too_steep
from safe_mpc_ros.settings import Settings


def gravity(grade):
    return 9.80665 * math.sin(math.atan(grade))


@pytest.fixture
def stop_end(road, situation):
    def stop_end(grade, sigma=0.0, **changes):
        steady = gravity(grade)
        now = situation(grade=grade, grade_sigma=sigma, acceleration=steady, last_requests=(steady, steady))
        settings = Settings().changed({f"safety.{name}": value for name, value in changes.items()})
        return PlanCheck(settings, road.route).judge(now, (), None, None).end

    return stop_end


@pytest.mark.parametrize("grade", [-0.1, 0.1])
def test_a_stop_is_longer_or_shorter_by_what_gravity_takes_from_the_brakes(stop_end, grade):
    assert stop_end(grade) - stop_end(0) == pytest.approx(50 / (4.5 + gravity(grade)) - 50 / 4.5, rel=0.15)


def test_an_uncertain_or_changing_grade_counts_as_downhill(stop_end):
    assert stop_end(0, sigma=0.03) > stop_end(0) + 2
    assert stop_end(0, grade_change=0.09) > stop_end(0) + 2


def test_the_usual_error_of_the_grade_costs_nothing_on_the_flat_unless_asked_to(stop_end):
    assert stop_end(0, sigma=0.007) == stop_end(0) < stop_end(0, sigma=0.007, level_grade=0) - 0.4


def test_a_stop_plan_ends_whatever_the_grade(stop_end):
    assert stop_end(-0.1) < stop_end(-0.7, sigma=1) < 200


@pytest.mark.parametrize("grade", [-0.13, -0.06, 0, 0.06, 0.13])
def test_the_weakest_brakes_hold_the_car_with_as_much_in_hand_as_on_the_flat(car, grade):
    assert -0.9 * hold_request(car(grade=grade), Settings()) - abs(gravity(grade)) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("grade", "sigma", "changes", "named"),
    [
        (0.14, 0, {}, "safety.max_grade"),
        (-0.14, 0, {}, "safety.max_grade"),
        (-0.1, 0.006, {"vehicle.max_braking": 1.5}, "vehicle.max_braking"),
        (0, 0.15, {}, "uncertainty"),
        (0.1, 0.006, {"vehicle.max_acceleration": 1.2}, "vehicle.max_acceleration"),
    ],
)
def test_a_slope_that_is_too_steep_names_its_limit(car, grade, sigma, changes, named):
    assert named in in_words(too_steep(car(grade=grade, grade_sigma=sigma), Settings().changed(changes)))


@pytest.mark.parametrize("grade", [-0.128, 0.128])
def test_just_under_the_limit_a_car_drives_on_but_one_that_has_stopped_for_it_stays(car, grade):
    assert not too_steep(car(grade=grade, grade_sigma=0.007), Settings())
    assert too_steep(car(grade=grade, grade_sigma=0.007), Settings(), was_too_steep=True)


@pytest.mark.parametrize(("grade", "counted"), [(0.03, 0), (0.045, 0.03), (0.06, 0.06)])
def test_a_slope_is_phased_in_between_the_level_grade_and_twice_that(car, grade, counted):
    assert pull(car(grade=-grade), AHEAD, Settings()) == pytest.approx(9.81 * counted, abs=0.005)
