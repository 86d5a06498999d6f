"""Whether the nodes that drive belong together: the same settings, the same site, and one of each."""

import hashlib
from typing import Any

from safe_mpc_ros.files.documents import flattened
from safe_mpc_ros.messages.building import Fields
from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.nodes.runtime.interfaces import CONFIGURATION
from safe_mpc_ros.nodes.runtime.record_node import RecordNode, Take
from safe_mpc_ros.records import Command, Conflicts, VehicleState
from safe_mpc_ros.settings import Settings

_SITE = "site"
_SOLE_PUBLISHERS = {Command: "controller", Conflicts: "prediction node", VehicleState: "localization node"}
_OF_ONE_NODE = ("simulation.", "can.profile", "can.interface", "can.channel", "can.bitrate", "can.options")


def configuration(name: str, settings: Settings, site: str) -> Fields:
    """A node's message for `CONFIGURATION`. `site` is its scenario as YAML, or empty if it needs none."""
    values = flattened(settings.model_dump(mode="json"))
    if site:
        values[_SITE] = hashlib.sha256(site.encode()).hexdigest()
    shared = [{"key": key, "value": value} for key, value in values.items() if not key.startswith(_OF_ONE_NODE)]
    return {"name": name, "values": shared}


class Agreement:
    """Compares what the nodes say of themselves, and counts them."""

    def __init__(self, node: RecordNode) -> None:
        self._node = node
        self._stated: dict[str, dict[str, str]] = {}  # by each node
        self._difference = ""
        node.listen(CONFIGURATION, self._on_configuration, Take.LATER)

    def problem(self) -> str:
        """Why no command can be trusted; empty if the nodes agree."""
        for kind, role in _SOLE_PUBLISHERS.items():
            if self._node.count_publishers(TOPICS[kind].name) > 1:
                return f"there is more than one {role}: each publishes {TOPICS[kind].name}"
        if self._difference:  # the node that differed may have gone
            present = {publisher.node_name for publisher in self._node.publishers_of(CONFIGURATION)}
            return self._first_difference([name for name in self._stated if name in present])
        return ""

    def _on_configuration(self, message: Any, _: Any) -> None:
        self._stated[message.name] = {entry.key: entry.value for entry in message.values}
        self._difference = self._first_difference(list(self._stated))

    def _first_difference(self, names: list[str]) -> str:
        first: dict[str, tuple[str, str]] = {}  # for each key, a node and its value
        for name in sorted(names):
            for key, value in self._stated[name].items():
                other, theirs = first.setdefault(key, (name, value))
                if value != theirs:
                    if key == _SITE:
                        return f"the nodes disagree: {other} and {name} were started with different sites"
                    return f"the nodes disagree: {key} is {theirs} for {other}, but {value} for {name}"
        return ""
