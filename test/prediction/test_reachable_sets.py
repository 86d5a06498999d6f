"""Prediction against people who keep the bounds, and against people who break them.

The car's footprint is worked out here from its size alone: on a road due east, with its axle at s, it spans
s − 1.05 to s + 3.9, and 1 m to either side.
"""

import math
from functools import cache

import numpy as np
import pytest
import shapely
from drives import scenario_of, straight

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Cause, Detections, VehicleState
from safe_mpc_ros.settings import Settings

STEP = 0.05
WALL = [[20, -14], [38.5, -14], [38.5, -2.5], [20, -2.5]]
PARKED = [[35, -3.8], [39.5, -3.8], [39.5, -2], [35, -2]]
FENCE = [[10, -2.3], [50, -2.3], [50, -2.25], [10, -2.25]]
SITES = {
    "fence": {"occluders": [FENCE]},
    "fenced pavement": {"occluders": [FENCE], "walkways": [{"points": [[15, -4], [45, -4]], "width": 2}]},
    "open": {},
    "crosswalk": {"walkways": [{"points": [[40, -14], [40, 8]], "width": 2}]},
    "wall": {"walkways": [{"points": [[40, -14], [40, 8]], "width": 2}], "occluders": [WALL]},
    "pavement": {"walkways": [{"points": [[0, -4], [100, -4]], "width": 2}]},
    "branch": {"walkways": [{"points": [[0, -6], [100, -6]], "width": 2}, {"points": [[40, -6], [40, 8]], "width": 2}]},
    "parked": {"occluders": [PARKED]},
    "kiosk": {"occluders": [[[30, -9], [37, -9], [37, -4], [30, -4]]]},
}


@cache
def site(name):
    return scenario_of(straight(100, 10, **SITES[name])).site


class Watch:
    """Feeds a predictor what a sensor on a car at `speed` would see. `noise` adds errors as large as the bounds."""

    def __init__(self, name, speed=0.0, start=0.0, noise=None, contact_speed=0, **changes):
        changes = {f"prediction.{key}": value for key, value in changes.items()} | {
            "safety.contact_speed": contact_speed
        }
        self.predictor = Predictor(Settings().changed(changes), site(name))
        self.solid = shapely.MultiPolygon([shapely.Polygon(outline) for outline in site(name).occluders])
        self.t, self.speed, self.start, self.noise = -STEP, speed, start, noise

    def tick(self, *people, obstacles=()):
        """Each person is a complex position, or a pair of that and a velocity."""
        self.t += STEP
        x = self.start + self.speed * self.t
        people = np.array([p if isinstance(p, tuple) else (p, 0) for p in people], dtype=complex).reshape(-1, 2)
        sights = [shapely.LineString([(x + 3.7, 0), (p.real, p.imag)]) for p in people[:, 0]]
        seen = people[[not self.solid.intersects(sight) for sight in sights]]
        if self.noise:
            seen = seen + [0.1, 0.15] * np.exp(1j * self.noise.uniform(0, math.tau, seen.shape))
            seen = seen[self.noise.random(len(seen)) > 0.1 * (self.t > 0)]
        positions, velocities = np.stack([seen.real, seen.imag], axis=-1).transpose(1, 0, 2)
        frame = Detections(self.t, np.array([x + 3.7, 0, 0]), 70, math.tau, positions, velocities, obstacles)
        return self.predictor.step(self.t, VehicleState(self.t, x, 0, 0, self.speed, 0, 0, 0, np.zeros(3)), frame)


def reach_time(conflicts, s):
    return conflicts.reach_time[0, round((s - conflicts.start) / conflicts.spacing)]


def wander(start, goals, speed):
    """Positions and velocities of somebody who heads for each goal for 2 s, as hard as the bounds allow."""
    position, velocity, rows = start, 0j, []
    for goal in np.repeat(goals, 40).tolist():
        way = goal - position
        change = way / abs(way) * min(speed, abs(way)) - velocity
        change *= min(1.7 * STEP / max(abs(change), 1e-9), 1)
        rows.append((position, velocity))
        position, velocity = position + (velocity + change / 2) * STEP, velocity + change
    return rows


