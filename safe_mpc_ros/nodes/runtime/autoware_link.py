"""Autoware's vehicle interface over ROS. It does for `canbus.autoware` what `Link` does for CAN frames."""

from collections.abc import Iterable, Sequence
from functools import partial
from importlib import import_module
from typing import Any

from safe_mpc_ros.canbus.autoware import COMMANDS, REPORTS, Message, Name
from safe_mpc_ros.messages.building import build
from safe_mpc_ros.messages.stamps import time_fields
from safe_mpc_ros.messages.topics import Qos, Topic
from safe_mpc_ros.nodes.runtime.context import require_autoware
from safe_mpc_ros.nodes.runtime.record_node import Take
from safe_mpc_ros.nodes.runtime.suite_node import SuiteNode

_DESK = "/sim"  # before every name while the car is simulated, so that a real interface never hears the commands
_TYPES = {
    Name.CONTROL: "autoware_control_msgs/msg/Control",
    Name.GEAR_COMMAND: "autoware_vehicle_msgs/msg/GearCommand",
    Name.VELOCITY: "autoware_vehicle_msgs/msg/VelocityReport",
    Name.STEERING: "autoware_vehicle_msgs/msg/SteeringReport",
    Name.GEAR: "autoware_vehicle_msgs/msg/GearReport",
    Name.MODE: "autoware_vehicle_msgs/msg/ControlModeReport",
}
_OFFERED = Qos(reliable=True, depth=1, latched=True)  # which suits a subscriber of any kind
_ASKED = Qos(reliable=True, depth=10)


class AutowareEnd:
    """Either end of the interface: it publishes some of the topics, and listens to the others."""

    def __init__(self, node: SuiteNode, sent: Iterable[Name], received: Iterable[Name]) -> None:
        require_autoware()
        self._node = node
        self._prefix = _DESK if node.options.simulated_car else ""
        self._service_type = import_module("autoware_vehicle_msgs.srv").ControlModeCommand
        self._arrived: list[Message] = []
        self._topics = {name: Topic(self._prefix + name, _TYPES[name], _OFFERED) for name in sent}
        for name in received:
            node.listen(Topic(self._prefix + name, _TYPES[name], _ASKED), partial(self._keep, name), Take.LATER)
        node.advertise(*self._topics.values())

    def receive(self) -> list[Message]:
        """The messages that have arrived."""
        arrived, self._arrived = self._arrived, []
        return arrived

    def send(self, messages: Sequence[Message]) -> None:
        """Stamp and publish them."""
        for message in messages:
            topic = self._topics[message.name]
            self._node.send(topic, self._stamped(build(topic.type, message.fields)))

    def close(self) -> None:
        """The publishers end with the node."""

    def _keep(self, name: Name, message: Any, _: Any = None) -> None:
        self._arrived.append(Message(name, _fields(message)))

    def _stamped(self, message: Any) -> Any:
        stamp = build("builtin_interfaces/msg/Time", time_fields(self._node.now))
        for part in (message, *(getattr(message, name) for name in message.get_fields_and_field_types())):
            if hasattr(part, "stamp"):
                part.stamp = stamp
        return message


class AutowareLink(AutowareEnd):
    """The bridge's end of Autoware's vehicle interface."""

    def __init__(self, node: SuiteNode) -> None:
        super().__init__(node, COMMANDS, REPORTS)
        self._client = node.create_client(self._service_type, self._prefix + Name.MODE_REQUEST)

    @property
    def fault(self) -> str:
        """What is wrong at present; empty if nothing is."""
        for topic in self._topics.values():
            if self._node.count_publishers(topic.name) > 1:
                return f"another node also publishes {topic.name}: start Autoware with launch_control:=false"
        return "" if self._client.service_is_ready() else f"no vehicle interface offers {Name.MODE_REQUEST}"

    def age(self, _: Message) -> float:
        """A report counts as of when it is read, whatever clock has stamped it."""
        return 0.0

    def send(self, messages: Sequence[Message]) -> None:
        super().send([message for message in messages if message.name is not Name.MODE_REQUEST])
        for message in messages:
            if message.name is Name.MODE_REQUEST:
                request = self._stamped(self._service_type.Request(mode=int(message.fields["mode"])))
                # The answer says only that the request was heard. The mode's report says whether it was granted.
                self._client.remove_pending_request(self._client.call_async(request))


def _fields(message: Any) -> Any:
    if not hasattr(message, "get_fields_and_field_types"):
        return message
    return {name: _fields(getattr(message, name)) for name in message.get_fields_and_field_types()}
