"""Starting and ending ROS in this process."""

import ctypes
import os
import platform
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes.runtime.network import FAST_DDS, confine, namespace, require_room


def missing_ros() -> str:
    """What the nodes lack here and how to get it; empty if nothing."""
    if not find_spec("rclpy"):
        wheels = (
            "install this package again without SAFE_MPC_WITHOUT_ROS, or " if platform.machine() == "x86_64" else ""
        )
        return f"ROS 2 is missing (no rclpy): {wheels}source ROS 2 Jazzy and build the package with colcon"
    if not find_spec("safe_mpc_msgs"):
        return "the ROS messages are not built (no safe_mpc_msgs): install this package with pip or colcon"
    return ""


def require_ros() -> None:
    """Raise `InputError` unless the nodes can run."""
    if missing := missing_ros():
        raise InputError(f"{missing}. `safe-mpc sim` and `safe-mpc replay` need no ROS")
    if (middleware := os.environ.get("RMW_IMPLEMENTATION") or FAST_DDS) != FAST_DDS and not is_installed(middleware):
        raise InputError(
            f"RMW_IMPLEMENTATION is {middleware}, which is not installed. Unset it, or source a ROS 2 that has it "
            "and build this package there: the wheels of ROS 2 have only Fast DDS"
        )


def require_autoware() -> None:
    """Raise `InputError` unless the messages of Autoware's vehicle interface are installed."""
    if missing := [name for name in ("autoware_control_msgs", "autoware_vehicle_msgs") if not find_spec(name)]:
        raise InputError(
            f"Autoware's vehicle interface needs {' and '.join(missing)}: source Autoware's workspace, "
            "or install autoware_msgs. `safe-mpc sim` needs neither"
        )


def is_installed(middleware: str) -> bool:
    """Whether ROS could load it. If not, importing rclpy would end the process."""
    try:
        ctypes.CDLL(f"lib{middleware}.so", os.RTLD_LAZY)
    except OSError:
        return False
    return True


@contextmanager
def ros_context(arguments: Sequence[str] = (), domain: int | None = None) -> Iterator[Any]:
    """rclpy's default context, bound to loopback. Without a `domain`, that of ROS_DOMAIN_ID."""
    require_ros()
    confine()
    require_room(1, domain)
    os.environ.setdefault("RCUTILS_CONSOLE_OUTPUT_FORMAT", "[{severity}] [{name}]: {message}")
    if namespace() != "/":  # the first rule that matches holds, so one in `arguments` comes before this
        arguments = [*arguments, "--ros-args", "--remap", f"__ns:={namespace()}"]
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    # rclpy's own signal handlers would end the context at once, and the bridge could not stop the car.
    try:
        rclpy.init(args=list(arguments), domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS does not accept its arguments or its environment: {error}") from None
    try:
        yield rclpy.get_default_context()
    finally:
        rclpy.shutdown()
