"""What hides the ground from which somebody could reach the car soonest."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from safe_mpc_ros.records.arrays import Array


class Hider(StrEnum):
    """Why a place is not known to be empty."""

    NOTHING = ""
    OCCLUDER = "occluder"  # of the site
    OBSTACLE = "obstacle"  # that perception reports
    RANGE = "range"
    FIELD_OF_VIEW = "field_of_view"
    UNPROVED = "unproved"  # it is in view, but no beam has shown it free


@dataclass(frozen=True, eq=False)
class Occlusion:
    """A hidden place, and what hides it. Positions are in the map frame."""

    hider: Hider = Hider.NOTHING
    place: Array = field(default_factory=lambda: np.empty(0))  # (2,), unless nothing is hidden
    corner: Array = field(default_factory=lambda: np.empty(0))  # (2,) of the occluder or obstacle, if it is one
    has_runner: bool = False  # somebody who was seen running may be there
