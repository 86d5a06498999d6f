"""Who can reach whom: DDS on loopback, and a simulation or a bag kept away from a real car."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled

NETWORK = "SAFE_MPC_NETWORK"  # set it to OPEN to leave a process's DDS configuration as it is
OPEN = "open"

_FAST_DDS = "rmw_fastrtps_cpp"
_DOMAINS = range(60, 102)  # the ports of higher ones are among Linux's ephemeral ports


def confine() -> None:
    """Bind this process's DDS to 127.0.0.1, unless it was opened. Call before `rclpy.init`."""
    if os.environ.get(NETWORK) == OPEN:
        return
    if (middleware := os.environ.get("RMW_IMPLEMENTATION") or _FAST_DDS) != _FAST_DDS:
        raise InputError(
            f"RMW_IMPLEMENTATION is {middleware}, but only {_FAST_DDS} can be bound to loopback here. "
            f"Unset it, or confine the network yourself and set {NETWORK}={OPEN}"
        )
    if not psutil.net_if_stats()["lo"].isup:
        raise InputError("the nodes talk over the loopback interface, which is down: ip link set lo up")
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY", "FASTDDS_ENVIRONMENT_FILE"):
        os.environ.pop(name, None)
    os.environ.update(
        RMW_IMPLEMENTATION=_FAST_DDS,
        FASTRTPS_DEFAULT_PROFILES_FILE=str(bundled("dds_loopback.xml")),
        SKIP_DEFAULT_XML_FILE="1",
        # LOCALHOST would add a transport that listens on every address. This value leaves the profile in charge.
        ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
    )


@contextmanager
def own_domain(wanted: int | None = None) -> Iterator[int]:
    """Hold a domain in which no node of this machine runs, so that simulated commands never reach a real bridge."""
    for domain in _DOMAINS if wanted is None else [wanted]:
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0safe-mpc-domain-{domain}")  # an abstract name, which ends with this process
                _probe_ports(domain)
            except OSError:
                continue
            yield domain
            return
    raise InputError("every ROS domain from 60 to 101 is in use" if wanted is None else f"domain {wanted} is in use")


def claim_bridge() -> socket.socket:
    """Mark this domain as having a CAN bridge, for as long as the returned socket is open."""
    domain = os.environ.get("ROS_DOMAIN_ID", "").lstrip("0") or "0"
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0safe-mpc-bridge-{domain}")
    except OSError:
        claim.close()
        raise InputError(
            f"a CAN bridge already runs in ROS domain {domain}, and may command a car. "
            "End it, or set another ROS_DOMAIN_ID"
        ) from None
    return claim


def refuse_beside_bridge() -> None:
    """Raise `InputError` if a CAN bridge of this machine would hear what is published in this domain."""
    claim_bridge().close()


def _probe_ports(domain: int) -> None:
    """Raise OSError if a participant holds one of the domain's discovery ports, which the RTPS standard fixes."""
    first = 7400 + 250 * domain + 10
    for port in range(first, first + 64, 2):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", port))
