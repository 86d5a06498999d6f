"""How much of real people's motion the default sets hold. Run this file to print the figures of docs/safety.md."""

import math
import sys
from pathlib import Path

import numpy as np
import shapely

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.prediction.reach import reach
from safe_mpc_ros.records import Detections, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import load_scenario
from safe_mpc_ros.site.track_files import read_tracks
from safe_mpc_ros.vehicle.footprint import corners

PERIOD = 0.1001  # s from one row of the recording to the next
DIRECTIONS = np.exp(2j * np.pi * np.arange(32) / 32)


def recorded(shared):
    """Each person's frame numbers, positions and velocities."""
    tracks = read_tracks(shared / "data/pedestrians/sind_chongqing/Ped_smoothed_tracks.csv", None)
    return [(np.rint(t[:, 0] / PERIOD).astype(int), t[:, 1:], np.gradient(t[:, 1:], t[:, 0], axis=0)) for t in tracks]


def share_within_bounds(people, seconds, bounds):
    """Of all windows of that length, the share throughout which the person stays in the set from its start."""
    inside = []
    for _, positions, velocities in people:
        ahead = np.arange(1, round(seconds / PERIOD) + 1)
        starts = np.arange(0, len(positions) - len(ahead), 5)
        moved = (positions @ [1, 1j])[starts[:, None] + ahead] - (positions[starts] @ [1, 1j])[:, None]
        approach = ((velocities[starts] @ [1, 1j])[:, None, None] * DIRECTIONS.conj()).real + bounds.velocity_error
        top_speed = np.maximum(np.hypot(*velocities[starts].T) + bounds.speed_headroom, bounds.max_speed)[:, None, None]
        allowed = bounds.position_error + reach(PERIOD * ahead[:, None], approach, top_speed, bounds.max_acceleration)
        inside += ((moved[..., None] * DIRECTIONS.conj()).real <= allowed).all(axis=(1, 2)).tolist()
    return np.mean(inside)


def share_foreseen(shared, people, frames, seconds):
    """The whole of prediction, walkways and all, for a car that waits at the junction and sees everybody.

    Of the pairs of a frame and a place on the route that somebody reaches within each of `seconds`, the share whose
    reach time was no later than that.
    """
    settings = Settings()
    site = load_scenario(shared / "scenarios/chongqing_640.yaml", settings).site
    pose = np.array(site.route.pose(0.0))
    numbers, positions, velocities = map(np.concatenate, zip(*people, strict=True))
    predictor, predicted, touched = Predictor(settings, site), [], []
    for frame in frames:
        now, there = frame * PERIOD, numbers == frame
        detections = Detections(now, pose, 200.0, math.tau, positions[there], velocities[there])
        conflicts = predictor.step(now, VehicleState(now, *pose, 0, 0, 0, 0, np.empty(0)), detections)
        if not predicted:
            cars = shapely.polygons(corners(*site.route.pose(conflicts.positions[::4]), settings.vehicle))
        predicted.append(conflicts.reach_time[0, ::4])
        touched.append(shapely.dwithin(cars, shapely.multipoints(positions[there]), settings.prediction.body_radius))
    index = np.arange(len(frames))[:, None]
    until_touch = PERIOD * (np.minimum.accumulate(np.where(touched, index, np.inf)[::-1])[::-1] - index)
    in_time = np.array(predicted) <= until_touch
    return [in_time[(until_touch > 0) & (until_touch <= limit)].mean() for limit in seconds]


def test_the_default_bounds_hold_nearly_all_recorded_motion_and_tighter_ones_do_not(shared):
    people, bounds = recorded(shared), Settings().prediction
    assert share_within_bounds(people, 3, bounds) > 0.98
    assert share_within_bounds(people, 3, bounds.model_copy(update={"max_acceleration": 0.1})) < 0.9


def test_most_arrivals_are_foreseen_even_while_people_cut_across_the_junction(shared):
    assert share_foreseen(shared, recorded(shared), range(6300, 6800), [3])[0] > 0.95


if __name__ == "__main__":
    shared = Path(sys.argv[1])
    people, windows = recorded(shared), (1, 3, 5)
    frames = range(max(numbers[-1] for numbers, *_ in people))
    print(f"{len(people)} people in {len(frames) * PERIOD:.0f} s")
    for seconds, foreseen in zip(windows, share_foreseen(shared, people, frames, windows), strict=True):
        within = share_within_bounds(people, seconds, Settings().prediction)
        print(f"{seconds} s: {within:.2%} within the bounds, {foreseen:.2%} of arrivals foreseen")
