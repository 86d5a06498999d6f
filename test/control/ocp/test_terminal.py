import json
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.signal import cont2discrete
from scipy.spatial import HalfspaceIntersection
from typer.testing import CliRunner

from safe_mpc_ros.cli.main import app
from safe_mpc_ros.control.ocp.terminal import terminal_ingredients
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.settings import Settings

PAPER = {
    "K_lon": [0.0693, 0.4151],
    "P_lon": [[210.78, 80.19], [80.19, 38.29]],
    "K_lat": [0.2035, 4.888, 1.7075, 0.0473],
    "P_lat": [
        [325.51, 593.13, 97.32, 1.46],
        [593.13, 6091.11, 1979.43, 29.75],
        [97.32, 1979.43, 1159.47, 17.15],
        [1.46, 29.75, 17.15, 1.28],
    ],
}
ANOTHER_CAR = {"vehicle.wheelbase": 2.6, "vehicle.steering_frequency": 14, "vehicle.acceleration_rate": 2.5}
cars = pytest.mark.parametrize("settings", [Settings(), Settings().changed(ANOTHER_CAR)], ids=["paper", "another"])


def held(A, B):
    return cont2discrete((np.array(A), np.array(B)[:, None], np.eye(len(B)), 0), 0.05)[:2]


def corners(H, b):
    return HalfspaceIntersection(np.column_stack([H, -b]), np.zeros(H.shape[1])).intersections


def test_the_command_prints_the_figures_of_the_paper():
    result = CliRunner().invoke(app, ["terminal", "--json", "--params", str(bundled("paper.yaml"))])
    printed = json.loads(result.stdout)
    for name, figures in PAPER.items():
        assert np.array(printed[name]) == pytest.approx(np.array(figures), rel=0.005), name
    assert len(printed["H_lat"]) == len(printed["b_lat"]) == 16
    assert (np.array(printed["H_lon"]) @ [-13.89, -4] <= np.array(printed["b_lon"]) + 1e-9).all()


@cars
def test_some_request_keeps_every_corner_of_the_longitudinal_set_inside_it(settings):
    terminal, rate = terminal_ingredients(settings), settings.vehicle.acceleration_rate
    A, B = held([[0, 1], [0, -rate]], [0, rate])
    for corner in corners(terminal.H_lon, terminal.b_lon):
        room = terminal.b_lon - terminal.H_lon @ A @ corner + 1e-7
        assert linprog([0], terminal.H_lon @ B, room, bounds=(-3.95, 0.95)).success


@cars
def test_the_lateral_set_is_invariant_and_the_cost_falls_at_every_speed(settings):
    terminal, w0 = terminal_ingredients(settings), settings.vehicle.steering_frequency
    K, P, vertices = terminal.K_lat[None], terminal.P_lat, corners(terminal.H_lat, terminal.b_lat).T
    assert np.abs(K @ vertices).max() <= 0.2856 + 1e-7
    for v, heading, steering in product([1, 4, 9, 15.28], [0.995, 1], [1, 1.17]):
        turning = v * steering / settings.vehicle.wheelbase
        rates = [[0, v * heading, 0, 0], [0, 0, turning, 0], [0, 0, 0, 1], [0, 0, -(w0**2), -1.8 * w0]]
        A, B = held(rates, [0, 0, 0, w0**2])
        closed = A - B @ K
        assert (terminal.H_lat @ closed @ vertices <= terminal.b_lat[:, None] * (1 + 1e-6)).all()
        assert np.linalg.eigvalsh(P - closed.T @ P @ closed).min() > 0


def test_the_ingredients_follow_the_settings():
    assert terminal_ingredients(Settings().changed(ANOTHER_CAR)).P_lon[1, 1] != pytest.approx(38.29, rel=0.02)
