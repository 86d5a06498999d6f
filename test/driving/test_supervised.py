"""Whole drives in which only the supervisor stands between a fault and somebody."""

from dataclasses import replace

import numpy as np
import pytest
from drives import drive, straight

from safe_mpc_ros.examples.planner import RecklessPlanner
from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.records import Detections, Reason, Status
from safe_mpc_ros.sim.clock import START_TIME

EXAMPLES = "safe_mpc_ros.examples"
RIGHT_TURN = [[0, 0], [15, 0], [19, -1.07], [21.93, -4], [23, -8], [23, -30]]


class BlindToTraffic(Predictor):
    def step(self, now, state, detections):
        blind = detections and replace(detections, road_users=np.empty((0, 8)), road_user_errors=np.empty((0, 3)))
        return super().step(now, state, blind)


@pytest.mark.parametrize(
    ("kind", "track", "route"),
    [
        ("car", [[0, 30, -28], [10, 30, 52]], [[0, 0], [60, 0]]),
        ("cyclist", [[0, 22, -0.8], [10, 42, -0.8]], [[0, 0], [60, 0]]),
        ("cyclist", [[0, -3.9, -1.65], [10, 56.1, -1.65]], RIGHT_TURN),
    ],
    ids=["crossing", "slow ahead", "coming up inside a turn"],
)
def test_with_prediction_blind_to_traffic_the_second_opinion_stops_the_car(kind, track, route):
    scene = {"route": {"points": route, "speed": 7}, "start": {"speed": 6}, "duration": 6}
    scene["traffic"] = [{"kind": kind, "track": track}]
    summary = drive(scene, plugins__predictor=f"{__name__}:BlindToTraffic").summary
    assert not summary.contacts and "second_opinion" in summary.broken_bounds


def test_a_reckless_planner_hits_nobody():
    """It would meet the walker at 8 m/s, and then run into somebody who stands in the lane."""
    walker, stander = [[0, 30, -5], [10, 30, 10]], [[0, 48, 0], [20, 48, 0]]
    scene = straight(70, 8, pedestrians=[{"track": walker}, {"track": stander}], duration=14)
    run = drive(scene, plugins__planner=f"{EXAMPLES}.planner:RecklessPlanner")
    assert not run.summary.contacts and not run.summary.broken_bounds
    assert 40 < run.car("x")[-1] < 44
    assert {decision.command.status for decision in run.decisions} == {Status.OPTIMAL, Status.FALLBACK}


class BlindToBends(RecklessPlanner):
    def propose(self, *given):
        return [replace(super().propose(*given)[0], requests=np.zeros(60))]


def test_a_planner_cannot_take_a_bend_faster_than_the_steering_limit_allows():
    def round_the_bend(radius, angles):
        return np.column_stack([20 + radius * np.sin(angles), 15 - radius * np.cos(angles)]).tolist()

    route = {"points": [[0, 0], *round_the_bend(15, np.linspace(0, np.pi / 2, 20)), [35, 45]], "speed": 11}
    wall = [*round_the_bend(19, [0.8, 1.1, 1.4]), *round_the_bend(21, [1.1])]
    scene = {"route": route, "start": {"speed": 11}, "occluders": [wall], "duration": 4}
    summary = drive(scene, plugins__planner=f"{__name__}:BlindToBends", safety__contact_speed=16).summary
    assert not summary.contacts and summary.max_lateral_error < 1


def test_a_jogger_who_speeds_up_beyond_a_junction_does_not_stop_the_car_in_it():
    times = np.linspace(0, 0.36, 7).tolist()  # from 1.9 to 2.48 m/s
    jogger = [[-1, 32.5, 15.905], *([0.95 + t, 32.5, 12.2 - 1.9 * t - 0.8 * t**2] for t in times), [11.31, 32.5, -13.4]]
    lanes, traffic = [{"points": [[22, -120], [22, 80]], "speed": 10}], [{"track": [[0, 22, -58], [12, 22, 62]]}]
    scene = straight(70, 7, lanes=lanes, traffic=traffic, pedestrians=[{"track": jogger}], sensor={"range": 120})
    run = drive(scene | {"duration": 6}, seed=1, simulation__detection_velocity_noise=0.15)
    assert not run.summary.contacts
    assert run.car("x")[-1] > 25


def test_the_example_of_a_cost_term_slows_the_car_in_a_bend():
    scene = {"route": {"points": RIGHT_TURN, "speed": 7}, "start": {"speed": 6}, "duration": 6}
    plain, gentle = drive(scene), drive(scene, plugins__cost=f"{EXAMPLES}.cost:gentle_cornering")
    assert gentle.summary.max_cornering < 0.9 * plain.summary.max_cornering
    assert gentle.summary.fallbacks == 0 and gentle.summary.max_lateral_error < 0.4


def test_the_example_of_a_predictor_makes_the_car_slower_beside_somebody():
    scene = straight(60, 6, start={"speed": 3}, pedestrians=[{"track": [[0, 8, -4], [9, 8, -4]]}], duration=2)
    plain, wary = drive(scene), drive(scene, plugins__predictor=f"{EXAMPLES}.predictor:WaryPredictor")
    assert wary.car("x")[-1] < plain.car("x")[-1] - 0.3


def test_after_perception_was_frozen_the_car_waits_to_be_engaged_again():
    def operator(run, car):
        if "receive" not in vars(run.pipeline):
            receive = run.pipeline.receive
            run.pipeline.receive = lambda each: is_lost(each) or receive(each)
        run.is_to_engage |= car.stamp == START_TIME + 8

    def is_lost(record):
        return isinstance(record, Detections) and 1 < record.stamp - START_TIME < 6

    run = drive(straight(60, 4, duration=10), operator=operator)
    assert run.car("speed")[(run.t > 4) & (run.t <= 8)].max() == 0
    held = run.decisions[round(7.9 / 0.05)].command
    assert (held.why.reason, held.why.is_latched) == (Reason.PREDICTION_FAULT, True)
    assert run.car("speed")[-1] > 0.5


def test_a_car_whose_stop_takes_over_ten_seconds_does_not_hit_somebody_once_its_controller_has_died():
    times = np.arange(0, 1.61, 0.1).tolist()  # they set off as it dies, and would be in the lane 10 s later
    track = [[0, 105.5, -21], *([2 + t, 105.5, -21 + 0.75 * t**2] for t in times), [18.6, 105.5, 16.92]]
    scene = straight(400, 13.89, pedestrians=[{"track": track}], sensor={"range": 150}, duration=14)
    weak = {"vehicle__max_braking": 1.5, "route__braking": 1, "control__comfort_braking": 1.2}
    far = {"control__horizon": 400, "prediction__lookahead": 150}
    assert not drive(scene | {"faults": [{"at": 2, "kill": "controller"}]}, **weak | far).summary.contacts


def test_with_a_dead_time_the_car_still_follows_its_plans_and_keeps_its_clearance():
    scene = straight(50, 8, pedestrians=[{"track": [[0, 32, -6], [12, 32, 9]]}], duration=25)
    summary = drive(scene, vehicle__acceleration_delay=0.2).summary
    assert summary.success and summary.least_clearance > 0.2
    assert summary.fallbacks == summary.emergencies == 0 and summary.max_braking < 3.5
