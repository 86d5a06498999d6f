"""The model's yaw rate against a real Hyundai Genesis. `pytest -s` prints the figures."""

import casadi
import numpy as np
import pytest
from scipy.io import loadmat

from safe_mpc_ros.settings.vehicle import VehicleSettings
from safe_mpc_ros.vehicle.model import derivative

GENESIS = VehicleSettings(wheelbase=3.02)  # as in the controller that the logs come with


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@pytest.mark.parametrize(
    ("run", "slowest", "fastest"),
    [("rfs_path1", 2, 11), ("cpg_fast_lap", 2, 14), ("cpg_fast_lap", 14, 20)],
)
def test_the_model_turns_as_a_real_car_does(shared, run, slowest, fastest):
    log = loadmat(shared / f"data/gnss_imu/berkeley_genesis/{run}.mat", squeeze_me=True)
    time, heading = log["t"], np.unwrap(log["psi"])
    measured = (np.interp(time + 0.1, time, heading) - np.interp(time - 0.1, time, heading)) / 0.2

    state = casadi.SX.sym("state", 7)
    yaw_rate = casadi.Function("yaw_rate", [state], [derivative(state, 0, 0, 0, GENESIS)[2]])
    states = np.zeros((7, len(time)))
    states[3], states[5] = log["df"], log["v"]
    band = (log["v"] >= slowest) & (log["v"] < fastest)
    modelled, measured = yaw_rate(states).full().ravel()[band], measured[band]

    gain = modelled @ measured / (modelled @ modelled)
    error = rms(modelled - measured)
    print(f"{run}, {slowest} to {fastest} m/s: {rms(measured):.3f} rad/s rms, error {error:.3f}, gain {gain:.2f}")
    assert error < 0.15 * rms(measured)
