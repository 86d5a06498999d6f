"""`safe-mpc-node NAME [--ros-args ...]`: one node, in this process."""

import gc
import sys
import traceback
from contextlib import nullcontext
from importlib import import_module

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes.registry import NODES
from safe_mpc_ros.nodes.runtime.context import ros_context
from safe_mpc_ros.nodes.runtime.ending import end_soon
from safe_mpc_ros.nodes.runtime.network import claim_channel
from safe_mpc_ros.nodes.runtime.signals import stop_requests
from safe_mpc_ros.threads import pin_blas_threads

FAILED_START = "error: did not start: "  # a launch ends when it reads this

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
    if name not in NODES:
        print(f"error: {_USAGE}", file=sys.stderr)
        sys.exit(2)
    module, node_class = NODES[name]
    lead = FAILED_START
    try:
        with stop_requests() as stop, ros_context(sys.argv[1:]):
            node = getattr(import_module(f"safe_mpc_ros.{module}"), node_class)()
            with claim_channel(node.settings.can) if name == "can_bridge" else nullcontext():
                lead = "error: "
                node.run(stop)
            end_soon(0)
            node.destroy_node()
    except InputError as error:
        sys.stderr.write(f"{lead}{error}\n")
        end_soon(2)
        sys.exit(2)
    except Exception as error:
        traceback.print_exc()
        sys.stderr.write(f"{lead}{error!r}\n")
        end_soon(1)
        sys.exit(1)


if __name__ == "__main__":
    main()
