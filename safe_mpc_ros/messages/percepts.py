"""Clouds, scans, grids, object lists and traffic lights. The last two are read by their fields' names."""

import math
import re
from dataclasses import replace
from itertools import product
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from safe_mpc_ros.files.point_clouds import MAX_POINTS
from safe_mpc_ros.geometry import greatest_variance
from safe_mpc_ros.messages.building import Fields
from safe_mpc_ros.messages.stamps import NANOSECONDS, header, seconds, stamp_of
from safe_mpc_ros.messages.standard import MAP, frame_of, pose_fields
from safe_mpc_ros.messages.topics import TOPICS, Topic
from safe_mpc_ros.records import Array, Grid, Objects, Scan, Signals, Sweep
from safe_mpc_ros.records.traffic import Kind, Light

OBJECT_TYPES = (
    "autoware_perception_msgs/msg/TrackedObjects",
    "autoware_perception_msgs/msg/DetectedObjects",
    "autoware_perception_msgs/msg/PredictedObjects",
    "vision_msgs/msg/Detection3DArray",
    TOPICS[Objects].type,
)
LIGHT_TYPES = ("autoware_perception_msgs/msg/TrafficLightGroupArray", "autoware_perception_msgs/msg/TrafficSignalArray")
LIGHTS = Topic("/perception/traffic_light_recognition/traffic_signals", LIGHT_TYPES[0], TOPICS[Signals].qos)
MAX_CELLS, MAX_OBJECTS = 16_000_000, 2000

_FLOATS, _NUMBERS = {7: "f4", 8: "f8"}, {5: "i4", 6: "u4", 7: "f4", 8: "f8"}  # by PointField.datatype
_TIME_FIELDS = ("t", "time", "time_stamp", "timestamp")  # of Ouster; Velodyne; Nebula; Hesai, RoboSense and Livox
_SHORTEST_SWEEP, _LONGEST_SWEEP = 0.005, 0.5  # s
_CYLINDER, _POLYGON = 1, 2  # of Autoware's Shape.type
# Of Autoware's ObjectClassification.label: car to motorcycle, and hazard; bicycle to animal; leaves and bridges.
_THING_LABELS, _PERSON_LABELS, _HARMLESS_LABELS = {1, 2, 3, 4, 5, 9}, {6, 7, 8}, {10, 11}
_LABEL_KINDS = {1: Kind.CAR, 2: Kind.TRUCK, 3: Kind.TRUCK, 4: Kind.TRUCK, 5: Kind.CAR, 6: Kind.CYCLIST}
_NO_KIND = -1
_PERSON_WORDS = re.compile(r"person|people|ped|human|child|adult|cycl|bike|rider|scooter|wheelchair|stroller|animal")
_THING_WORDS = {"cone", "barrier", "bollard", "pole"}
_MOTORCYCLE_WORDS, _CYCLIST_WORDS = re.compile(r"motor.?(cycl|bike)|moped"), re.compile(r"cycl|bike|rider|scooter")
_TRUCK_WORDS, _CAR_WORDS = {"truck", "lorry", "bus", "trailer", "tram"}, {"car", "van", "vehicle"}
# Of Autoware's TrafficLightElement: its colours, its shape, and its states. A state of 0 is one that is not given.
_COLOURS, _CIRCLE, _OFF, _STEADY = {1: Light.RED, 2: Light.AMBER, 3: Light.GREEN}, 1, 1, {0, 2}
_LEAST_CONFIDENCE = 0.5
_BOX = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / 2
_OCTAGON = (
    np.array([[math.cos(k * math.pi / 4), math.sin(k * math.pi / 4)] for k in range(8)]) / 2 / math.cos(math.pi / 8)
)


def types_of(kind: type) -> tuple[str, ...]:
    """The message types that are read on the topic of a record type."""
    return OBJECT_TYPES if kind is Objects else (TOPICS[kind].type,)


