"""Vehicles, cyclists, the lanes on which they have priority, and traffic lights."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from safe_mpc_ros.records.arrays import Array

# The columns of a table of road users. X and Y are the centre's. The velocity is NaN if it is not known.
KIND, X, Y, YAW, LENGTH, WIDTH, VX, VY = range(8)
COLUMNS = 8


def no_road_users() -> Array:
    """An empty table."""
    return np.empty((0, COLUMNS))


class Kind(IntEnum):
    """The class of a road user. A motorcycle has a car's bounds."""

    CAR = 0
    TRUCK = 1
    CYCLIST = 2


class Light(IntEnum):
    """What a traffic light shows to our route."""

    UNKNOWN = 0
    RED = 1
    AMBER = 2
    GREEN = 3


@dataclass(frozen=True, eq=False)
class Signals:
    """The state of some of the site's traffic lights. One that is not reported for a while is unknown."""

    stamp: float
    ids: NDArray[np.int64]
    lights: NDArray[np.uint8]  # a `Light` for each


@dataclass(frozen=True, eq=False)
class Junction:
    """A stretch of the route on which the car is in a lane that has priority. Times count from the conflicts' stamp.

    A stop plan either moves between `first` and `entered` only until `enter_by`, or is beyond `last` by `clear_by`.
    """

    first: Array  # (rows,) the s from which the footprint is in the lane, or deeper than it has edged; by allowance
    entered: float  # the s from which it surely blocks the lane
    last: Array  # (rows,) the s beyond which it is out of the lane; infinite if the route joins it
    enter_by: float  # until then, everybody on the lane could still stop gently for the car
    clear_by: float  # from then, somebody could be here
    cause: int  # a `Cause`
    expected_from: float  # when somebody who keeps their speed is here; infinite if never
    expected_until: float  # when the last of them has gone by