def first_touch(rows, positions, allowance):
    """(ticks, cells): seconds from each tick until the person really touches a car that strays by `allowance`."""
    points = np.array([position for position, _ in rows])[:, None]
    along = np.maximum(np.abs(points.real - positions - 1.425) - 2.475, 0)
    touching = np.hypot(along, np.maximum(np.abs(points.imag) - 1, 0)) <= 0.3 + allowance
    ticks = np.arange(len(rows))[:, None]
    return (np.minimum.accumulate(np.where(touching, ticks, np.inf)[::-1])[::-1] - ticks) * STEP


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("name", "xs", "depth", "speed"),
    [
        ("open", (30, 50), 8, 2.5),
        ("crosswalk", (39, 41), 9, 2.5),
        ("wall", (39, 41), 9, 2.5),
        ("parked", (40, 41.5), 3.5, 1.5),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_nobody_within_the_bounds_arrives_sooner_than_predicted(name, xs, depth, speed, seed):
    random = np.random.default_rng(seed)
    x = random.uniform(*xs, 6 if name == "open" else 1)
    start, *goals = x + 1j * np.append(-random.uniform(3, depth), random.uniform(-2, 6, 5))
    rows, watch = wander(start, goals, speed), Watch(name, speed=3.0, start=12, noise=random)
    cells = np.arange(28, 60, 0.25)
    ticks = [watch.tick(row) for row in rows[:100]]
    predicted = np.array([c.reach_time[:, round((28 - c.start) / 0.25) :][:, : len(cells)] for c in ticks])
    for row, allowance in enumerate(ticks[0].allowances):
        really = first_touch(rows, cells, allowance)[:100]
        assert (predicted[:, row] <= really)[really < 7.9].all()
    assert (really < 7.9).any()
    assert not any(conflicts.broken_bounds for conflicts in ticks)


def test_somebody_who_stands_by_the_lane_needs_the_time_that_the_acceleration_bound_gives():
    watch = Watch("open")
    for _ in range(400):  # no time-out dismisses them
        conflicts = watch.tick(30 - 3.2j)
    gap = 3.2 - 1 - 0.3 - 0.15 - 0.1 - 0.1  # less half the car, the body, the allowance, clearance and error
    assert reach_time(conflicts, 29) == pytest.approx((math.sqrt(0.15**2 + 2 * 1.7 * gap) - 0.15) / 1.7, abs=0.01)
    assert conflicts.cause[round((29 - conflicts.start) / 0.25)] == Cause.PERSON


@pytest.mark.parametrize("is_mapped", [True, False])
def test_a_car_that_may_stray_as_far_as_a_fence_may_touch_somebody_behind_it(is_mapped):
    fence = np.array(FENCE, dtype=float)
    conflicts = Watch("fence", start=20).tick() if is_mapped else Watch("open", start=20).tick(obstacles=(fence,))
    times = conflicts.reach_time[:, round((30 - conflicts.start) / conflicts.spacing)]
    touches = conflicts.allowances + 0.1 >= 2.3 - 1  # with the clearance, a body that leans on the fence's far side
    assert touches.any() and not times[touches].any()
    assert times[~touches].min() > 3


def test_somebody_on_a_pavement_is_not_trusted_to_stay_on_it():
    walker = (30 - 4j, 1.3)
    assert reach_time(Watch("pavement").tick(walker), 29) == reach_time(Watch("open").tick(walker), 29) < 2


def test_with_a_contact_speed_there_are_tables_for_the_walkways_and_for_those_who_keep_their_course():
    def times(name, person, s):
        conflicts = Watch(name, contact_speed=3).tick(person)
        cell = round((s - conflicts.start) / conflicts.spacing)
        tables = conflicts.reach_time, conflicts.walkway_reach_time, conflicts.course_reach_time
        assert (tables[0] <= np.minimum(*tables[1:])).all()
        return [table[0, cell] for table in tables]

    anyhow, along, on_course = times("pavement", (30 - 4j, 1.3), 29)
    assert anyhow < 2 and min(along, on_course) > 7
    anyhow, along, on_course = times("branch", (36 - 6j, 1.3), 39)
    assert anyhow <= along < 4 and on_course > 7
    assert times("open", (30 - 6j, 1.3j), 29)[2] == pytest.approx((6 - 1 - 0.3 - 0.15 - 0.1 - 0.1) / 1.45, abs=0.02)
    assert times("open", (30 - 6j, 0), 72)[2] == 0  # beyond the range, anything may stand in the way


def test_a_hidden_walkway_holds_a_virtual_pedestrian():
    assert reach_time(Watch("wall").tick(), 39) < 0.6
    assert reach_time(Watch("crosswalk").tick(), 39) > 6
    assert reach_time(Watch("wall", virtual_pedestrians=False).tick(), 39) == math.inf


@pytest.mark.parametrize(("length", "depth"), [(4.5, 1.8), (25, 1.8), (4.5, 0.3), (1, 1)])
def test_people_are_expected_from_behind_cover_of_any_size_whether_it_is_mapped_or_perceived(length, depth):
    outline = np.array([[39.5 - length, -2 - depth], [39.5, -2 - depth], [39.5, -2], [39.5 - length, -2]])
    assert reach_time(Watch("open").tick(obstacles=(outline,)), 39) < 0.6
    assert reach_time(Watch("parked").tick(), 39) < 0.6


def test_somebody_may_step_out_of_the_side_of_an_outline_that_is_said_to_merge_cars():
    row = (np.array([[20.0, -3.8], [60, -3.8], [60, -2], [20, -2]]),)
    assert reach_time(Watch("open", start=20).tick(obstacles=row), 30) > 4
    assert reach_time(Watch("open", start=20, outline_error=0.3).tick(obstacles=row), 30) < 0.4


def test_ground_that_was_seen_empty_fills_only_as_fast_as_people_walk_in():
    van, watch = np.array([[60.0, -2], [61, -2], [61, -5], [60, -5]]), Watch("open")
    for _ in range(5):
        watch.tick()
    times = [reach_time(watch.tick(obstacles=(van,)), 59) for _ in range(100)]
    assert times[0] > 3 and times[40] > 1  # it is 12 m from there to the edge of the range
    assert times[-1] < 0.6


def test_a_present_detection_overrules_every_earlier_promise():
    watch = Watch("open")
    for _ in range(20):
        watch.tick((30 - 8j, 0))
    for tick in range(30):  # they drift at the lane, a little faster than they are said to
        person = (30 - 8j + 0.1j * tick, 0)
        assert reach_time(watch.tick(person), 29) <= reach_time(Watch("open").tick(person), 29) + 1e-9


def test_a_runner_who_goes_out_of_sight_keeps_their_own_speed():
    with_runner, without = Watch("kiosk"), Watch("kiosk")
    for tick in range(40):
        remembered, empty = with_runner.tick((39 - 15j + 4j * STEP * tick, 4j)), without.tick()
    assert reach_time(remembered, 38) <= (7.2 - 1.3) / 4
    assert reach_time(remembered, 38) < reach_time(empty, 38) - 0.3


def test_ground_out_of_range_is_hidden():
    conflicts = Watch("open").tick()
    assert reach_time(conflicts, 72) == 0
    assert reach_time(conflicts, 55) == pytest.approx((73.7 - 58.9 - 0.6) / 2.5, abs=0.3)


@pytest.mark.parametrize(
    ("name", "person", "bound"),
    [
        ("open", lambda t: [30 - 3j] if t > 1 else [], "appeared"),
        ("open", lambda t: [(30 - 12j + 1j * max(t - 1, 0) * 2.4, 2.4j * (t > 1))], "acceleration"),
        ("open", lambda t: [(30 - 14j + 1j * (2 * t + 0.75 * t * t), 1j * (2 + 1.5 * t))], "speed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_bound_is_named_and_the_person_is_predicted_from_where_they_are(name, person, bound):
    watch = Watch(name)
    ticks = [watch.tick(*person(tick * STEP)) for tick in range(45)]
    assert {name for conflicts in ticks for name in conflicts.broken_bounds} == {bound}
    assert reach_time(ticks[-1], 29) <= reach_time(Watch("open").tick(*person(44 * STEP)), 29) + 0.3


@pytest.mark.parametrize(
    ("frame", "fault"),
    [
        (None, "no detections yet"),
        ((0.0, [[math.nan, 0]], [[0, 0]]), "not a number"),
        ((0.0, [[9, 9]], []), "one velocity for each"),
        ((5.0, [], []), "in the future"),
    ],
)
def test_without_a_usable_frame_nothing_counts_as_seen(frame, fault):
    if frame:
        frame = Detections(frame[0], np.zeros(3), 60, math.tau, *(np.reshape(rows, (-1, 2)) for rows in frame[1:]))
    conflicts = Predictor(Settings(), site("open")).step(0, VehicleState(0, 0, 0, 0, 0, 0, 0, 0, np.zeros(3)), frame)
    assert fault in conflicts.fault
    assert (conflicts.reach_time == 0).all()


@pytest.mark.parametrize(
    ("velocity", "position_error"), [(1.4j, 0.1), (math.nan, 0.25)], ids=["with velocities", "from rough positions"]
)
def test_somebody_who_is_hidden_for_a_moment_is_still_taken_to_keep_their_course(velocity, position_error):
    watch = Watch("kiosk", contact_speed=3, position_error=position_error)
    conflicts = [watch.tick((38 - 12.5j + 1.4j * tick * STEP, velocity)) for tick in range(34)][-1]
    assert watch.solid.intersects(shapely.LineString([(3.7, 0), (38, -11.4)]))  # since 0.8 s
    on_course = conflicts.course_reach_time.reshape(conflicts.reach_time.shape)
    assert on_course[0, np.abs(conflicts.positions - 36).argmin()] < (12.5 - 1.4 * watch.t - 1.3) / 1.4


@pytest.mark.parametrize("position_error", [0.1, 0.25])
def test_whoever_goes_behind_cover_keeps_their_speed_bound_though_somebody_else_comes_out_of_it(position_error):
    watch = Watch("kiosk", position_error=position_error)
    edge = -9j / 26.3  # of the kiosk's shadow, for each metre east of the sensor
    for t in STEP * np.arange(-12, 76):  # one goes in at 0 s, and the other comes out at 0.3 s
        going, coming = 38 + 34.3 * edge + 0.7j * t, 38.7 + 35 * edge - 0.7j * (t - 0.3)
        conflicts = watch.tick((going, 0.7j), (coming, -0.7j))
    # The near edge of the shadow is under 3 m from a touch. That takes less than 1.2 s at a run, and longer at a walk.
    assert reach_time(conflicts, 36) < 3 / 2.5


def test_a_car_that_strays_onto_a_hidden_walkway_can_be_touched_there_at_once():
    conflicts = Watch("fenced pavement", start=12, contact_speed=3).tick()
    times = conflicts.walkway_reach_time.reshape(conflicts.reach_time.shape)[
        :, np.abs(conflicts.positions - 30).argmin()
    ]
    assert times[0] == np.inf and times[-1] == 0
