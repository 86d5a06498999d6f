"""Who can reach whom: DDS on loopback, and a simulation or a bag kept away from a real car."""

import hashlib
import os
import re
import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

import psutil

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.settings.can import AUTOWARE, CanSettings

NETWORK = "SAFE_MPC_NETWORK"  # set it to OPEN to leave a process's DDS configuration as it is
OPEN = "open"
NAMESPACE = "SAFE_MPC_NAMESPACE"  # of this process's node

FAST_DDS, CYCLONE_DDS = "rmw_fastrtps_cpp", "rmw_cyclonedds_cpp"
_DOMAINS = range(60, 102)  # the ports of higher ones are among Linux's ephemeral ports
_BUFFER = 16 * 2**20  # bytes, as in both DDS profiles
_PARTICIPANTS = 100  # of a domain on one machine, as in both DDS profiles. Fast DDS tries no more ports than this


def confine() -> None:
    """Bind this process's DDS to 127.0.0.1, unless it was opened. Call before `rclpy.init`."""
    if os.environ.get(NETWORK) == OPEN:
        return
    environment = loopback_environment()
    if not psutil.net_if_stats()["lo"].isup:
        raise InputError("the nodes talk over the loopback interface, which is down: ip link set lo up")
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY", "FASTDDS_ENVIRONMENT_FILE"):
        os.environ.pop(name, None)
    os.environ.update(environment)


def loopback_environment() -> dict[str, str]:
    """The variables that keep the chosen middleware to 127.0.0.1."""
    middleware = os.environ.get("RMW_IMPLEMENTATION") or FAST_DDS
    if middleware not in (FAST_DDS, CYCLONE_DDS):
        raise InputError(
            f"RMW_IMPLEMENTATION is {middleware}, but only {FAST_DDS} and {CYCLONE_DDS} can be bound to loopback "
            f"here. Unset it, or confine the network yourself and set {NETWORK}={OPEN}"
        )
    return {
        "RMW_IMPLEMENTATION": middleware,
        "CYCLONEDDS_URI": f"file://{bundled('cyclonedds_loopback.xml')}",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(bundled("dds_loopback.xml")),
        "FASTDDS_DEFAULT_PROFILES_FILE": str(bundled("dds_loopback.xml")),  # its name from Fast DDS 3 on
        "SKIP_DEFAULT_XML_FILE": "1",
        # LOCALHOST would add a transport that listens on every address. This value leaves the profile in charge.
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
    }


def require_room(count: int, domain: int | None = None) -> None:
    """Raise `InputError` unless `count` more participants would be found in the domain. DDS would not say."""
    domain = _domain() if domain is None else domain
    if os.environ.get(NETWORK) != OPEN and (taken := _participants_in(domain)) + count > _PARTICIPANTS:
        raise InputError(
            f"ROS domain {domain} has {taken} processes on this machine, and no more than {_PARTICIPANTS} find each "
            f"other over loopback, which leaves no room for {count} more. End some, or set another ROS_DOMAIN_ID"
        )


def small_buffers() -> list[str]:
    """A warning, if the kernel would not grant the receive buffer that both DDS profiles ask for."""
    limit = Path("/proc/sys/net/core/rmem_max")
    if not limit.exists() or int(limit.read_text()) >= _BUFFER:  # older kernels hide it in a network namespace
        return []
    return [f"large point clouds may be lost, which stops the car: sudo sysctl -w net.core.rmem_max={_BUFFER}"]


def namespace() -> str:
    """This process's ROS namespace, with its leading slash."""
    given = os.environ.get(NAMESPACE, "")
    name = given.strip("/")
    if not re.fullmatch(r"([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", name, re.ASCII) or len(name) > 128:
        raise InputError(
            f"the namespace {given[:200]!r} is not valid: it takes letters, digits and _, with no digit first, "
            "and is at most 128 long"
        )
    return f"/{name}"


@contextmanager
def own_domain(wanted: int | None = None) -> Iterator[int]:
    """Hold a domain in which no node of this machine runs, so that simulated commands never reach a real bridge."""
    for domain in _DOMAINS if wanted is None else [wanted]:
        try:
            _claim(f"bridge-{domain}", "").close()  # a bridge on an open network may use other ports
            claim = _claim(f"domain-{domain}", "")
        except InputError:
            continue
        with claim:
            if not _participants_in(domain):
                yield domain
                return
    raise InputError("every ROS domain from 60 to 101 is in use" if wanted is None else f"domain {wanted} is in use")


def claim_bridge() -> socket.socket:
    """Mark this domain and namespace as having a CAN bridge, for as long as the returned socket is open."""
    place = "" if namespace() == "/" else f" under {namespace()}"
    return _claim(
        f"bridge-{_domain()}{place}",
        f"a CAN bridge already runs in ROS domain {_domain()}{place}, and may command a car. "
        "End it, or use another namespace or ROS_DOMAIN_ID",
    )


def claim_channel(can: CanSettings) -> AbstractContextManager[object]:
    """Mark a CAN channel as having a bridge. Two on one bus would contradict each other, whatever their namespaces."""
    if can.profile == AUTOWARE:
        return nullcontext()
    owner = os.getpid() if can.interface == "virtual" else ""  # that bus exists only within a process
    return _claim(
        f"channel-{can.interface} {can.channel} {can.options}{owner}",
        f"can.channel: another CAN bridge already uses {can.interface} {can.channel}",
    )


def refuse_beside_bridge() -> None:
    """Raise `InputError` if a CAN bridge of this machine would hear what is published in this domain and namespace."""
    claim_bridge().close()


def _claim(name: str, refusal: str) -> socket.socket:
    """A socket with an abstract name, which ends with this process. Raises `refusal` if another has that name."""
    address = f"\0safe-mpc-{name}".encode()
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(address if len(address) < 100 else b"\0" + hashlib.sha256(address).digest())  # 108 bytes at most
    except OSError:
        claim.close()
        raise InputError(refusal) from None
    return claim


def _domain() -> int:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not text.isdecimal() or int(text) > 232:
        raise InputError(f"ROS_DOMAIN_ID is {text!r}, but a number from 0 to 232 is needed")
    return int(text)


def _participants_in(domain: int) -> int:
    """How many of the domain's discovery ports, which the RTPS standard fixes, are taken."""
    first, taken = 7400 + 250 * domain + 10, 0
    for port in range(first, min(first + 2 * _PARTICIPANTS, 65536), 2):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                taken += 1
    return taken
