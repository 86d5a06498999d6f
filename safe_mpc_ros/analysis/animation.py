"""Drives as an animated GIF, one above the other and in step."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from safe_mpc_ros.analysis.timeline import timeline_start
from safe_mpc_ros.display.explanation import Limit
from safe_mpc_ros.display.scene import COLOURS, GROUND, SHOWN, WHITE, Area, Colour, Line, Scene, polygons
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Array, VehicleState
from safe_mpc_ros.sim.outcome import recorded_summary
from safe_mpc_ros.site.scenario import Site
from safe_mpc_ros.vehicle.footprint import corners

_PERIOD = 0.1  # s between frames
_WIDTH = 800  # pixels
_HEIGHTS = (200, 520)  # pixels that one drive may take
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


@dataclass(frozen=True)
class _Drive:
    """The part of a bag that is shown."""

    bag: BagReader
    site: Site
    zero: float  # the stamp that is shown as 0 s
    track: Array  # (rows, 3) t, x, y
    collided: bool  # at the end of the track


def write_animation(bags: Sequence[BagReader], labels: Sequence[str], start: float, end: float, path: Path) -> None:
    """Each bag from `start` to `end` or to a collision, all in the same window on the map."""
    drives = [_drive(bag, start, end) for bag in bags]
    track = np.concatenate([drive.track for drive in drives])
    window = _window(track[:, 1:])
    times = np.arange(start, track[:, 0].max() + _PERIOD - 1e-6, _PERIOD)
    panels = [_panels(drive, label, window, times) for drive, label in zip(drives, labels, strict=True)]
    frames = [Image.fromarray(np.vstack(images)) for images in zip(*panels, strict=True)]
    # One palette for all, so that a pixel that has not changed need not be stored again.
    sample = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[:: len(frames) // 16 + 1]]))
    palette = sample.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [1000 * _PERIOD] * len(others) + [1000 * _LAST_FRAME]
    first.save(path, "GIF", save_all=True, append_images=others, duration=durations, loop=0, optimize=True)


def _drive(bag: BagReader, start: float, end: float) -> _Drive:
    bag.require(VehicleState)
    if bag.scenario is None:
        raise InputError(f"{bag.path}: the bag does not hold its site")
    zero = timeline_start(bag.start_time, next(bag.records(VehicleState)).stamp)
    summary = recorded_summary(bag, bag.scenario, bag.start_time)
    collisions = [t - (zero - bag.start_time) for t in summary.collision_times]
    collision = next((t for t in collisions if start <= t <= end), math.inf)
    rows = ((state.stamp - zero, state.x, state.y) for state in bag.records(VehicleState))
    track = [row for row in rows if start - 1e-6 <= row[0] <= min(end, collision) + 1e-6 and math.isfinite(sum(row))]
    if not track:
        raise InputError(f"{bag.path}: the car has no position between {start:g} and {end:g} s")
    return _Drive(bag, bag.scenario.site, zero, np.array(track), collision <= end)


def _window(points: Array) -> _Window:
    low, high = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
    width, height = high - low
    rows = int(np.clip(_WIDTH * height / width, *_HEIGHTS))
    return _Window((low + high) / 2, _FINE * min(_WIDTH / width, rows / height), (_FINE * _WIDTH, _FINE * rows))


def _panels(drive: _Drive, label: str, window: _Window, times: Array) -> Iterator[Array]:
    """A drive that has ended stays as it was."""
    scene, records = Scene(drive.bag.settings, drive.site), drive.bag.records(*SHOWN)
    site = Image.new("RGB", window.size, _bytes(GROUND))
    for shape in scene.site_shapes():
        _draw(site, shape, window)
    waiting = next(records, None)
    for t in np.where(times < drive.track[-1, 0] - 1e-6, times, drive.track[-1, 0]):
        now = drive.zero + t
        while waiting and waiting.stamp <= now + 1e-6:
            scene.add(waiting)
            waiting = next(records, None)
        image, status = site.copy(), scene.status(now)
        for shape in scene.shapes(now):
            _draw(image, shape, window)
        if t == drive.track[-1, 0] and drive.collided and (car := scene.car(now)):
            status = f"COLLISION at {car.speed:.1f} m/s", COLOURS[Limit.ALARM]
            outline = shapely.polygons(corners(car.x, car.y, car.yaw, drive.bag.settings.vehicle))
            _draw(image, Area("collision", COLOURS[Limit.ALARM], 0.6, outline.buffer(1.5) - outline), window)
        _caption(image, label, status, t)
        yield np.asarray(image.reduce(_FINE))


def _caption(image: Image.Image, label: str, status: tuple[str, Colour], t: float) -> None:
    pen, font = ImageDraw.Draw(image), ImageFont.truetype(findfont("DejaVu Sans"), 15 * _FINE)
    pen.rectangle((0, 0, image.width, 28 * _FINE), _bytes((0.03, 0.04, 0.06)))
    pen.text((10 * _FINE, 14 * _FINE), label, _bytes(WHITE), font, "lm")
    after_label = max(300 * _FINE, pen.textlength(label, font) + 30 * _FINE)
    pen.text((after_label, 14 * _FINE), status[0], _bytes(status[1]), font, "lm")
    pen.text((image.width - 10 * _FINE, 14 * _FINE), f"{t:.1f} s", _bytes(COLOURS[Limit.IDLE]), font, "rm")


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
