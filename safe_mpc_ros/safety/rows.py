"""Which row of the conflicts holds for a footprint that may stray from the route."""

import numpy as np

from safe_mpc_ros.records import Array, Conflicts


def reach_times(conflicts: Conflicts, allowance: float, stamp: float) -> Array:
    """Seconds from `stamp` until a footprint that strays by `allowance` can be touched, in each cell."""
    wide_enough = (conflicts.allowances >= allowance).nonzero()[0]
    if not len(wide_enough):
        return np.zeros(conflicts.reach_time.shape[1])
    return conflicts.reach_time[wide_enough[0]] - (stamp - conflicts.stamp)


def row_of(conflicts: Conflicts, allowance: float) -> int:
    """The first row that allows for `allowance`, or else the last."""
    return min(int(np.searchsorted(conflicts.allowances, allowance)), len(conflicts.allowances) - 1)
