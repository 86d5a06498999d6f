"""`safe-mpc-node NAME [--ros-args ...]`: one node, in this process."""

import gc
import sys
from importlib import import_module

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes.registry import NODES
from safe_mpc_ros.nodes.runtime.context import ros_context
from safe_mpc_ros.nodes.runtime.signals import stop_requests
from safe_mpc_ros.threads import pin_blas_threads

_USAGE = f"""usage: safe-mpc-node {"|".join(NODES)} [--ros-args ...]
Example: safe-mpc-node controller --ros-args -p site:=site.yaml -p params:=car.yaml"""


def main() -> None:
    """Run the node that the first argument names, until it is asked to stop."""
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    if "--help" in sys.argv:
        print(_USAGE)
        return
    pin_blas_threads()
    gc.disable()  # it would slow the imports, and then a tick; a node collects between ticks
    try:
        if name not in NODES:
            raise InputError(_USAGE)
        module, node_class = NODES[name]
        with stop_requests() as stop, ros_context(sys.argv[1:]):
            node = getattr(import_module(f"safe_mpc_ros.{module}"), node_class)()
            node.run(stop)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
