"""Drives as an animated GIF, one above the other and in step."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from safe_mpc_ros.analysis.report.drive import timeline_start
from safe_mpc_ros.analysis.report.reading import records_in
from safe_mpc_ros.display.explanation import Limit
from safe_mpc_ros.display.scene import Scene, site_shapes
from safe_mpc_ros.display.shapes import Shape, closed, rgb
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import scenario_of
from safe_mpc_ros.records import Array, Record, VehicleState
from safe_mpc_ros.sim.outcome import Outcome

_PERIOD = 0.1  # s between frames
_WIDTH = 1600  # pixels. Pillow does not smooth edges, so frames are drawn at twice their size
_HEIGHTS = (400, 1040)  # pixels that one drive may take
_MARGIN = 12.0  # m around the ground that the cars cover
_SPARE = 2.0  # s of records that are kept before and after what is shown
_LAST_FRAME = 1.5  # s for which it stays


@dataclass(frozen=True)
class _Window:
    """The part of the map that a picture shows."""

    centre: Array
    scale: float  # pixels per metre
    size: tuple[int, int]

    def draw(self, image: Image.Image, shapes: Iterable[Shape]) -> None:
        for shape in (shape for shape in shapes if shape.paths):
            mask = Image.new("L", self.size)  # so that paths which overlap are no darker there
            pen, opacity = ImageDraw.Draw(mask), round(255 * shape.opacity)
            for path in shape.paths:
                pixels = ((path - self.centre) * (self.scale, -self.scale) + np.divide(self.size, 2)).ravel().tolist()
                if shape.width:
                    pen.line(pixels, opacity, math.ceil(shape.width * self.scale), "curve")
                else:
                    pen.polygon(pixels, opacity)
            if box := mask.getbbox():
                image.paste(rgb(shape.tone), box, mask.crop(box))


class _Clip:
    """The part of a bag from `start` to `end`, or to a collision."""

    def __init__(self, bag: BagReader, start: float, end: float) -> None:
        if not (scenario := scenario_of(bag, bag.settings)):
            raise InputError(f"{bag.path}: the bag does not hold its site")
        self._settings, self._site = bag.settings, scenario.site
        self._zero = math.nan  # the stamp that is shown as 0 s
        self._records: list[Record] = []
        outcome = Outcome(bag.settings, scenario, bag.start_time)
        for record in records_in(bag, scenario):
            outcome.add(record)
            if isinstance(record, VehicleState) and math.isnan(self._zero):
                self._zero = timeline_start(bag.start_time, record.stamp)
            if isinstance(record, VehicleState) and record.stamp > self._zero + end + _SPARE:
                break
            if not record.stamp < self._zero + start - _SPARE:
                self._records.append(record)
        late, contacts = self._zero - bag.start_time, outcome.close().contacts
        self._collision = next(
            (each for each in contacts if each.breaks_promise and start <= each.t - late <= end), None
        )
        last = self._collision.t - late if self._collision else end
        states = (record for record in self._records if isinstance(record, VehicleState))
        rows = ((round(state.stamp - self._zero, 6), state.x, state.y) for state in states)
        self.track = np.array([row for row in rows if start <= row[0] <= last and math.isfinite(sum(row))])
        if not len(self.track):
            raise InputError(f"{bag.path}: the car has no position between {start:g} and {end:g} s")

    def pictures(self, label: str, window: _Window, times: Array) -> Iterator[Array]:
        """One for each of `times`. A drive that has ended stays as it was."""
        scene, records, last = Scene(self._settings, self._site), iter(self._records), self.track[-1, 0]
        ground = Image.new("RGB", window.size, rgb("ground"))
        window.draw(ground, site_shapes(self._site, self._settings))
        for t in np.minimum(times.round(6), last):
            now = self._zero + t
            for record in records:
                scene.add(record)
                if record.stamp > now + _PERIOD:
                    break
            image, shapes, status = ground.copy(), scene.shapes(now), scene.status(now)
            if t == last and self._collision:
                status = f"COLLISION at {self._collision.speed:.1f} m/s", Limit.ALARM
                shapes.append(Shape("collision", Limit.ALARM, closed([np.array(self._collision.outline)]), 1.2, 0.7))
            window.draw(image, shapes)
            _caption(image, label, *status, t)
            yield np.asarray(image.reduce(2))


def write_animation(bags: Sequence[BagReader], labels: Sequence[str], start: float, end: float, path: Path) -> None:
    """Each bag from `start` to `end` or to a collision, all in the same window on the map."""
    clips = [_Clip(bag, start, end) for bag in bags]
    track = np.concatenate([clip.track for clip in clips])
    low, high = track[:, 1:].min(axis=0) - _MARGIN, track[:, 1:].max(axis=0) + _MARGIN
    width, height = high - low
    rows = int(np.clip(_WIDTH * height / width, *_HEIGHTS))
    window = _Window((low + high) / 2, min(_WIDTH / width, rows / height), (_WIDTH, rows))
    times = np.arange(start, track[:, 0].max() + _PERIOD - 1e-6, _PERIOD)
    panels = [clip.pictures(label, window, times) for clip, label in zip(clips, labels, strict=True)]
    frames = [Image.fromarray(np.vstack(images)) for images in zip(*panels, strict=True)]
    # One palette for all, so that a pixel that has not changed need not be stored again.
    sample = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[:: len(frames) // 16 + 1]]))
    palette = sample.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [1000 * _PERIOD] * len(others) + [1000 * _LAST_FRAME]
    first.save(path, "GIF", save_all=True, append_images=others, duration=durations, loop=0, optimize=True)


def _caption(image: Image.Image, label: str, status: str, limit: Limit, t: float) -> None:
    pen, font = ImageDraw.Draw(image), ImageFont.truetype(findfont("DejaVu Sans"), 30)
    pen.rectangle((0, 0, _WIDTH, 56), "black")
    pen.text((20, 28), label, rgb("ink"), font, "lm")
    left = pen.textlength(label, font) + 60
    fitting = font.size * min((_WIDTH - 160 - left) / pen.textlength(status, font), 1)
    pen.text((left, 28), status, rgb(limit), font.font_variant(size=max(fitting, 12)), "lm")
    pen.text((_WIDTH - 20, 28), f"{t:.1f} s", rgb(Limit.IDLE), font, "rm")
