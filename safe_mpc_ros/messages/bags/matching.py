"""Which of a bag's topics holds which record."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags.formats import Channel
from safe_mpc_ros.messages.percepts import LIGHT_TYPES, LIGHTS, OBJECT_TYPES
from safe_mpc_ros.messages.topics import ODOMETRY, TOPICS
from safe_mpc_ros.records import (
    Detections,
    ExternalPose,
    Grid,
    Objects,
    Scan,
    Signals,
    StaticTransforms,
    Sweep,
    WheelSpeed,
)

_KINDS = {topic.name: kind for kind, topic in TOPICS.items()}
_OTHER_TYPES: Mapping[type, tuple[str, ...]] = {
    WheelSpeed: ("geometry_msgs/msg/TwistWithCovarianceStamped", "nav_msgs/msg/Odometry"),
    Objects: OBJECT_TYPES,
    Signals: LIGHT_TYPES,
}


@dataclass(frozen=True)
class Matching:
    """The bag's topic for each record type, and the candidates where there are several."""

    topics: Mapping[type, str]
    ambiguous: Mapping[type, tuple[str, ...]]
    lidars: Mapping[str, type]  # every topic that is remapped to a lidar's, of which there may be several
    poses: tuple[str, ...]  # the topics that could hold the car's pose, if none is known to
    left_out: frozenset[str]  # by the user


def match_topics(channels: Collection[Channel], remap: Sequence[str]) -> Matching:
    """By `remap` (each `THEIRS:=OURS`, or `THEIRS:=` to leave a topic out), then by name, then by type."""
    types = {channel.topic: channel.type for channel in channels}
    rules = dict(_parse_rule(rule, types) for rule in remap)
    topics = {kind: topic for topic, kind in rules.items() if kind}
    ambiguous = {}
    for kind, ours in TOPICS.items():
        fitting = [topic for topic, held in types.items() if held in _types(kind) and topic not in rules]
        named = [topic for topic in fitting if _absolute(topic) == ours.name]
        if kind is Signals:  # Autoware has several topics of this type, and its planner obeys this one
            named = named or [topic for topic in fitting if _absolute(topic) == LIGHTS.name]
        candidates = named or [topic for topic in fitting if _may_hold(kind, topic)]
        if kind in (Sweep, Scan, Objects) and TOPICS[Detections].type in types.values():
            candidates = named  # any others are some other program's, and did not drive the car
        if kind not in topics and len(candidates) == 1:
            topics[kind] = candidates[0]
        elif kind not in topics and candidates:
            ambiguous[kind] = tuple(sorted(candidates))
    lidars = {topic: kind for topic, kind in rules.items() if kind in (Sweep, Scan)}
    poses = (topic for topic, held in types.items() if held == TOPICS[ExternalPose].type and topic not in rules)
    left_out = frozenset(topic for topic, kind in rules.items() if kind is None)
    return Matching(topics, ambiguous, lidars, () if ExternalPose in topics else tuple(sorted(poses)), left_out)


def _parse_rule(rule: str, types: Mapping[str, str]) -> tuple[str, type | None]:
    theirs, separator, ours = (part.strip() for part in rule.replace(":=", "=").partition("="))
    if not (theirs and separator):
        raise InputError(f"--remap {rule}: write the bag's topic, then ours, as in /fix:=/gnss/fix")
    held = {_absolute(topic): topic for topic in types}
    if _absolute(theirs) not in held and _absolute(theirs) in _KINDS and _absolute(ours) in held:
        theirs, ours = ours, theirs  # the direction in which a node is remapped, which can mean nothing else
    topic = held.get(_absolute(theirs))
    if topic is None:
        raise InputError(f"--remap {rule}: the bag has no messages on {theirs}; it has {', '.join(sorted(types))}")
    if not ours:
        return topic, None
    kind = _KINDS.get(_absolute(ours))
    if kind is None:
        raise InputError(f"--remap {rule}: nothing reads {ours}; the topics are {', '.join(_KINDS)}")
    if types[topic] not in _types(kind):
        raise InputError(f"--remap {rule}: {topic} is {types[topic]}, but {ours} takes {' or '.join(_types(kind))}")
    return topic, kind


def _types(kind: type) -> tuple[str, ...]:
    return (TOPICS[kind].type, *(each for each in _OTHER_TYPES.get(kind, ()) if each != TOPICS[kind].type))


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _may_hold(kind: type, topic: str) -> bool:
    """Some types say too little: /tf is not static, and a velocity command or a filter's output is no wheel speed."""
    if kind in (StaticTransforms, ExternalPose, Grid):
        return topic.endswith(TOPICS[kind].name)
    return (
        not topic.endswith((ODOMETRY.name, TOPICS[ExternalPose].name))
        and "cmd" not in topic
        and "filtered" not in topic
    )
