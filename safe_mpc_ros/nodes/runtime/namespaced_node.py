"""A node whose topics and services all lie in its namespace."""

import os
from typing import Any

from safe_mpc_ros.nodes.runtime.network import NAMESPACE
from safe_mpc_ros.nodes.runtime.record_node import RecordNode

_OF_ALL_NODES = ("/parameter_events",)


class NamespacedNode(RecordNode):
    """Our names are written as they are in the root namespace. Here each is made relative, as it reaches ROS.

    That takes in rclpy's own subscription to /clock, since two simulations have a clock each.
    """

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        os.environ[NAMESPACE] = self.get_namespace()  # which `__ns:=` may have set

    def create_publisher(self, kind: Any, name: str, *arguments: Any, **options: Any) -> Any:  # type: ignore[override]
        return super().create_publisher(kind, _relative(name), *arguments, **options)

    def create_subscription(self, kind: Any, name: str, *arguments: Any, **options: Any) -> Any:  # type: ignore[override]
        return super().create_subscription(kind, _relative(name), *arguments, **options)

    def create_service(self, kind: Any, name: str, *arguments: Any, **options: Any) -> Any:  # type: ignore[override]
        return super().create_service(kind, _relative(name), *arguments, **options)

    def create_client(self, kind: Any, name: str, **options: Any) -> Any:  # type: ignore[override]
        return super().create_client(kind, _relative(name), **options)

    def count_publishers(self, topic_name: str) -> int:
        return super().count_publishers(self.resolve_topic_name(_relative(topic_name)))  # rclpy would not remap it


def _relative(name: str) -> str:
    return name if name in _OF_ALL_NODES else name.removeprefix("/")