def cloud_fields(sweep: Sweep) -> Fields:
    """A sensor_msgs/PointCloud2, with the points' times as Velodyne's driver gives them."""
    table = np.column_stack([sweep.points, sweep.times]) if len(sweep.times) else sweep.points
    names = ("x", "y", "z", "time")[: table.shape[1]]
    return {
        "header": header(sweep.stamp, sweep.frame),
        "height": 1,
        "width": len(table),
        "fields": [{"name": name, "offset": 4 * i, "datatype": 7, "count": 1} for i, name in enumerate(names)],
        "point_step": 4 * len(names),
        "row_step": 4 * table.size,
        "data": np.ascontiguousarray(table, "<f4").view(np.uint8),
    }


def read_cloud(message: Any) -> Sweep:
    """The sweep in a sensor_msgs/PointCloud2 of any layout."""
    count, fields = message.height * message.width, {field.name.lower(): field for field in message.fields}
    if count > MAX_POINTS:
        raise ValueError(f"its {count:,} points are more than the limit of {MAX_POINTS:,}")
    points = np.empty((count, 3), np.float32)
    sweep = Sweep(stamp_of(message), points, frame_of(message))
    with np.errstate(over="ignore", invalid="ignore"):
        for axis, name in enumerate("xyz" if count else ""):
            if name not in fields or fields[name].datatype not in _FLOATS:
                raise ValueError(f"it has no field {name} of floats; its fields are {', '.join(fields) or 'none'}")
            points[:, axis] = _column(message, fields[name])
        for name in _TIME_FIELDS if count else ():
            if name in fields and fields[name].datatype in _NUMBERS:
                return replace(sweep, times=_point_times(_column(message, fields[name]), sweep))
    return sweep


def _column(cloud: Any, field: Any) -> np.ndarray:
    """One field of every point."""
    rows, columns, data = cloud.height, cloud.width, np.frombuffer(cloud.data, np.uint8)
    row_step = max(cloud.row_step, columns * cloud.point_step)  # some drivers leave it zero
    kind = np.dtype((">" if cloud.is_bigendian else "<") + _NUMBERS[field.datatype])
    if field.offset + kind.itemsize > cloud.point_step:
        raise ValueError(f"its field {field.name} lies beyond its point_step of {cloud.point_step}")
    if len(data) < (rows - 1) * row_step + columns * cloud.point_step:
        raise ValueError(f"its {len(data):,} bytes are too few for {rows * columns:,} points")
    return np.ndarray((rows, columns), kind, data, field.offset, (row_step, cloud.point_step)).reshape(-1)


def _point_times(given: np.ndarray, sweep: Sweep) -> np.ndarray:
    """Seconds from the stamp; or none, if the values make no sweep.

    Drivers count in seconds or nanoseconds, from the stamp or from the clock's zero, under the same names. Only one of
    those readings puts a whole sweep near its stamp. A beam without a return may have any time.
    """
    has_return = np.abs(sweep.points[:, 0]) > 0
    if (timed := given[has_return]).size:
        first, last = float(timed.min()), float(timed.max())
        for unit, zero in product((1.0, 1 / NANOSECONDS), (0.0, sweep.stamp)):
            is_near = max(abs(first * unit - zero), abs(last * unit - zero)) <= _LONGEST_SWEEP
            if is_near and (last - first) * unit >= _SHORTEST_SWEEP:
                return np.where(has_return, given.astype(float) * unit - zero, 0).astype(np.float32)
    return sweep.times


def scan_fields(scan: Scan) -> Fields:
    """A sensor_msgs/LaserScan."""
    return {
        "header": header(scan.stamp, scan.frame),
        "angle_min": scan.first_bearing,
        "angle_max": scan.first_bearing + scan.bearing_step * (len(scan.ranges) - 1),
        "angle_increment": scan.bearing_step,
        "range_max": 1e3,
        "ranges": scan.ranges,
    }


