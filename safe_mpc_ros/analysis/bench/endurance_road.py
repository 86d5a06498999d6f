"""A scenario that keeps every node at work for as long as is wanted."""

import math

import numpy as np
import yaml

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario, parse_scenario

_SPEED = 8.0  # m/s
_WAVE = 160.0  # m from one crossing to the next, and of one left and one right bend
_SWING = 6.0  # m to either side
_REACH = 16.0  # m of walkway on either side of the road
_WALK = 24.0  # s from one end of it to the other


def endurance_scenario(settings: Settings, duration: float, lidar: bool = False) -> Scenario:
    """A winding road. At each crossing a wall hides the walkway, on which one person walks to and fro."""
    length = _WAVE * math.ceil(_SPEED * duration / _WAVE + 0.5)
    along = np.arange(0, length + 1, 4.0)
    points = np.column_stack([along, _SWING * (1 + np.cos(2 * np.pi * along / _WAVE))])
    crossings = np.arange(_WAVE / 2, length, _WAVE).tolist()  # where the road is at y = 0, heading east
    turns = range(math.ceil(duration / _WALK) + 1)
    document = {
        "route": {"points": points.tolist(), "speed": _SPEED},
        "walkways": [{"points": [[x, -_REACH], [x, _REACH]], "width": 2.0} for x in crossings],
        "occluders": [[[x - 12, -_REACH], [x - 2, -_REACH], [x - 2, -4], [x - 12, -4]] for x in crossings],
        "pedestrians": [{"track": [[turn * _WALK, x, -_REACH * (-1) ** turn] for turn in turns]} for x in crossings],
        "sensor": {"kind": "lidar" if lidar else "objects"},
        "duration": duration,
    }
    return parse_scenario(yaml.safe_dump(document), settings, "endurance")
