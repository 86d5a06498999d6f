"""A node that speaks in records, and the loop that serves it."""

import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from typing import Any, TypeVar

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.service import Service
from std_srvs.srv import Trigger

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.building import build, ros_class
from safe_mpc_ros.messages.convert import Sendable, from_message, to_message
from safe_mpc_ros.messages.stamps import NANOSECONDS, to_nanoseconds
from safe_mpc_ros.messages.topics import TOPICS, Qos, Topic
from safe_mpc_ros.nodes.runtime.network import NAMESPACE

R = TypeVar("R")

LONGEST_WAIT = 100_000_000  # ns; Python sees a signal only once the wait is over


class Take(Enum):
    """How a subscription's messages are taken."""

    EACH = auto()  # every one, on arrival
    NEWEST = auto()  # on arrival; of a backlog, only the newest of each header.frame_id, such as of each lidar
    LATER = auto()  # every one, when something else wakes the node: waking costs more than most callbacks do


@dataclass
class _Timer:
    """Fires at `phase` past each multiple of `period` on the clock, so that timers of different nodes keep step."""

    period: int
    phase: int
    callback: Callable[[], None]
    due: int = 0

    def schedule(self, now: int) -> None:
        self.due = now - (now - self.phase) % self.period + self.period


@dataclass
class _Inbox:
    """The messages of one subscription that have been taken but not yet handled, each with rclpy's message info."""

    callback: Callable[[Any, Any], None]
    take: Take
    messages: deque[tuple[Any, Any]] = field(default_factory=deque)

    def add(self, message: Any, info: Any) -> None:
        if self.take is Take.NEWEST:
            self.messages = deque(older for older in self.messages if _frame(older[0]) != _frame(message))
        self.messages.append((message, info))


class _Gate(ReentrantCallbackGroup):
    """While it is closed, the executor does not wake for the subscriptions of this group."""

    is_open = False

    def can_execute(self, _: Any) -> bool:
        return self.is_open


