"""A scenario that keeps every node at work for as long as is wanted."""

import math
from typing import Any

import numpy as np
import yaml

from safe_mpc_ros.records import Array
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario, parse_scenario

_SPEED = 8.0  # m/s
_WAVE = 160.0  # m from one crossing to the next, and of one left and one right bend
_SWING = 6.0  # m to either side
_REACH = 16.0  # m of walkway on either side of the road
_WALK = 24.0  # s from one end of it to the other
_SIDE_ROAD = 50.0  # m of it on either side
_TRAFFIC_SPEED = 5.0  # m/s
_HEADWAY = 25.0  # s between the vehicles on a side road
_ONCOMING = 5.5  # m to the left of the route


def endurance_scenario(settings: Settings, duration: float, lidar: bool = False, traffic: bool = False) -> Scenario:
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
    if traffic:
        document |= _traffic(points, duration)
    return parse_scenario(yaml.safe_dump(document), settings, "endurance")


def _traffic(points: Array, duration: float) -> dict[str, Any]:
    """An oncoming lane; and between the crossings, a side road with priority and a parked car to keep away from."""
    oncoming, top = (points + np.array([0, _ONCOMING]))[::-2], 2 * _SWING
    junctions = np.arange(_WAVE, points[-1, 0], _WAVE).tolist()  # where the road is at its top, heading east
    side_roads = [np.array([[x, top - _SIDE_ROAD], [x, top + _SIDE_ROAD]]) for x in junctions]
    times = np.append(0, np.hypot(*np.diff(oncoming, axis=0).T).cumsum()) / _TRAFFIC_SPEED
    tracks = [np.column_stack([times - start, oncoming]) for start in np.arange(0, times[-1], _WAVE / _TRAFFIC_SPEED)]
    tracks = [track[np.abs(track[:, 0] - duration / 2) < duration / 2 + _HEADWAY] for track in tracks]
    across = np.array([0, 2 * _SIDE_ROAD / _TRAFFIC_SPEED])
    for x, road in zip(junctions, side_roads, strict=True):  # for as long as the car may be near
        starts = np.arange(max(x / _SPEED - _HEADWAY, 0), min(3 * x / _SPEED, duration), _HEADWAY)
        tracks += [np.column_stack([start + across, road]) for start in starts]
    parked = [[x, np.interp(x, *points.T) - 2.0] for x in np.arange(_WAVE / 4, points[-1, 0], _WAVE)]
    slope = -2 * np.pi * _SWING / _WAVE  # of the road there
    body = np.array([[0, 0], [4.5, 4.5 * slope], [4.5, 4.5 * slope - 1.8], [0, -1.8]])
    return {
        "route": {"points": points.tolist(), "speed": _SPEED, "road": [1.75, 3.5]},
        "lanes": [{"points": lane.tolist(), "speed": _TRAFFIC_SPEED} for lane in (oncoming, *side_roads)],
        "traffic": [{"kind": "car", "track": track.tolist()} for track in tracks],
        "obstacles": [{"outline": (body + place).tolist(), "height": 1.5} for place in parked],
    }
