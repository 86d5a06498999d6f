"""Measures a team's perception from a bag of its object lists or detections, with no ground truth.

Each track is compared with what hindsight makes of it. An error that lasts through a whole track does not show, and
nor does somebody who is never listed.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from operator import attrgetter, itemgetter

import numpy as np
import shapely

from safe_mpc_ros.display.traffic import boxes
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import ManualDrive
from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.prediction.tracker import Tracker
from safe_mpc_ros.records import Array, Detections, ExternalPose, Objects, VehicleState

LEAST_PEOPLE = 3  # within a range, for anything to be said of it

_MANY_PEOPLE = 30  # that it takes to trust a list farther than before
_MOST_FRAMES = 20_000
_MATCHING = {"prediction.position_error": 0.3, "prediction.velocity_error": 1.0}  # looser than any list should be
_LONGEST_GAP = 1.5  # s over which a track is continued
_LONGEST_WAIT = 3.0  # s before a track's start that are looked at
_WINDOW = 0.8  # s before and after a sighting, through which a parabola gives the truth
_LEAST_SIGHTINGS = 6  # in a window
_OWN_OUTLINE = 0.5  # m from a person within which an outline is taken for their own
_RANGE_STEP = 5.0  # m
_TOLERABLE = 1.0  # s unlisted; a range is trusted while it adds nothing beyond that
_ERROR_SHARE, _TIME_SHARE = 99, 95  # percentiles
_SPARE = 0.1  # s in the time-out, for the control cycle


@dataclass(frozen=True, eq=False)
class _Frame:
    """One list, in the map."""

    received: float
    people: Detections  # with the sensor's pose and field of view
    cover: np.ndarray  # of polygons


@dataclass(frozen=True)
class Within:
    """How the list treats the people who are within some range."""

    range: float
    people: int
    confirmation_time: float  # s in view before the first listing
    gap: float  # s in view between two listings
    position_error: float
    velocity_error: float  # NaN if the list gives no velocities


@dataclass(frozen=True)
class PerceptionBounds:
    """What a bag shows of its perception."""

    duration: float
    delay: float  # the longest from a stamp to the list's arrival
    age: float  # the greatest that the newest list has before the next arrives
    ranges: tuple[Within, ...]
    is_list: bool  # an object list, whose bounds are in `objects`; or else detections, with theirs in `prediction`
    stated_range: float  # that the bag's settings or site trusted

    @property
    def trusted(self) -> Within:
        """The farthest range that is not much worse than the nearest. Beyond the stated one, many must show it."""
        nearest = trusted = self.ranges[0]
        for within in self.ranges:
            waits = zip((within.confirmation_time, within.gap), (nearest.confirmation_time, nearest.gap), strict=True)
            is_unproved = within.range > self.stated_range and within.people < _MANY_PEOPLE
            if is_unproved or any(wait > max(_TOLERABLE, least + _SPARE) for wait, least in waits):
                break
            trusted = within
        return trusted

    def values(self, bag: BagReader) -> dict[str, float]:
        """The settings to use. No error or time is made less than the bag's own setting."""
        best, section = self.trusted, "objects" if self.is_list else "prediction"
        measured = {
            f"{section}.position_error": best.position_error,
            f"{section}.velocity_error": best.velocity_error,
            f"{section}.confirmation_time": best.confirmation_time,
            "prediction.coast_time": best.gap + _SPARE,
            "prediction.detection_timeout": self.age + _SPARE,
        }
        values = {
            key: float(np.fmax(attrgetter(key)(bag.settings), np.ceil(100 * value - 1e-6) / 100))
            for key, value in measured.items()
        }
        if self.is_list:
            values["objects.range"] = min(best.range, math.inf if best.people >= _MANY_PEOPLE else self.stated_range)
        return values

    def findings(self) -> Iterator[str]:
        """Lines for the user."""
        yield f"Measured on {self.duration:.0f} s of {'object lists' if self.is_list else 'detections'}:"
        yield f"  They arrive up to {self.delay:.2f} s after their stamps, and the newest gets {self.age:.2f} s old."
        yield "  Within  People  Time to confirm  Longest gap  Position error  Velocity error"
        for each in self.ranges:
            times = f"{each.confirmation_time:15.2f} s{each.gap:11.2f} s"
            velocity = "none given" if math.isnan(each.velocity_error) else f"{each.velocity_error:.2f} m/s"
            yield f"  {each.range:4.0f} m{each.people:8}{times}{each.position_error:14.2f} m{velocity:>16}"
        yield f"  Errors hold for {_ERROR_SHARE} % of the sightings, and times for {_TIME_SHARE} % of the people."
        yield f"The range of trust is {self.trusted.range:g} m. The site's sensor.range must not be greater."
        yield "A steady offset, and anybody who is never listed, do not show. So no bound is lowered for this,"
        yield f"and the range is raised only on the evidence of {_MANY_PEOPLE} people."


