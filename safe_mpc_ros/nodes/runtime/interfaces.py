"""What running nodes agree on, beyond the topics of `messages.topics`."""

import re
from collections.abc import Collection, Sequence

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.building import Fields
from safe_mpc_ros.messages.stamps import time_fields
from safe_mpc_ros.messages.topics import SIGN_OF_LIFE, TF, TOPICS, Qos, Topic
from safe_mpc_ros.settings.can import AUTOWARE

CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock", Qos(reliable=False, depth=1))
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", Qos(reliable=True, depth=20))
CONFIGURATION = Topic("/configuration", "diagnostic_msgs/msg/DiagnosticStatus", Qos(True, depth=20, latched=True))

# All are std_srvs/Trigger.
ENGAGE = "/vehicle/engage"
DISENGAGE = "/vehicle/disengage"
PROCEED = "/controller/proceed"

Rules = Sequence[tuple[str, str]]  # our topic, and a driver's
OF_PERCEPTION = ("perception/", "lidar/")  # how our topics begin that a team's perception publishes

LONGEST_STOP = 10.0  # s for which a node that is shutting down waits for the car to come to rest

_AUTOWARE_TOPICS = {  # its traffic lights and its vehicle interface are used under their own names
    "localization/external": "/localization/kinematic_state",
    "lidar/points": "/sensing/lidar/top/pointcloud_raw_ex",  # the concatenated cloud has no origin for its beams
    "perception/objects": "/perception/object_recognition/tracking/objects",
}
_TOPIC_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def clock_message(now: float) -> Fields:
    """The message for `CLOCK`."""
    return {"clock": time_fields(now)}


def remappings(rules: Collection[str]) -> list[tuple[str, str]]:
    """Pairs of our topic and a driver's, as ROS takes them, from rules such as `/fix:=/gnss/fix`.

    Ours comes back relative, so that it holds in any namespace. The rule `autoware` stands for Autoware's usual
    topics, as far as no other rule replaces them.
    """
    names = [topic.name for topic in (*TOPICS.values(), SIGN_OF_LIFE, TF, DIAGNOSTICS)]
    pairs = []
    for rule in (rule for rule in rules if rule != AUTOWARE):
        theirs, _, ours = rule.partition(":=")
        if not _TOPIC_NAME.fullmatch(theirs) or f"/{ours.removeprefix('/')}" not in names:
            raise InputError(f"remap {rule}: write your topic, then := and one of {', '.join(names)}")
        pairs.append((ours.removeprefix("/"), theirs))
    usual = _AUTOWARE_TOPICS.items() if AUTOWARE in rules else ()
    return pairs + [(ours, theirs) for ours, theirs in usual if ours not in dict(pairs)]
