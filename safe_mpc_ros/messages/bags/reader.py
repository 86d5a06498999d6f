"""Reading records out of a bag."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, overload

from pydantic import ValidationError
from rosbags.serde import SerdeError
from rosbags.typesys import TypesysError

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.documents import dotted, explain, flattened
from safe_mpc_ros.files.output import note_input
from safe_mpc_ros.localization.frames import StaticFrames
from safe_mpc_ros.messages.bags.classes import deserializer
from safe_mpc_ros.messages.bags.loop_detector import LoopDetector
from safe_mpc_ros.messages.bags.matching import Matching
from safe_mpc_ros.messages.bags.storage import Storage
from safe_mpc_ros.messages.convert import from_message
from safe_mpc_ros.messages.percepts import OBJECT_TYPES
from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.messages.stamps import NANOSECONDS
from safe_mpc_ros.messages.standard import MAP, frame_of
from safe_mpc_ros.messages.topics import FORMAT_VERSION, TOPICS, RunInfo
from safe_mpc_ros.records import (
    Detections,
    ExternalPose,
    GnssFix,
    Grid,
    ImuSample,
    Objects,
    Record,
    Scan,
    StaticTransforms,
    Sweep,
    VehicleState,
)
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.migration import migrated
from safe_mpc_ros.site.scenario import Scenario, parse_scenario

R = TypeVar("R")

_UNDECODABLE = (SerdeError, TypesysError, InputError, TypeError, AttributeError)  # the last two: a field is missing
_PERCEPTS = (Sweep, Scan, Grid, Objects)
_LISTED = 12  # topics in a refusal
_EXACT_PATH = {"route.tolerance": 0.01}  # a pose is smooth already, and the route is to be where the car went
_LIST_NAMES = re.compile(r"(Object|Obstacle|Detection3D|BoundingBox|Track)\w*(s|Array|List|WithFeature)$")


class BagReader:
    """The records, site and settings in a bag. Other topics are skipped, and nothing is held in memory."""

    def __init__(self, path: Path, remap: Sequence[str] = ()) -> None:
        """Open a bag, or raise `InputError` if it holds nothing of use. `remap` is as for `Matching`."""
        self.path = Path(path)
        self._storage = Storage(self.path)
        self.files = self._storage.paths
        for file in self.files:
            note_input(file)
        if not self._storage.counts:
            cause = ": it is cut short before the first" if self._storage.unfinished else ""
            raise InputError(f"{path}: the bag holds no messages{cause}")
        self._matching = self._match(remap)
        self._kinds, self._ambiguous = self._matching.kinds, self._matching.ambiguous
        self.counts: Counter[type] = Counter()  # of the messages for each record type
        for channel, count in self._storage.counts.items():
            if channel.topic in self._kinds:
                self.counts[self._kinds[channel.topic]] += count
        if not self.counts.keys() - {StaticTransforms}:
            self.require(*self._ambiguous)
            raise InputError(f"{path}: no topic is of a type that is read here. {self._contents()}")

        renamed = {topic: ours for topic, kind in self._kinds.items() if (ours := TOPICS[kind].name) != topic}
        self.notes = [  # what a user should know; reading may add more
            *(f"{file} was not closed, so its last moments may be missing" for file in self._storage.unfinished),
            *(f"{file} is left out, since metadata.yaml does not list it" for file in self._storage.unlisted),
            *(f"{topic} is read as {ours}" for topic, ours in renamed.items()),
            *map(self._choice, self._ambiguous),
        ]
        self._info = self._read_info()
        self.settings = self._read_settings(self._info.settings) if self._info else self._settings_for_the_pose()
        self.seed = self._info.seed if self._info else 0

    @cached_property
    def start_time(self) -> float:
        """When the scenario's clock read zero; without a scenario, the first stamp."""
        return (self._info or next(self.records())).stamp

    @cached_property
    def scenario(self) -> Scenario | None:
        """The site and its scripted people, if the bag holds them."""
        return self.scenario_with(self.settings)

    @cached_property
    def transforms(self) -> StaticTransforms:
        """All of /tf_static, which holds from the start whenever it was recorded."""
        return StaticTransforms(
            0.0, tuple(each for static in self.records(StaticTransforms) for each in static.transforms)
        )

    @property
    def percepts(self) -> list[type]:
        """What perception is run on again. Recorded detections stand, unless the sweeps behind them are here too."""
        has_sweeps = self.counts[Sweep] or self.counts[Scan]
        kinds = (Sweep, Scan, Objects) if has_sweeps else () if self.counts[Detections] else (Grid, Objects)
        return [kind for kind in kinds if self.counts[kind]]

    @property
    def sees(self) -> bool:
        """Whether the bag holds detections, or anything to make them from."""
        return bool(self.counts[Detections] or self.percepts)

    def refuse_unread_percepts(self) -> None:
        """Raise `InputError` if the only topics to see with are ambiguous, or of types that are not read."""
        if self.sees:
            return
        self.require(*(kind for kind in _PERCEPTS if kind in self._ambiguous))
        for channel in self._storage.counts:
            if _LIST_NAMES.search(channel.type) and channel.topic not in self._matching.rules:
                raise InputError(
                    f"{self.path}: {channel.topic} is {channel.type}, which is not read. An object list must be one "
                    f"of {', '.join(OBJECT_TYPES)}. To go on without it, add --remap {channel.topic}:="
                )

    def sweep_at(self, seconds: float) -> Sweep | Scan:
        """The first sweep or scan that is so long after the very first."""
        kind = Scan if self.counts[Scan] and not self.counts[Sweep] and Sweep not in self._ambiguous else Sweep
        self.require(kind)
        first, elapsed = None, 0.0
        for _, sweep in self.received(kind):
            first = first or sweep
            if (elapsed := sweep.stamp - first.stamp) >= seconds - 1e-6:
                return sweep
        raise InputError(f"{self.path}: its last sweep is {elapsed:.1f} s after the first, so none is at {seconds:g} s")

    def scenario_with(self, settings: Settings) -> Scenario | None:
        """The scenario with its route laid out under other settings."""
        if self._info is None:
            return None
        return parse_scenario(self._info.scenario, settings, source=f"the scenario in {self.path}")

    def require(self, *kinds: type) -> None:
        """Raise `InputError`, saying what to do, unless there are records of each type."""
        for kind in kinds:
            if kind in self._ambiguous:
                raise InputError(f"{self.path}: {self._choice(kind)}")
            if not self.counts[kind]:
                raise InputError(
                    f"{self.path}: nothing for {TOPICS[kind].name} ({TOPICS[kind].type}). {self._contents()}"
                )

    @overload
    def records(self, kind: type[R], /) -> Iterator[R]: ...

    @overload
    def records(self, *kinds: type) -> Iterator[Record]: ...

    def records(self, *kinds: type) -> Iterator[Any]:
        """The records of the given types, or all, in the order of the recording. Detections are in the map frame."""
        if not self.counts[Detections] or (kinds and Detections not in kinds):
            yield from (record for _, record in self.received(*kinds))
            return
        placer = Placer(self.settings)
        placer.take(self.transforms)
        for _, recorded in self.received(*kinds, VehicleState) if kinds else self.received():
            if (record := placer.take(recorded)) and (not kinds or type(record) in kinds):
                yield record
        self._note(*placer.notes)

    def received(self, *kinds: type) -> Iterator[tuple[float, Any]]:
        """The records of the given types, each with its time in the recording. Detections stay in their own frame.

        Perception's inputs come only if they are asked for.
        """
        wanted = {
            topic for topic, kind in self._kinds.items() if kind in kinds or (not kinds and issubclass(kind, Record))
        }
        readers = cache(deserializer)
        failures: Counter[str] = Counter()
        causes: dict[str, Exception] = {}
        steady = next((kind for kind in (VehicleState, ImuSample, ExternalPose) if self.counts[kind]), None)
        loops = LoopDetector()
        for (topic, type_name, definition), time, data in self._storage.entries(wanted) if wanted else ():
            kind = self._kinds[topic]
            try:
                record: Any = from_message(kind, readers(type_name, definition)(data))
            except _UNDECODABLE as error:
                failures[topic] += 1
                causes.setdefault(topic, error)
                if failures[topic] == self.counts[kind]:
                    raise InputError(f"{self.path}: no message on {topic} can be decoded: {error}") from error
            else:
                if kind is steady:
                    loops.add(record.stamp)
                yield time / NANOSECONDS, record
        self._note(
            *(f"skipped {count} malformed messages on {topic}: {causes[topic]}" for topic, count in failures.items()),
            loops.note(),
        )

    def _note(self, *notes: str) -> None:
        self.notes += [note for note in notes if note and note not in self.notes]

    def _match(self, remap: Sequence[str]) -> Matching:
        """Where a team's own bag has sensors that see, the odometry that places them is the car's pose.

        One in the map comes first. Any other drifts, so it serves only if there is no GNSS and IMU.
        """
        types = {channel.topic: channel.type for channel in self._storage.counts}
        matching = Matching(types, remap)
        held = {*matching.kinds.values(), *matching.ambiguous}
        if (
            held & {RunInfo, VehicleState}
            or ExternalPose in matching.kinds.values()
            or not held & {Detections, *_PERCEPTS}
        ):
            return matching
        poses = matching.fitting(ExternalPose)
        poses = list(filter(self._is_in_map, poses)) or ([] if held >= {GnssFix, ImuSample} else poses)
        if len(poses) == 1:
            return Matching(types, [*remap, f"{poses[0]}:={TOPICS[ExternalPose].name}"])
        if poses:
            matching.ambiguous[ExternalPose] = poses
        return matching

    def _is_in_map(self, topic: str) -> bool:
        channel, _, data = next(self._storage.entries([topic]))
        with suppress(*_UNDECODABLE):
            return frame_of(deserializer(channel.type)(data)) == MAP
        return False

    def _settings_for_the_pose(self) -> Settings:
        """The defaults; but a bag's external pose is the source of the state, in whatever frames it names."""
        settings = Settings()
        if ExternalPose in self._ambiguous:
            return settings.changed({"localization.source": "odometry"})
        if (pose := next(self.records(ExternalPose), None)) is None:
            return settings
        frames, stated, base = StaticFrames(), pose.transform, settings.localization.base_frame
        frames.add(self.transforms.transforms)
        if stated.child and frames.pose(stated.child, base) is None:
            base = stated.child
            self.notes.append(f"the frame '{base}' is taken to be on the ground below the centre of the rear axle")
        world = stated.parent if stated.parent and frames.pose(stated.parent, MAP) is None else MAP
        names = {"source": "odometry", "pose_frame": world, "base_frame": base}
        return settings.changed({f"localization.{name}": value for name, value in names.items()} | _EXACT_PATH)

    def _read_info(self) -> RunInfo | None:
        infos = self.records(RunInfo)
        first = next(infos, None)
        if first and first.format_version > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: the bag is of format {first.format_version}, and this release reads up to "
                f"{FORMAT_VERSION}: upgrade safe_mpc_ros"
            )
        if first and any((info.scenario, info.settings) != (first.scenario, first.settings) for info in infos):
            self.notes.append("the site or the settings change during the bag; the first are used")
        return first

    def _read_settings(self, text: str) -> Settings:
        """A setting that was added since the recording takes its default; one that is gone is dropped."""
        try:
            stored = migrated(flattened(json.loads(text)))
            code = {key: stored.pop(key) for key in list(stored) if key.startswith("plugins.")}
            unknown = sorted(stored.keys() - flattened(Settings().model_dump()).keys())
            settings = Settings().changed({key: value for key, value in stored.items() if key not in unknown})
        except ValidationError as error:
            keys, cause = explain(error, Settings)
            raise InputError(f"{self.path}: the recorded setting {dotted(keys)}: {cause}") from error
        except (ValueError, AttributeError) as error:
            raise InputError(f"{self.path}: the recorded settings are not sections of values in JSON") from error
        if named := [f"{key}={value}" for key, value in code.items() if value]:
            self.notes.append(f"a bag never chooses code to load: to replay with {', '.join(named)}, give it by --set")
        if unknown:
            self.notes.append(f"this release does not have the recorded settings {', '.join(unknown)}")
        return settings

    def _choice(self, kind: type) -> str:
        candidates, ours = self._ambiguous[kind], TOPICS[kind].name
        return f"{' and '.join(candidates)} could each be {ours}: choose one, as in --remap {candidates[0]}:={ours}"

    def _contents(self) -> str:
        counts = self._storage.counts
        listing = (f"{count} on {channel.topic} ({channel.type})" for channel, count in counts.most_common(_LISTED))
        more = f", and {len(counts) - _LISTED} more topics" if len(counts) > _LISTED else ""
        return f"The bag's messages: {', '.join(listing)}{more}."
