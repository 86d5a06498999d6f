"""A scene's shapes as RViz markers."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from safe_mpc_ros.display.shapes import Shape, rgb
from safe_mpc_ros.messages.building import Fields, build
from safe_mpc_ros.messages.stamps import header
from safe_mpc_ros.records import Array

# RViz draws in single precision, which at UTM-sized coordinates is half a metre. This is `map`, moved to the site.
SITE_FRAME = "site"

_LIFETIME = 1  # s, so that a visualizer that dies leaves nothing behind
_RISE = 0.02  # m from each layer to the next, which settles what covers what; the view from above resolves no less
_WIDEST_LINE = 1.0  # m; a wider one is drawn as the ground that it covers, since RViz turns lines to the camera
_FACE = 0.1  # m to either side of an outline that is only a line, as a lidar's faces are
_TEXT_HEIGHT, _TEXT_OFFSET = 2.0, 4.5  # m
_NORTHWARD = 0.12  # the sine of a heading; not zero, or the text would flicker on a road due east
_SPACE_WIDTH = 0.6  # m; rviz2 takes it from scale.x, and its own choice tears the words apart


def site_markers(shapes: Iterable[Shape], origin: Array) -> Any:
    """A MarkerArray that stays for ever, just below the ground."""
    return _array(shapes, origin, floor=-0.16, lifetime=0)


def scene_markers(shapes: Iterable[Shape], origin: Array, status: tuple[str, str], pose: Array) -> Any:
    """A MarkerArray that replaces the last, with the status written near the car's `pose`: x, y, yaw."""
    array = _array(shapes, origin, floor=0.0, lifetime=_LIFETIME)
    x, y = pose[:2] - origin
    y += -_TEXT_OFFSET if np.sin(pose[2]) > _NORTHWARD else _TEXT_OFFSET  # clear of the way ahead
    pale = (np.array(rgb(status[1])) + 255) / 2  # it must be legible over the sets, which have the same colours
    text = _marker("status", 0, Marker.TEXT_VIEW_FACING, _colour(pale, 1.0), _LIFETIME, (x, y, 2.0))
    text.scale.x, text.scale.y = _SPACE_WIDTH, 0.0
    text.scale.z, text.text = _TEXT_HEIGHT, status[0].encode("ascii", "replace").decode()  # all that RViz's font has
    array.markers.append(text)
    return array


def _array(shapes: Iterable[Shape], origin: Array, floor: float, lifetime: int) -> Any:
    markers = [build("visualization_msgs/msg/Marker", {"header": header(0.0, SITE_FRAME), "action": Marker.DELETEALL})]
    counts: Counter[str] = Counter()
    for shape in shapes:
        is_line = 0 < shape.width <= _WIDEST_LINE
        kind, colour = Marker.LINE_STRIP if is_line else Marker.TRIANGLE_LIST, _colour(rgb(shape.tone), shape.opacity)
        for points in filter(len, shape.paths if is_line else [_triangles(shape)]):
            counts[shape.layer] += 1
            height = floor + _RISE * len(counts)
            marker = _marker(shape.layer, counts[shape.layer], kind, colour, lifetime, (0, 0, height))
            marker.points = [Point(x=x, y=y) for x, y in (points - origin).tolist()]
            if is_line:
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


def _colour(levels: Any, opacity: float) -> Fields:
    return dict(zip("rgba", (*np.divide(levels, 255), opacity), strict=True))


def _triangles(shape: Shape) -> Array:
    """Corners, three by three and anticlockwise, so that RViz lights them from above."""
    parts = [
        shapely.linestrings(path).buffer(shape.width / 2 or _FACE, quad_segs=3, cap_style="flat")
        if shape.width or len(path) == 2
        else shapely.make_valid(shapely.polygons(path), method="structure", keep_collapsed=False)
        for path in shape.paths
    ]
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shapely.union_all(parts).simplify(0.02)))
    return shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
