import json

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import parse_scenario
from safe_mpc_ros.vehicle.footprint import corners
from safe_mpc_ros.vehicle.limits import steering_limit

DEFAULTS = Settings()
CAR = DEFAULTS.vehicle


def site_along(points, settings=DEFAULTS, **route):
    return parse_scenario(json.dumps({"route": {"points": np.asarray(points).tolist(), **route}}), settings).site


def arc(radius, angle, centre=(0, 0), first=0.0):
    angles = first + np.linspace(0, angle, 80)
    return np.add(centre, radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def left_bend(radius):
    return np.vstack([[radius, -40], arc(radius, np.pi / 2), [-40, radius]])


def assert_drivable(route, slack=0.01):
    """The arrays describe one curve, and following it at its speeds keeps every limit."""
    chords = np.diff(route.x + 1j * route.y) / np.diff(route.s)
    assert np.abs(chords - np.exp(1j * (route.yaw[1:] + route.yaw[:-1]) / 2)).max() < 2 * slack
    assert np.abs(np.gradient(route.yaw, route.s) - route.curvature).max() < 3 * slack
    steering = np.arctan(CAR.wheelbase * route.curvature)
    assert (np.abs(steering) <= 0.92 * steering_limit(route.speed, CAR) + slack).all()
    assert (np.abs(np.gradient(steering, route.s)) * route.speed <= 0.7 * CAR.max_steering_rate + 1e-9).all()
    assert (route.speed**2 * np.abs(route.curvature) <= DEFAULTS.route.cornering + 1e-9).all()
    acceleration = np.diff(route.speed**2) / np.diff(route.s) / 2
    assert (
        -DEFAULTS.route.braking - 1e-6 <= acceleration.min() <= acceleration.max() <= DEFAULTS.route.acceleration + 1e-6
    )
    assert route.speed[-1] == 0
    assert route.speed[:-1].min() > 0


def test_a_straight_is_kept_and_driven_at_its_limit_until_it_must_brake():
    route = site_along([[0, 0], [100, 0]], speed=10).route
    assert route.length == pytest.approx(100)
    assert np.abs(route.y).max() < 1e-9
    assert route.speed == pytest.approx(np.minimum(10, np.sqrt(2 * 2.0 * (route.length - route.s))))
    assert route.duration == pytest.approx(75 / 10 + 10 / 2.0)


def test_a_circle_has_its_curvature_and_its_cornering_speed():
    route = site_along(arc(20, 5.0), speed=14).route
    middle = (route.s > 20) & (route.s < 70)
    assert route.curvature[middle] == pytest.approx(1 / 20, rel=0.01)
    assert route.speed[middle] == pytest.approx(np.sqrt(2.1 * 20), rel=0.01)


def test_the_speed_of_the_tightest_point_holds_for_a_car_length():
    route = site_along([[0, 0], [60, 0], [110, 20]], DEFAULTS.changed({"route.cornering": 1.0}), speed=14).route
    apex = np.abs(route.curvature).argmax()
    around = np.abs(route.s - route.s[apex]) < 2.9
    assert route.speed[around].max() <= np.sqrt(1.0 / route.curvature[apex]) + 1e-6


def test_the_steering_limit_sets_the_speed_where_cornering_would_allow_more():
    eager = DEFAULTS.changed({"route.cornering": 6.0})
    route = site_along(arc(40, 4.0), eager, speed=15).route
    speed = route.speed[len(route.s) // 2]
    assert 0.9 * steering_limit(speed, CAR) == pytest.approx(np.arctan(2.9 / 40), rel=0.02)


def test_a_bend_that_can_be_steered_is_followed_closely():
    site = site_along(left_bend(14))
    strayed = shapely.distance(shapely.points(site.route.x, site.route.y), shapely.LineString(left_bend(14)))
    assert strayed.max() < 0.12
    assert not site.deviations
    assert_drivable(site.route)


def test_a_bend_that_is_too_tight_is_opened_out_and_the_ends_stay():
    route = site_along(left_bend(4)).route
    assert_drivable(route)
    assert [route.x[0], route.y[0], route.x[-1], route.y[-1]] == pytest.approx([4, -40, -40, 4], abs=1e-9)


def test_a_known_lane_pulls_the_footprint_into_it():
    def overhang(route):
        points = corners(route.x, route.y, route.yaw, CAR)[8:-20].reshape(-1, 2)
        return shapely.distance(shapely.points(points), shapely.LineString(left_bend(8))).max() - 1.5

    assert overhang(site_along(left_bend(8)).route) > 0.2
    assert overhang(site_along(left_bend(8), lane_width=3.0).route) < 0.12


@pytest.mark.parametrize("points", [[[0, 0], [50, 0], [50, 4], [0, 4]], [[0, 0], [50, 0], [0, 0]]])
def test_a_turn_that_cannot_be_steered_is_named_with_its_place(points):
    site = site_along(points)
    (deviation,) = site.deviations
    assert deviation.start < 50 < deviation.end
    assert np.hypot(deviation.x - 50, deviation.y) < 10
    assert deviation.distance > 3
    assert_drivable(site.route, slack=0.03)  # the wheel goes from lock to lock


def test_utm_sized_coordinates_give_the_same_shape():
    near, far = site_along(left_bend(9)), site_along(left_bend(9) + np.array([659_000, 6_474_000]))
    assert far.route.curvature == pytest.approx(near.route.curvature, abs=1e-6)
    assert far.geodesy.to_map(*far.geodesy.to_wgs84(659_009, 6_474_000)) == pytest.approx(
        (659_009, 6_474_000), abs=1e-4
    )


def test_a_long_route_shows_no_seams():
    x = np.arange(0, 2600.0)
    route = site_along(np.column_stack([x, 10 * np.sin(x / 25)])).route
    slope, bend = 0.4 * np.cos(route.x / 25), -0.016 * np.sin(route.x / 25)
    assert route.curvature[100:-100] == pytest.approx((bend / (1 + slope**2) ** 1.5)[100:-100], abs=1e-4)


@settings(max_examples=20)
@given(st.lists(st.tuples(st.floats(10, 60), st.floats(-2.2, 2.2)), min_size=1, max_size=5))
def test_any_polyline_becomes_drivable_and_is_kept_to_unless_reported(legs):
    lengths, turns = np.array(legs).T
    ends = np.append(0, np.cumsum(lengths * np.exp(1j * np.cumsum(turns))))
    site = site_along(np.column_stack([ends.real, ends.imag]))
    assert_drivable(site.route, slack=0.03)
    line = shapely.LineString(np.column_stack([site.route.x, site.route.y]))
    assert site.deviations or shapely.distance(shapely.points(ends.real, ends.imag), line).max() < 1.5


_ANGLES = np.linspace(0, 2 * np.pi, 200)
SHAPES = {
    "due west": [[0, 0], [-40, 0.2], [-80, -0.2], [-120, 0]],
    "figure of eight": np.column_stack([50 * np.sin(_ANGLES), 25 * np.sin(2 * _ANGLES)]),
    "hairpin": [[0, 0], [50, 0], [50, 4], [0, 4]],
    "closed lap": arc(25, 2 * np.pi),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("lateral", [-0.4, 0.0, 2.5])
def test_position_and_heading_along_the_route_stay_continuous(shape, lateral):
    route = site_along(SHAPES[shape]).route
    assert np.abs(np.diff(route.yaw)).max() < 0.05
    near = None
    for s in np.arange(-5, route.length + 5, 0.7):
        x, y, yaw = route.pose(s)
        near, left = route.project(x - lateral * np.sin(yaw), y + lateral * np.cos(yaw), near, yaw)
        assert (near, left) == pytest.approx((s, lateral), abs=0.02)


def test_heading_picks_the_leg_when_there_is_no_earlier_position():
    route = site_along(SHAPES["hairpin"]).route
    assert route.project(10, 2, None, yaw=0.0) == pytest.approx((10, 2), abs=0.1)
    assert route.project(10, 2, None, yaw=np.pi) == pytest.approx((route.length - 10, 2), abs=0.1)


def test_a_position_that_is_not_a_number_projects_to_none():
    assert np.isnan(site_along([[0, 0], [9, 0]]).route.project(np.nan, 0, 3.0)).all()
