"""Drives as an animated GIF, one above the other and in step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from safe_mpc_ros.analysis.explanation import Limit
from safe_mpc_ros.analysis.scene import COLOURS, GROUND, SHOWN, WHITE, Area, Colour, Line, Scene, polygons
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Array, VehicleState

_PERIOD = 0.1  # s between frames
_WIDTH = 800  # pixels
_HEIGHTS = (190, 520)  # pixels that one drive may take
_MARGIN = 8.0  # m around the ground that the cars cover
_FINE = 2  # Pillow does not smooth edges, so frames are drawn this much larger
_LAST_FRAME = 1.5  # s for which it stays


@dataclass(frozen=True)
class _Window:
    """From the map to the pixels of the larger drawing."""

    centre: Array
    scale: float
    size: tuple[int, int]

    def pixels(self, points: Array) -> list[tuple[float, float]]:
        return [
            (x, y) for x, y in ((points - self.centre) * (self.scale, -self.scale) + np.divide(self.size, 2)).tolist()
        ]


def write_animation(bags: Sequence[BagReader], labels: Sequence[str], seconds: float, path: Path) -> None:
    """The first `seconds` of each bag, all in the same window on the map."""
    tracks = [_track(bag, seconds) for bag in bags]
    window = _window(np.concatenate(tracks)[:, 1:])
    times = np.arange(0.0, max(track[-1, 0] for track in tracks) + 1e-6, _PERIOD)
    panels = [_panels(bag, label, window, times) for bag, label in zip(bags, labels, strict=True)]
    frames = [Image.fromarray(np.vstack(images)) for images in zip(*panels, strict=True)]
    # One palette for all, so that a pixel that has not changed need not be stored again.
    sample = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[:: len(frames) // 16 + 1]]))
    palette = sample.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [1000 * _PERIOD] * len(others) + [1000 * _LAST_FRAME]
    first.save(path, "GIF", save_all=True, append_images=others, duration=durations, loop=0, optimize=True)


def _track(bag: BagReader, seconds: float) -> Array:
    """(rows, 3) t, x, y."""
    bag.require(VehicleState)
    states = (record for record in bag.records(VehicleState) if isinstance(record, VehicleState))
    rows = [(t, state.x, state.y) for state in states if 0 <= (t := state.stamp - bag.start_time) <= seconds]
    if not rows:
        raise InputError(f"{bag.path}: the car has no position in the first {seconds:g} s")
    return np.array(rows)


def _window(points: Array) -> _Window:
    low, high = np.nanmin(points, axis=0) - _MARGIN, np.nanmax(points, axis=0) + _MARGIN
    width, height = high - low
    rows = int(np.clip(_WIDTH * height / width, *_HEIGHTS))
    return _Window((low + high) / 2, _FINE * min(_WIDTH / width, rows / height), (_FINE * _WIDTH, _FINE * rows))


def _panels(bag: BagReader, label: str, window: _Window, times: Array) -> Iterator[Array]:
    if bag.scenario is None:
        raise InputError(f"{bag.path}: the bag does not hold its site")
    scene, font = Scene(bag.settings, bag.scenario.site), ImageFont.truetype(findfont("DejaVu Sans"), 15 * _FINE)
    site = Image.new("RGB", window.size, _bytes(GROUND))
    for shape in scene.site_shapes():
        _draw(site, shape, window)
    records = bag.records(*SHOWN)
    waiting, now = next(records, None), bag.start_time
    for t in times:
        if waiting:  # a drive that has ended stays as it was
            now = bag.start_time + t
        while waiting and waiting.stamp <= now + 1e-6:
            scene.add(waiting)
            waiting = next(records, None)
        image = site.copy()
        for shape in scene.shapes(now):
            _draw(image, shape, window)
        pen, (words, colour) = ImageDraw.Draw(image), scene.status(now)
        pen.rectangle((0, 0, image.width, 28 * _FINE), _bytes((0.03, 0.04, 0.06)))
        pen.text((10 * _FINE, 14 * _FINE), label, _bytes(WHITE), font, "lm")
        pen.text((300 * _FINE, 14 * _FINE), words, _bytes(colour), font, "lm")
        pen.text((image.width - 10 * _FINE, 14 * _FINE), f"{t:.1f} s", _bytes(COLOURS[Limit.IDLE]), font, "rm")
        yield np.asarray(image.reduce(_FINE))


def _draw(image: Image.Image, shape: Area | Line, window: _Window) -> None:
    if isinstance(shape, Line) and isinstance(shape.colour, np.ndarray):
        for ends, colour in zip(pairwise(window.pixels(shape.points)), shape.colour, strict=False):
            ImageDraw.Draw(image).line(ends, _bytes(colour), round(shape.width * window.scale))
        return
    mask = Image.new("L", image.size)
    pen, opacity = ImageDraw.Draw(mask), round(255 * shape.opacity)
    if isinstance(shape, Line):
        pen.line(window.pixels(shape.points), opacity, max(round(shape.width * window.scale), 1), "curve")
    else:
        # The largest first, so that one which lies in another's hole is not wiped out.
        for polygon in sorted(polygons(shape.ground), key=lambda polygon: -polygon.envelope.area):
            for ring, fill in ((polygon.exterior, opacity), *((hole, 0) for hole in polygon.interiors)):
                pen.polygon(window.pixels(shapely.get_coordinates(ring)), fill)
    if box := mask.getbbox():
        image.paste(_bytes(shape.colour), box, mask.crop(box))


def _bytes(colour: Colour | Array) -> tuple[int, ...]:
    return tuple(round(255 * share) for share in colour)