def read_scan(message: Any) -> Scan:
    """The scan in a sensor_msgs/LaserScan. A range at its limit or beyond is how drivers say that nothing came back."""
    ranges = np.array(message.ranges, np.float32)
    if len(ranges) > MAX_POINTS:
        raise ValueError(f"its {len(ranges):,} ranges are more than the limit of {MAX_POINTS:,}")
    ranges[~((ranges >= message.range_min) & (ranges < message.range_max))] = np.nan
    return Scan(stamp_of(message), float(message.angle_min), float(message.angle_increment), ranges, frame_of(message))


def grid_fields(grid: Grid) -> Fields:
    """A nav_msgs/OccupancyGrid."""
    rows, columns = grid.cells.shape
    info = {"resolution": grid.resolution, "width": columns, "height": rows, "origin": pose_fields(*grid.corner)}
    return {"header": header(grid.stamp, grid.frame), "info": info, "data": grid.cells}


def read_grid(message: Any) -> Grid:
    """The grid in a nav_msgs/OccupancyGrid."""
    info, cells = message.info, np.frombuffer(message.data, np.int8)
    if len(cells) != info.width * info.height or not 0 < len(cells) <= MAX_CELLS:
        raise ValueError(f"it has {len(cells):,} cells for {info.width} by {info.height}, and may have {MAX_CELLS:,}")
    corner = np.array([info.origin.position.x, info.origin.position.y, _yaw(info.origin.orientation)])
    if not (0.02 <= info.resolution <= 1 and np.isfinite(corner).all()):
        raise ValueError(f"its resolution of {info.resolution:g} m is not from 0.02 to 1, or its origin is no number")
    cells = cells.reshape(info.height, info.width)
    return Grid(stamp_of(message), corner, float(info.resolution), cells, frame_of(message) or MAP)


class _Object(NamedTuple):
    pose: Any
    outline: Array  # in its own frame, as is the velocity
    height: float  # centred on the pose; 0 if not given
    is_person: bool
    is_thing: bool
    position_sigma: float
    kind: int
    has_yaw: bool = True
    velocity: tuple[float, float] = (math.nan, math.nan)
    velocity_sigma: float = 0.0


def read_objects(message: Any) -> Objects:
    """The objects in another package's message among `OBJECT_TYPES`. A NaN stays, for `Placer` to refuse."""
    is_autoware = hasattr(message, "objects")
    items = message.objects if is_autoware else message.detections
    if len(items) > MAX_OBJECTS:
        raise ValueError(f"its {len(items):,} objects are more than the limit of {MAX_OBJECTS:,}")
    found = [each for each in map(_of_autoware if is_autoware else _of_vision, items) if each]

    def column(name: str, dtype: type = float) -> np.ndarray:
        return np.array(list(map(attrgetter(name), found)), dtype)

    positions = np.column_stack([column("pose.position.x"), column("pose.position.y")])
    yaws = np.array([_yaw(each.pose.orientation) for each in found])
    axes = np.moveaxis(np.array([[np.cos(yaws), np.sin(yaws)], [-np.sin(yaws), np.cos(yaws)]]), -1, 0)
    middles, heights = column("pose.position.z"), np.where(column("height") > 0, column("height"), np.nan)
    return Objects(
        stamp_of(message),
        positions,
        np.array([each.velocity @ turn for each, turn in zip(found, axes, strict=True)]).reshape(-1, 2),
        tuple(each.outline @ turn + place for each, turn, place in zip(found, axes, positions, strict=True)),
        column("is_person", bool),
        column("is_thing", bool),
        column("position_sigma"),
        column("velocity_sigma"),
        frame_of(message) or MAP,
        column("kind", np.int8),
        np.where(column("has_yaw", bool), yaws, np.nan),
        middles - heights / 2,
        middles + heights / 2,
    )


