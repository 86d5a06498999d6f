"""A scene's shapes as RViz markers."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from safe_mpc_ros.display.scene import Area, Colour, Line, polygons
from safe_mpc_ros.messages.building import Fields, build
from safe_mpc_ros.messages.stamps import header
from safe_mpc_ros.records import Array

# RViz draws in single precision, which at UTM-sized coordinates is half a metre. This is `map`, moved to the site.
SITE_FRAME = "site"

_LIFETIME = 1  # s, so that a visualizer that dies leaves nothing behind
_RISE = 0.02  # m from each layer to the next, which settles what covers what; the view from above resolves no less
_TEXT_HEIGHT, _TEXT_OFFSET = 2.0, 4.5  # m
_NORTHWARD = 0.12  # the sine of a heading; not zero, or the text would flicker on a road due east
_SPACE_WIDTH = 0.6  # m; rviz2 takes it from scale.x, and its own choice tears the words apart


def site_markers(shapes: Iterable[Area | Line], origin: Array) -> Any:
    """A MarkerArray that stays for ever, just below the ground."""
    return _array(shapes, origin, floor=-0.14, lifetime=0)


def scene_markers(shapes: Iterable[Area | Line], origin: Array, status: tuple[str, Colour], pose: Array) -> Any:
    """A MarkerArray that replaces the last, with the status written near the car's `pose`: x, y, yaw."""
    array = _array(shapes, origin, floor=0.0, lifetime=_LIFETIME)
    x, y = pose[:2] - origin
    y += -_TEXT_OFFSET if np.sin(pose[2]) > _NORTHWARD else _TEXT_OFFSET  # clear of the way ahead
    pale = (np.array(status[1]) + 1) / 2  # it must be legible over the sets, which have the same colours
    text = _marker("status", 0, Marker.TEXT_VIEW_FACING, _colour(pale, 1.0), _LIFETIME, (x, y, 2.0))
    text.scale.x, text.scale.y = _SPACE_WIDTH, 0.0
    text.scale.z, text.text = _TEXT_HEIGHT, status[0].encode("ascii", "replace").decode()  # all that RViz's font has
    array.markers.append(text)
    return array


def _array(shapes: Iterable[Area | Line], origin: Array, floor: float, lifetime: int) -> Any:
    markers = [build("visualization_msgs/msg/Marker", {"header": header(0.0, SITE_FRAME), "action": Marker.DELETEALL})]
    counts: Counter[str] = Counter()
    for shape in shapes:
        points = (_triangles(shape.ground) if isinstance(shape, Area) else shape.points) - origin
        if len(points) < 2 or not np.isfinite(points).all():  # RViz shows either as an error
            continue
        shaded = isinstance(shape.colour, np.ndarray)
        kind = Marker.TRIANGLE_LIST if isinstance(shape, Area) else Marker.LINE_STRIP
        colour = _colour(shape.colour[0] if shaded else shape.colour, shape.opacity)
        counts[shape.layer] += 1
        marker = _marker(shape.layer, counts[shape.layer], kind, colour, lifetime, (0, 0, floor + _RISE * len(counts)))
        marker.points = [Point(x=x, y=y) for x, y in points.tolist()]
        if shaded:
            marker.colors = [build("std_msgs/msg/ColorRGBA", _colour(rgb, shape.opacity)) for rgb in shape.colour]
        if isinstance(shape, Line):
            marker.scale.x, marker.scale.y, marker.scale.z = shape.width, 0.0, 0.0
        markers.append(marker)
    return MarkerArray(markers=markers)


def _marker(layer: str, number: int, kind: int, colour: Fields, lifetime: int, position: Iterable[float]) -> Any:
    fields = {
        "header": header(0.0, SITE_FRAME),  # a stamp of zero asks for the latest transform
        "ns": layer,
        "id": number,
        "type": kind,
        "pose": {"position": dict(zip("xyz", position, strict=True))},
        "scale": dict.fromkeys("xyz", 1.0),
        "color": colour,
        "lifetime": {"sec": lifetime},
    }
    return build("visualization_msgs/msg/Marker", fields)


def _colour(rgb: Any, opacity: float) -> Fields:
    return dict(zip("rgba", (*rgb, opacity), strict=True))


def _triangles(ground: Any) -> Array:
    """Corners, three by three and anticlockwise, so that RViz lights them from above."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(polygons(ground) or [shapely.Polygon()]))
    return shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
