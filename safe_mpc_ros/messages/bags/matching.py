"""Which of a bag's topics holds which record."""

from collections.abc import Mapping, Sequence

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.percepts import LIGHT_TYPES, LIGHTS, types_of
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
_OTHER_WHEEL_SPEEDS = ("geometry_msgs/msg/TwistWithCovarianceStamped", ODOMETRY.type)


class Matching:
    """Matches by `remap` (each `THEIRS:=OURS`, or `THEIRS:=` to leave a topic out), then by name, then by type."""

    def __init__(self, types: Mapping[str, str], remap: Sequence[str]) -> None:
        """`types` has the message type of each of the bag's topics."""
        self.rules = dict(_parse_rule(rule, types) for rule in remap)
        self._types = types
        self.ambiguous: dict[type, list[str]] = {}  # the candidates, where there are several
        topics = {kind: topic for topic, kind in self.rules.items() if kind}
        for kind in TOPICS:
            candidates = [] if kind in topics else self._candidates(kind)
            if len(candidates) == 1:
                topics[kind] = candidates[0]
            elif candidates:
                self.ambiguous[kind] = candidates
        lidars = {topic: kind for topic, kind in self.rules.items() if kind in (Sweep, Scan)}  # there may be several
        self.kinds: dict[str, type] = {topic: kind for kind, topic in topics.items()} | lidars

    def fitting(self, kind: type) -> list[str]:
        """The topics whose messages can be read as a record type, but for those that a rule names."""
        return sorted(topic for topic, held in self._types.items() if held in _types(kind) and topic not in self.rules)

    def _candidates(self, kind: type) -> list[str]:
        fitting = self.fitting(kind)
        named = [topic for topic in fitting if _absolute(topic) == TOPICS[kind].name]
        if kind is Signals:  # Autoware has several topics of this type, and its planner obeys this one
            named = named or [topic for topic in fitting if _absolute(topic) == LIGHTS.name]
        if kind in (Sweep, Scan, Objects) and TOPICS[Detections].type in self._types.values():
            return named  # any others are some other program's, and did not drive the car
        return named or [topic for topic in fitting if _may_hold(kind, topic)]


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
    others = {WheelSpeed: _OTHER_WHEEL_SPEEDS, Signals: LIGHT_TYPES}.get(kind, ())
    return (*types_of(kind), *others)


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _may_hold(kind: type, topic: str) -> bool:
    """Some types say too little: /tf is not static, and a velocity command or a filter's output is no wheel speed."""
    if kind in (StaticTransforms, ExternalPose, Grid):
        return topic.endswith(TOPICS[kind].name)
    return not (topic.endswith((ODOMETRY.name, TOPICS[ExternalPose].name)) or "cmd" in topic or "filtered" in topic)
