import numpy as np
import pytest
import shapely

from safe_mpc_ros.analysis.replay.tracks import SeenWorld, keep_still_things
from safe_mpc_ros.records import Detections
from safe_mpc_ros.settings import Settings

BOX = np.array([[0.0, 0], [2, 0], [2, 1], [0, 1]])


def seen(people=lambda t: [], obstacles=lambda t: ()):
    world, random = SeenWorld(100.0, Settings()), np.random.default_rng(0)
    for t in np.arange(200) / 20:
        positions = random.permutation(np.reshape(people(t), (-1, 2)))
        positions = positions + random.uniform(-0.03, 0.03, positions.shape)
        world.add(Detections(100 + t, np.zeros(3), 60, 6.28, positions, positions * np.nan, obstacles(t)))
    return world


def test_two_walkers_keep_their_tracks_through_noise_shuffling_and_a_dropout():
    world = seen(lambda t: [[1.4 * t, 0]] + ([] if 2 < t < 2.5 else [[14 - 1.4 * t, 0.8]]))
    east, west = sorted((np.array(person["track"]) for person in world.pedestrians()), key=lambda track: track[0, 1])
    assert east[1:, 1] == pytest.approx(1.4 * east[1:, 0], abs=0.03)
    assert west[1:, 1] == pytest.approx(14 - 1.4 * west[1:, 0], abs=0.03)
    assert (west[0, 0], west[-1, 0]) == pytest.approx((-1, 9.95), abs=0.1)
    assert np.abs(np.diff(east[:, 2]) / np.diff(east[:, 0])).max() < 0.2


def test_somebody_seen_once_or_far_from_the_last_is_a_person_of_their_own():
    world = seen(lambda t: [[0, 0]] if t < 5 else [[30, 0]] if t == 5 else [[np.nan, 0]])
    assert [round(person["track"][0][1]) for person in world.pedestrians()] == [0, 30]


def test_an_obstacle_is_there_for_as_long_as_it_was_seen():
    (obstacle,) = seen(obstacles=lambda t: (BOX,) if 2 <= t < 6 else ()).obstacles()
    assert (obstacle["outline"], obstacle["since"], obstacle["until"]) == (BOX.tolist(), 2, pytest.approx(6))


def test_a_moving_obstacle_is_followed():
    obstacles = seen(obstacles=lambda t: (BOX + np.array([t, 0]),)).obstacles()
    assert all(obstacle["until"] - obstacle["outline"][0][0] < 0.7 for obstacle in obstacles)
    assert obstacles[-1]["until"] == pytest.approx(10)


def test_a_thing_that_stood_and_may_be_somebody_is_a_person_who_stands():
    world, nobody = SeenWorld(100.0, Settings()), np.empty((0, 2))
    for t in (0, 1, 2):
        world.add(Detections(100 + t, np.zeros(3), 60, 6.28, nobody, nobody, standing=np.array([[9, 2 + t / 10]])))
    assert [person["track"] for person in world.pedestrians()] == [[[-1, 9, 2], [2.05, 9, 2]]]


def test_what_stood_beside_the_way_stays_and_what_moved_or_stood_on_it_does_not():
    world = seen(
        people=lambda t: [[0, 30], [10, 20], [20 + t, 30]],
        obstacles=lambda t: (BOX, BOX - 9) if 5 < t < 6 else (BOX,),
    )
    file = {"pedestrians": world.pedestrians(), "obstacles": world.obstacles(), "traffic": []}
    keep_still_things(file, shapely.box(-50, 19, 50, 21))
    assert [round(each["track"][-1][1]) for each in file["pedestrians"] if each["track"][-1][0] > 1000] == [0]
    assert ["until" in each for each in file["obstacles"]] == [False, True]