def has_lists(bag: BagReader) -> bool:
    """Whether the bag holds a team's own perception. Detections that our own made from a lidar are none."""
    frame = next((frame for _, frame in bag.received(Detections) if not frame.fault), None)
    return bool(bag.counts[Objects] or (frame and not len(frame.free_range)))


def measure(bag: BagReader) -> PerceptionBounds:
    """The bounds that the bag's perception meets. Raises `InputError` if it lists too few people for long enough."""
    frames = list(islice(_frames(bag), _MOST_FRAMES))
    walls = shapely.STRtree([shapely.Polygon(each) for each in (bag.scenario.site.occluders if bag.scenario else ())])
    stamps, received = np.array([[frame.people.stamp, frame.received] for frame in frames]).reshape(-1, 2).T
    tracks = [_Track(rows, frames, stamps, walls) for rows in _sightings(frames, bag) if len(rows) > _LEAST_SIGHTINGS]
    farthest = max((track.distances.max() for track in tracks), default=0.0)
    ranges = (_within(tracks, reach) for reach in np.arange(_RANGE_STEP, farthest + 0.5, _RANGE_STEP).tolist())
    if not (known := tuple(filter(None, ranges))):
        raise InputError(f"perception cannot be measured, as fewer than {LEAST_PEOPLE} people are followed.")
    delay, age = (received - stamps).max(), (received[1:] - stamps[:-1]).max()
    is_list = bool(bag.counts[Objects])
    stated = bag.scenario.sensor.range if bag.scenario and not is_list else bag.settings.objects.range
    return PerceptionBounds(float(np.ptp(stamps)), float(delay), float(age), known, is_list, stated)


def _frames(bag: BagReader) -> Iterator[_Frame]:
    """The lists in order of their stamps. Raises `InputError` if none can be placed in the map."""
    placer, last, problem = Placer(bag.settings), -math.inf, ""
    placer.take(bag.transforms)
    states = bag.received(VehicleState) if bag.counts[VehicleState] else ManualDrive(bag, bag.settings).states()
    lists = bag.received(Objects if bag.counts[Objects] else Detections, ExternalPose)
    for received, record in heapq.merge(states, lists, key=itemgetter(0)):
        try:
            found = _listed(record, placer, bag) if isinstance(record, Objects) else _detected(placer.take(record))
        except InputError as error:
            found, problem = None, f"object lists are dropped, since {error}"
        if found and found[0].stamp > last:
            last = found[0].stamp
            yield _Frame(received, found[0], np.array([shapely.multipoints(each).convex_hull for each in found[1]]))
    if last == -math.inf and (problem or placer.problem):
        raise InputError(problem or placer.problem)


def _listed(objects: Objects, placer: Placer, bag: BagReader) -> tuple[Detections, tuple[Array, ...]]:
    objects, car = placer.placed(objects), placer.car_at(objects.stamp)
    sensor = np.append(car @ [bag.settings.vehicle.sensor_offset, 0, 1], math.atan2(car[1, 0], car[0, 0]))
    view = math.radians(bag.scenario.sensor.fov_deg if bag.scenario else 360)
    people = objects.positions[objects.is_person], objects.velocities[objects.is_person]
    return Detections(objects.stamp, sensor, math.inf, view, *people), objects.outlines


def _detected(frame: object) -> tuple[Detections, tuple[Array, ...]] | None:
    if not isinstance(frame, Detections) or frame.fault or not np.isfinite(frame.positions).all():
        return None
    people = Detections(frame.stamp, frame.sensor, math.inf, frame.field_of_view, frame.positions, frame.velocities)
    return people, (*frame.obstacles, *boxes(frame.road_users))