def _of_autoware(item: Any) -> _Object | None:
    """A TrackedObject, a PredictedObject or a DetectedObject. Only the last has the flags that say what is known."""
    label = max(item.classification, key=lambda each: each.probability).label if len(item.classification) else 0
    if label in _HARMLESS_LABELS:
        return None
    motion, shape = item.kinematics, item.shape
    outline = _BOX * [shape.dimensions.x, shape.dimensions.y]
    if shape.type == _CYLINDER:
        outline = _OCTAGON * shape.dimensions.x
    elif shape.type == _POLYGON and len(shape.footprint.points):
        outline = np.array([(corner.x, corner.y) for corner in shape.footprint.points], dtype=float)
    prefix = "initial_" if hasattr(motion, "initial_pose_with_covariance") else ""
    place, twist = (getattr(motion, f"{prefix}{name}_with_covariance") for name in ("pose", "twist"))
    sigma = _sigma(place.covariance) if getattr(motion, "has_position_covariance", True) else 0.0
    kind, has_yaw = _LABEL_KINDS.get(label, _NO_KIND), shape.type != _POLYGON
    classes = label in _PERSON_LABELS, label in _THING_LABELS
    found = _Object(place.pose, outline, shape.dimensions.z, *classes, sigma, kind, has_yaw)
    if not getattr(motion, "has_twist", True):
        return found
    sigma = _sigma(twist.covariance) if getattr(motion, "has_twist_covariance", True) else 0.0
    return found._replace(velocity=(twist.twist.linear.x, twist.twist.linear.y), velocity_sigma=sigma)


def _of_vision(item: Any) -> _Object:
    """A Detection3D. Its classes are free text, so they are known by their words."""
    best = max(item.results, key=lambda each: each.hypothesis.score, default=None)
    name, sigma = (best.hypothesis.class_id.lower(), _sigma(best.pose.covariance)) if best else ("", 0.0)
    words, kind = set(re.findall("[a-z]+", name)), _NO_KIND
    is_person = bool(_PERSON_WORDS.search(name)) and not _MOTORCYCLE_WORDS.search(name)
    if is_person:
        kind = Kind.CYCLIST if _CYCLIST_WORDS.search(name) else _NO_KIND
    elif words & _TRUCK_WORDS:
        kind = Kind.TRUCK
    elif words & _CAR_WORDS or _MOTORCYCLE_WORDS.search(name):
        kind = Kind.CAR
    is_thing = not is_person and (kind != _NO_KIND or bool(words & _THING_WORDS))
    size = item.bbox.size
    return _Object(item.bbox.center, _BOX * [size.x, size.y], size.z, is_person, is_thing, sigma, kind)


def read_lights(message: Any) -> Signals:
    """The lights in either of `LIGHT_TYPES`. Their ids are those of the map's regulatory elements."""
    is_older = hasattr(message, "signals")
    lamps: dict[int, list[Any]] = {}
    for group in message.signals if is_older else message.traffic_light_groups:
        number = group.traffic_signal_id if is_older else group.traffic_light_group_id
        lamps.setdefault(number, []).extend(lamp for lamp in group.elements if lamp.status != _OFF)
    lights = np.array([_light(lit) for lit in lamps.values()], np.uint8)
    return Signals(seconds(message.stamp), np.array(list(lamps), np.int64), lights)


def _light(lit: list[Any]) -> Light:
    """Nothing here knows which way an arrow lets the route go, so only a circle permits anything."""
    circles = [lamp for lamp in lit if lamp.shape == _CIRCLE]
    shown, of_all = ({_COLOURS.get(lamp.color, Light.UNKNOWN) for lamp in lamps} for lamps in (circles, lit))
    if Light.RED in shown:
        return Light.RED
    is_sure = all(lamp.status in _STEADY and lamp.confidence >= _LEAST_CONFIDENCE for lamp in circles)
    return shown.pop() if is_sure and len(shown) == 1 and of_all <= shown | {Light.GREEN} else Light.UNKNOWN


def _sigma(covariance: Any) -> float:
    """Along the least certain level direction of a 6 by 6 covariance; 0 if that is not given."""
    variance = greatest_variance(np.reshape(covariance, (6, 6)))
    return math.sqrt(variance) if 0 < variance < math.inf else 0.0


def _yaw(turn: Any) -> float:
    return math.atan2(2 * (turn.w * turn.z + turn.x * turn.y), turn.w**2 + turn.x**2 - turn.y**2 - turn.z**2)
