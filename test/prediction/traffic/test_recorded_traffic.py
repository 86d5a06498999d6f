"""Recorded traffic as a test of the bounds."""

from functools import cache

import numpy as np

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.traffic.recordings import read_traffic

JUNCTION = "data/traffic/taf_k733_2020"


@cache
def recorded(shared):
    return read_traffic(shared / JUNCTION / "tracks.csv", None)


def shares_within_bounds(shared):
    """By class: the share of one-second windows in which speed, acceleration and braking keep the default bounds."""
    bounds, shares = Settings().traffic, {}
    users = [*recorded(shared).values(), *read_traffic(shared / "data/traffic/taf_k729/tracks.csv", None).values()]
    for kind, top, gain in (
        ("car", bounds.speeding * bounds.speed_limit, bounds.max_acceleration),
        ("cyclist", bounds.cyclist_speed, bounds.cyclist_acceleration),
    ):
        tracks = [user.rows for user in users if user.kind == kind and len(user.rows) > 20]
        speeds = [np.hypot(*(rows[10:, 1:3] - rows[:-10, 1:3]).T) / (rows[10:, 0] - rows[:-10, 0]) for rows in tracks]
        speed, change = np.concatenate([v[10:] for v in speeds]), np.concatenate([v[10:] - v[:-10] for v in speeds])
        kept = [speed <= top, change <= gain, change >= -bounds.max_braking]
        shares[kind] = [len(speed), *(round(float(np.mean(each)), 4) for each in (*kept, np.all(kept, axis=0)))]
    return shares


def test_nearly_all_recorded_motion_keeps_the_bounds(shared):
    assert all(share[-1] > 0.97 for share in shares_within_bounds(shared).values())