def _sightings(frames: list[_Frame], bag: BagReader) -> list[Array]:
    """For each person, rows of the frame's number, the position and the velocity as it was listed."""
    tracker, rows = Tracker(bag.settings.changed(_MATCHING)), defaultdict(list)
    for number, frame in enumerate(frames):
        tracker.update(frame.people, _LONGEST_GAP)
        listed = np.column_stack([frame.people.positions, frame.people.velocities]).tolist()
        for identity, row in zip(tracker.tracks["id"].tolist(), listed, strict=False):  # those just seen come first
            rows[identity].append([number, *row])
    return [np.array(each) for each in rows.values()]


class _Track:
    """One person's errors, and the frames in which they were in view and not listed."""

    def __init__(self, rows: Array, frames: list[_Frame], stamps: Array, walls: shapely.STRtree) -> None:
        numbers, positions, velocities = rows[:, 0].astype(int), rows[:, 1:3], rows[:, 3:5]
        times = stamps[numbers] - stamps[numbers[0]]
        self.distances = np.hypot(*(positions - [frames[number].people.sensor[:2] for number in numbers]).T)
        self.errors = np.full((len(rows), 2), np.nan)  # of position and velocity
        for index, time in enumerate(times):
            near = np.flatnonzero((np.abs(times - time) <= _WINDOW) & (times != time))
            if len(near) >= _LEAST_SIGHTINGS and near[1] < index < near[-2]:
                place, pace, _ = np.polynomial.polynomial.polyfit(times[near] - time, positions[near], 2)
                self.errors[index] = math.dist(place, positions[index]), math.dist(pace, velocities[index])

        # Before the first sighting, they are taken to have kept the course that they then had.
        start = times <= max(_WINDOW, times[1])
        origin, pace = np.polynomial.polynomial.polyfit(times[start], positions[start], 1)
        self._first, self._stamps = numbers[0], stamps
        self._missed = {}  # by the frame's number, the distance
        for number in range(int(np.searchsorted(stamps, stamps[numbers[0]] - _LONGEST_WAIT)), numbers[-1]):
            if number not in numbers:
                time = stamps[number] - stamps[numbers[0]]
                place = [np.interp(time, times, axis) for axis in positions.T] if time > 0 else origin + pace * time
                self._missed[number] = _distance_in_view(frames[number], np.asarray(place), walls)

    def waits(self, reach: float) -> tuple[float, float]:
        """The seconds in view and within `reach` before the first sighting, and the most between two."""
        runs: dict[int, int] = {}  # from the frame that follows a run of misses, to the run's first
        for number in (number for number, distance in self._missed.items() if distance <= reach):
            runs[number + 1] = runs.pop(number, number)
        seconds = {end: float(self._stamps[end] - self._stamps[first]) for end, first in runs.items()}
        return seconds.get(self._first, 0.0), max((seconds[end] for end in runs if end > self._first), default=0.0)


def _distance_in_view(frame: _Frame, place: Array, walls: shapely.STRtree) -> float:
    """From the sensor; infinite if something that is listed or drawn hides the place, or it is not looked at."""
    sensor = frame.people.sensor
    bearing = math.remainder(math.atan2(*(place - sensor[:2])[::-1]) - sensor[2], math.tau)
    sight = shapely.linestrings([sensor[:2], place])
    cover = frame.cover[~shapely.dwithin(shapely.centroid(frame.cover), shapely.points(place), _OWN_OUTLINE)]
    is_hidden = shapely.intersects(cover, sight).any() or len(walls.query(sight, "intersects"))
    return math.inf if is_hidden or abs(bearing) > frame.people.field_of_view / 2 else float(sight.length)


def _within(tracks: list[_Track], reach: float) -> Within | None:
    near = [track for track in tracks if np.isfinite(track.errors[track.distances <= reach, 0]).any()]
    if len(near) < LEAST_PEOPLE:
        return None
    waits = np.percentile([track.waits(reach) for track in near], _TIME_SHARE, axis=0, method="higher")
    errors = np.vstack([track.errors[track.distances <= reach] for track in near]).T
    known = (each[np.isfinite(each)] for each in errors)
    position, velocity = (float(np.percentile(each, _ERROR_SHARE)) if len(each) else math.nan for each in known)
    return Within(reach, len(near), float(waits[0]), float(waits[1]), position, velocity)
