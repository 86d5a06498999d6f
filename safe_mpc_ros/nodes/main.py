"""`safe-mpc-node NAME [--ros-args ...]`: one node, in this process."""

import signal
import sys
from importlib import import_module

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes.network import confine
from safe_mpc_ros.nodes.table import NODES
from safe_mpc_ros.threads import pin_blas_threads


def main() -> None:
    """Run the node that the first argument names, until SIGINT, SIGTERM or SIGHUP."""
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    stopping: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: stopping.append(received))
    pin_blas_threads()
    try:
        if name not in NODES:
            raise InputError(f"usage: safe-mpc-node {'|'.join(NODES)} [--ros-args ...]")
        confine()
        _serve(name, stopping)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def _serve(name: str, stopping: list[int]) -> None:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    # rclpy's own handlers would end the context at once, and the bridge could not stop the car.
    rclpy.init(args=sys.argv[1:], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = getattr(import_module(f"safe_mpc_ros.nodes.{name}"), NODES[name])()
        node.run(stopping)
        node.destroy_node()
    finally:
        rclpy.shutdown()


if __name__ == "__main__":
    main()
