"""The way back from a detour, in a bend and with a narrow field of view."""

import numpy as np
from traffic_scenes import Scene

ROAD = {"points": [[0, 0], [140, 0]], "speed": 7, "road": [1.75, 5.25]}


def test_a_van_just_before_a_bend_to_the_left_is_passed():
    bend = [[30 + 25 * np.sin(angle), 25 - 25 * np.cos(angle)] for angle in np.linspace(0, np.pi / 2, 16)]
    scene = Scene(route=ROAD | {"points": np.array([[0, 0], *bend, [55, 70]]).tolist()})
    scene.step(0, x=8, obstacles=[[[22, -2.2], [27, -2.2], [27, -0.2], [22, -0.2]]])
    assert scene.predictor.offer
