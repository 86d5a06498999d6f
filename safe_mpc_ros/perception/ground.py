"""Follows the ground outwards from the car, over kerbs, camber and slopes."""

import numpy as np

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.perception.sight import RING_MIDDLES, RINGS
from safe_mpc_ros.records import Array

WEDGES = 360
LOWEST = 0.2  # m; a return that is lower is ground, or a kerb

_KERB, _BEND, _GREATEST_RISE = 0.13, 0.04, 0.35  # the ground may leave its line by m, plus m for each m, up to m
_GREATEST_SLOPE, _SLOPE_MEMORY = 0.2, 4.0  # rise over run; m
_PLUMB = 0.3  # m; a return with another this nearly above it is the foot of something
_FALL = 0.03  # m for each m by which the ground may fall away beyond its last return
_ECHO = 0.5  # m under the ground from which a return is a reflection


@njit(cache=True, error_model="numpy")
def follow_ground(returns: np.ndarray, headroom: float) -> tuple[Array, Array]:
    """(wedges, rings): the ground's height in the middle of each cell, and by how much it may be lower."""
    low, low_at = np.full((WEDGES, RINGS), np.inf), np.zeros((WEDGES, RINGS))
    is_upright = np.zeros((WEDGES, RINGS), np.bool_)
    for this in returns:
        cell = this.wedge, this.ring
        if -_ECHO - _GREATEST_SLOPE * this.range < this.height < low[cell]:
            low[cell], low_at[cell] = this.height, this.range
    for this in returns:
        cell = this.wedge, this.ring
        if LOWEST < this.height - low[cell] < headroom and abs(this.range - low_at[cell]) < _PLUMB:
            is_upright[cell] = True

    ground, doubt = np.empty((WEDGES, RINGS)), np.zeros((WEDGES, RINGS))
    for wedge in range(WEDGES):
        last, level, slope, done = 0.0, 0.0, 0.0, 0  # the last return from the ground, and the rings before it
        for ring in range(RINGS):
            run, rise = low_at[wedge, ring] - last, low[wedge, ring] - level
            leeway = _KERB + _BEND * run
            if (
                is_upright[wedge, ring]
                or run <= 0
                or not -2 * leeway < rise - slope * run < min(leeway, _GREATEST_RISE)
            ):
                continue
            while done < RINGS and RING_MIDDLES[done] <= last + run:
                ground[wedge, done] = level + rise * (RING_MIDDLES[done] - last) / run
                done += 1
            slope += (rise - slope * run) / (run + _SLOPE_MEMORY)
            last, level, slope = last + run, level + rise, min(max(slope, -_GREATEST_SLOPE), _GREATEST_SLOPE)
        for ring in range(done, RINGS):  # a descent is taken to go on, and a climb to end
            run = RING_MIDDLES[ring] - last
            ground[wedge, ring] = level + slope * (run if slope < 0 else min(run, _SLOPE_MEMORY))
            doubt[wedge, ring] = _FALL * run
    return ground, doubt
