"""A node that speaks in records, and the loop that serves it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Any, TypeVar

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.building import ros_class
from safe_mpc_ros.messages.convert import from_message, to_message
from safe_mpc_ros.messages.run_info import RunInfo
from safe_mpc_ros.messages.stamps import NANOSECONDS, to_nanoseconds
from safe_mpc_ros.messages.topics import TOPICS, Qos, Topic
from safe_mpc_ros.records import Record

R = TypeVar("R")

LONGEST_WAIT = 100_000_000  # ns; Python sees a signal only once the wait is over


class Take(Enum):
    """How a subscription's messages are taken."""

    EACH = auto()  # every one, on arrival
    NEWEST = auto()  # on arrival, skipping any backlog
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


class LoopNode(Node):
    """An rclpy node that is served by its own `spin_once`.

    rclpy's executor rebuilds its wait set and starts a coroutine for every message, and takes one message a turn.
    This loop empties each subscription in the order of subscribing, and only then fires the timers that are due.
    """

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._outputs: dict[str, Publisher] = {}
        self._takes: dict[Any, Take] = {}
        self._schedule: list[_Timer] = []
        self._time = 0
        self._simulated_time = self.get_parameter("use_sim_time").value
        self._wait_set: Any = None
        self._wait_set_size = (0, 0, 0)

    @property
    def now(self) -> float:
        """The ROS clock, in seconds. It reads zero until a simulated clock has been heard."""
        return self.get_clock().now().nanoseconds / NANOSECONDS

    def advertise(self, *outputs: type | Topic) -> None:
        """Create the publishers of these record types and topics."""
        for output in outputs:
            topic = output if isinstance(output, Topic) else TOPICS[output]
            self._outputs[topic.name] = self.create_publisher(ros_class(topic.type), topic.name, _profile(topic.qos))

    def publish(self, record: Record | RunInfo) -> None:
        """Send a record on its topic, which must have been advertised."""
        self.send(TOPICS[type(record)], to_message(record))

    def send(self, topic: Topic, message: Any) -> None:
        """Send a message, or its CDR bytes."""
        self._outputs[topic.name].publish(message)

    def is_heard(self, topic: Topic) -> bool:
        """Whether anybody subscribes to an advertised topic. What is only for display need not be built otherwise."""
        return self._outputs[topic.name].get_subscription_count() > 0

    def is_published(self, *kinds: type) -> bool:
        """Whether each of these record types has a publisher."""
        return all(self.count_publishers(TOPICS[kind].name) for kind in kinds)

    def subscribe(self, kind: type[R], callback: Callable[[R], None], take: Take = Take.EACH) -> None:
        """Call back with the records of a type."""
        self.listen(TOPICS[kind], partial(self._deliver, kind, callback), take)

    def listen(self, topic: Topic, callback: Callable[..., None], take: Take = Take.EACH, raw: bool = False) -> None:
        """Call back with each message, or its CDR bytes, and with rclpy's message info if the callback takes two."""
        subscription = self.create_subscription(
            ros_class(topic.type), topic.name, callback, _profile(topic.qos), raw=raw
        )
        self._takes[subscription] = take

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
        subscriptions, services, clients = list(self.subscriptions), list(self.services), list(self.clients)
        waking = [subscription for subscription in subscriptions if self._takes.get(subscription) is not Take.LATER]
        wait_set = self._wait(waking, services, clients, self._patience(timeout))
        ready = wait_set.get_ready_entities("subscription")
        for subscription in subscriptions:
            if subscription not in waking or subscription.handle.pointer in ready:
                self._drain(subscription)
                if subscription is subscriptions[0]:  # under use_sim_time this is /clock
                    self._follow_clock()
        self._follow_clock()
        ready = wait_set.get_ready_entities("service")
        for service in services:
            if service.handle.pointer in ready:
                _answer(service)
        ready = wait_set.get_ready_entities("client")
        for client in clients:
            if client.handle.pointer in ready:
                _complete(client)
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

    def _wait(self, subscriptions: list[Any], services: list[Any], clients: list[Any], patience: int) -> Any:
        size = (len(subscriptions), len(clients), len(services))
        if size != self._wait_set_size:
            self._wait_set = rclpy_implementation.WaitSet(size[0], 0, 0, *size[1:], 0, self.context.handle)
            self._wait_set_size = size
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for client in clients:
            wait_set.add_client(client.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(patience)
        return wait_set

    def _follow_clock(self) -> None:
        before, self._time = self._time, self.get_clock().now().nanoseconds
        jumped_back = self._time < before
        if jumped_back:
            self.get_logger().warning(f"the clock jumped back by {(before - self._time) / NANOSECONDS:.2f} s: reset")
            self.reset()
        for timer in self._schedule:
            if jumped_back or (self._time and not timer.due):
                timer.schedule(self._time)

    def _drain(self, subscription: Any) -> None:
        # No more than the queue holds, so that a flood on one topic cannot keep the timers waiting.
        taken = []
        for _ in range(subscription.qos_profile.depth):
            if (message := subscription.handle.take_message(subscription.msg_type, subscription.raw)) is None:
                break
            taken.append(message)
        arguments = 1 if subscription._callback_type is subscription.CallbackType.MessageOnly else 2
        for message in taken[-1:] if self._takes.get(subscription) is Take.NEWEST else taken:
            subscription.callback(*message[:arguments])

    def _deliver(self, kind: type[R], callback: Callable[[R], None], message: Any) -> None:
        try:
            record = from_message(kind, message)
        except InputError as error:
            self.refuse(f"{TOPICS[kind].name}: {error}")
            return
        if self.accepts(record):
            callback(record)


def _profile(qos: Qos) -> QoSProfile:
    return QoSProfile(
        depth=qos.depth,
        reliability=ReliabilityPolicy.RELIABLE if qos.reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if qos.latched else DurabilityPolicy.VOLATILE,
    )


def _answer(service: Any) -> None:
    request, header = service.handle.service_take_request(service.srv_type.Request)
    if header is not None:
        service.send_response(service.callback(request, service.srv_type.Response()), header)


def _complete(client: Any) -> None:
    header, response = client.handle.take_response(client.srv_type.Response)
    if header is not None:
        future = client.get_pending_request(header.request_id.sequence_number)
        future.set_result(response)
        client.remove_pending_request(future)
