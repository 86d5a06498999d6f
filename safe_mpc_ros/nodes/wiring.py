"""What running nodes agree on, beyond the topics of `messages.topics`."""

from typing import Any

from safe_mpc_ros.messages.building import build
from safe_mpc_ros.messages.stamps import header
from safe_mpc_ros.messages.topics import Qos, Topic

CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock", Qos(reliable=False, depth=1))
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", Qos(reliable=True, depth=20))

# Both are std_srvs/Trigger.
ENGAGE = "/vehicle/engage"
DISENGAGE = "/vehicle/disengage"

LEAD_IN = 1.5  # s for which the simulated clock runs before the start time, so that localization settles
LONGEST_STOP = 10.0  # s for which a node that is shutting down waits for the car to come to rest


def clock_message(now: float) -> Any:
    """The message for `CLOCK`."""
    return build(CLOCK.type, {"clock": header(now, "")["stamp"]})