class RecordNode(Node):
    """An rclpy node that handles its inputs in a fixed order.

    rclpy's executor takes one message of each topic in turn, so a timer could fire on half of its inputs. Here it only
    fills inboxes. `spin_once` empties them in the order of subscribing, and only then fires the timers that are due.

    Our names are written as they are in the root namespace. Each is made relative as it reaches ROS, and so is that of
    rclpy's own subscription to /clock, since two simulations have a clock each.
    """

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        os.environ[NAMESPACE] = self.get_namespace()  # which `__ns:=` may have set
        self._outputs: dict[str, Publisher] = {}
        self._inboxes: list[_Inbox] = []
        self._schedule: list[_Timer] = []
        self._time = 0
        self._simulated_time = self.get_parameter("use_sim_time").value
        self._later, self._executor = _Gate(), SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self)

    @property
    def now(self) -> float:
        """The ROS clock, in seconds. It reads zero until a simulated clock has been heard."""
        return self.get_clock().now().nanoseconds / NANOSECONDS

    def advertise(self, *outputs: type | Topic) -> None:
        """Create the publishers of these record types and topics."""
        for output in outputs:
            topic = output if isinstance(output, Topic) else TOPICS[output]
            kind, events = ros_class(topic.type), PublisherEventCallbacks(use_default_callbacks=False)
            self._outputs[topic.name] = self.create_publisher(
                kind, _relative(topic.name), _qos(topic.qos), event_callbacks=events
            )

    def publish(self, record: Sendable) -> None:
        """Send a record on its topic, which must have been advertised."""
        self.send(TOPICS[type(record)], to_message(record))

    def send(self, topic: Topic, message: Any) -> None:
        """Send a message, or one that is built from a dictionary of its fields."""
        self._outputs[topic.name].publish(build(topic.type, message) if isinstance(message, dict) else message)

    def is_heard(self, topic: Topic, by: int = 1) -> bool:
        """Whether anybody subscribes to an advertised topic. What is only for display need not be built otherwise."""
        return self._outputs[topic.name].get_subscription_count() >= by

    def is_published(self, *kinds: type) -> bool:
        """Whether each of these record types has a publisher."""
        return all(self.count_publishers(TOPICS[kind].name) for kind in kinds)

    def resolved(self, name: str) -> str:
        """What one of our topics is called in this namespace, and under this node's remappings."""
        return self.resolve_topic_name(_relative(name))

    def publishers_of(self, topic: Topic) -> list[Any]:
        """rclpy's description of each publisher."""
        return self.get_publishers_info_by_topic(self.resolved(topic.name))

    def count_publishers(self, topic_name: str) -> int:
        return super().count_publishers(self.resolved(topic_name))

    def create_subscription(self, kind: Any, name: str, *arguments: Any, **options: Any) -> Any:  # type: ignore[override]
        return super().create_subscription(kind, _relative(name), *arguments, **options)

    def create_service(self, kind: Any, name: str, callback: Any, **options: Any) -> Any:  # type: ignore[override]
        return super().create_service(kind, _relative(name), callback, **options)

    def create_client(self, kind: Any, name: str) -> Any:  # type: ignore[override]
        return super().create_client(kind, _relative(name))

    def serve(self, name: str, answer: Callable[[], tuple[bool, str]]) -> Service:
        """Offer a std_srvs/Trigger. `answer` gives its success and its message."""

        def respond(_: Any, response: Any) -> Any:
            response.success, response.message = answer()
            return response

        return self.create_service(Trigger, name, respond)

    def subscribe(self, kind: type[R], callback: Callable[[R], object], take: Take = Take.EACH) -> None:
        """Call back with the records of a type."""
        self.listen(TOPICS[kind], partial(self._deliver, kind, callback), take)

    def collect(self, callback: Callable[[Any], object], *kinds: type) -> None:
        """Call back with the records of these types, but only when something else wakes the node."""
        for kind in kinds:
            self.subscribe(kind, callback, Take.LATER)

    def listen(self, topic: Topic, callback: Callable[..., None], take: Take = Take.EACH, raw: bool = False) -> None:
        """Call back with each message, or its CDR bytes, and with rclpy's message info."""
        inbox = _Inbox(callback, take)
        self._inboxes.append(inbox)
        self.create_subscription(
            ros_class(topic.type),
            topic.name,
            inbox.add,  # type: ignore[arg-type]  # rclpy's annotation leaves the message info out
            _qos(topic.qos),
            callback_group=self._later if take is Take.LATER else None,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),  # each one slows every wait
            raw=raw,
        )

    def every(self, period: float, callback: Callable[[], None], phase: float = 0.0) -> None:
        """Call back at `phase` past each multiple of `period` on the ROS clock. Missed calls are not made up."""
        self._schedule.append(_Timer(to_nanoseconds(period), to_nanoseconds(phase), callback))

    def accepts(self, record: Any) -> bool:  # noqa: ARG002
        """Whether a received record is passed on."""
        return True

    def refuse(self, reason: str) -> None:
        """Note that a message was dropped."""
        self.get_logger().warning(reason, throttle_duration_sec=5.0)

    def reset(self) -> None:
        """Forget the past, because the clock has jumped back."""

    def spin_once(self, timeout: float = 0.1) -> None:
        """Wait up to `timeout` seconds of wall time for work, and do all that there is."""
        self._later.is_open = False
        self._executor.spin_once(self._patience(timeout) / NANOSECONDS)
        self._later.is_open = True
        # No more than a queue holds, so that a flood on one topic cannot keep the timers waiting.
        for _ in range(max((subscription.qos_profile.depth for subscription in self.subscriptions), default=1)):
            if not self._take_round():
                break
        self._follow_clock()
        for inbox in self._inboxes:
            while inbox.messages:
                inbox.callback(*inbox.messages.popleft())
        self._follow_clock()
        for timer in self._schedule:
            if 0 < timer.due <= self._time:
                timer.schedule(self._time)
                timer.callback()

    def _patience(self, timeout: float) -> int:
        """How long to wait, in ns. A simulated clock wakes the loop by itself."""
        patience = min(int(timeout * NANOSECONDS), LONGEST_WAIT)
        if self._schedule and not self._simulated_time:
            patience = min(patience, min(timer.due for timer in self._schedule) - self.get_clock().now().nanoseconds)
        return max(patience, 0)

    def _take_round(self) -> int:
        """Take one message of each topic, and serve each request that waits. Returns how many there were."""
        taken = 0
        with suppress(TimeoutException):  # which ends the round
            while True:
                task, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                task()
                task.result()  # raises what the callback raised
                taken += 1
        return taken

    def _follow_clock(self) -> None:
        before, self._time = self._time, self.get_clock().now().nanoseconds
        jumped_back = self._time < before
        if jumped_back:
            self.get_logger().warning(f"the clock jumped back by {(before - self._time) / NANOSECONDS:.2f} s: reset")
            self.reset()
        for timer in self._schedule:
            if jumped_back or (self._time and not timer.due):
                timer.schedule(self._time)

    def _deliver(self, kind: type[R], callback: Callable[[R], object], message: Any, _: Any) -> None:
        try:
            record = from_message(kind, message)
        except InputError as error:
            self.refuse(f"{TOPICS[kind].name}: {error}")
            return
        if self.accepts(record):
            callback(record)


def _frame(message: Any) -> str:
    return message.header.frame_id if hasattr(message, "header") else ""


def _relative(name: str) -> str:
    return name if name == "/parameter_events" else name.removeprefix("/")  # which all nodes share


def _qos(qos: Qos) -> QoSProfile:
    return QoSProfile(
        depth=qos.depth,
        reliability=ReliabilityPolicy.RELIABLE if qos.reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if qos.latched else DurabilityPolicy.VOLATILE,
    )
