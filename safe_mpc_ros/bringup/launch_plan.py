"""What a launch file is to start, with every argument and file checked before the first process does."""

import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from safe_mpc_ros.bringup import node_sets
from safe_mpc_ros.bringup.node_sets import Member, Parameters
from safe_mpc_ros.bringup.real_car import real_car
from safe_mpc_ros.canbus.link import Link
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled, scenario_path
from safe_mpc_ros.localization.localizer import SOURCES
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import scenario_of
from safe_mpc_ros.nodes.runtime import network
from safe_mpc_ros.nodes.runtime.context import require_ros
from safe_mpc_ros.nodes.runtime.interfaces import LONGEST_STOP, OF_PERCEPTION, Rules, remappings
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.settings.can import AUTOWARE
from safe_mpc_ros.site.scenario import load_scenario

Arguments = Mapping[str, str]

_DEFAULT_SCENARIO = "scenarios/occluded_crossing.yaml"
_NETWORKS = ("loopback", "viewing", network.OPEN)
_SHOWN = ("tf", "tf_static", "clock", "visualizer/site", "visualizer/scene", "perception/ground")


@dataclass(frozen=True)
class Process:
    """What launch_ros needs to start one."""

    name: str
    executable: str
    package: str | None = "safe_mpc_ros"  # None for a program that takes no ROS arguments
    arguments: Sequence[str] = ()
    parameters: Parameters = field(default_factory=dict)
    remappings: Sequence[tuple[str, str]] = ()
    environment: Mapping[str, str] = field(default_factory=dict)
    prefix: str = ""  # a command that starts it
    ends_launch: bool = False  # any other may die: the bridge then stops the car, and goes on holding it


@dataclass(frozen=True)
class Plan:
    """One launch."""

    processes: list[Process]
    warnings: list[str]
    namespace: str = "/"
    grace: float = LONGEST_STOP + 2  # s; launch must not kill a bridge that is still stopping the car


def plan_launch(kind: str, folder: Path, arguments: Arguments) -> Plan:
    """The plan of `kind`.launch.py. `folder` lasts until the launch ends. Sets this process's namespace and network."""
    require_ros()
    reach, rviz = _choice(arguments, "network", _NETWORKS), _flag(arguments, "rviz")
    os.environ.update({network.NAMESPACE: arguments["namespace"], network.NETWORK: reach})
    warnings = [] if reach == network.OPEN else _unheard_tools()
    network.confine()
    network.refuse_beside_bridge()
    plan = {"vehicle": _vehicle, "simulation": _simulation, "replay": _replay}[kind](folder, arguments)
    processes = [_placed(process, reach) for process in plan.processes]
    if rviz:
        processes.append(_rviz(kind != "vehicle", reach))
    network.require_room(len(processes))
    return Plan(processes, warnings + plan.warnings, network.namespace())


def _unheard_tools() -> list[str]:
    if os.environ.get("RMW_IMPLEMENTATION") != network.CYCLONE_DDS or os.environ.get("CYCLONEDDS_URI"):
        return []
    uri = network.loopback_environment()["CYCLONEDDS_URI"]
    return [f"your drivers and tools reach these nodes only over loopback: start them with CYCLONEDDS_URI={uri}"]


def _vehicle(folder: Path, arguments: Arguments) -> Plan:
    remap = arguments["remap"].split() + [AUTOWARE] * _flag(arguments, "autoware")
    scripted, is_rehearsal = _flag(arguments, "scripted_people"), _flag(arguments, "rehearsal")
    if is_rehearsal and os.environ[network.NETWORK] == network.OPEN:
        raise InputError("network:=open would let a rehearsal's commands reach a real car: use loopback or viewing")
    car = real_car(Path(arguments["site"]), _params(arguments), arguments["set"].split(), remap, scripted, is_rehearsal)
    if is_rehearsal:
        car = node_sets.rehearsed(car)
        return Plan(_nodes(node_sets.rehearsal(folder, car, seed=0), car.rules), list(car.warnings))
    if car.settings.can.profile != AUTOWARE:
        with network.claim_channel(car.settings.can):  # first, since closing an adapter would take it from a bridge
            Link(car.settings.can).close()
    return Plan(_nodes(node_sets.vehicle(folder, car), car.rules), list(car.warnings))


def _simulation(folder: Path, arguments: Arguments) -> Plan:
    given = {arguments["scenario"], arguments["site"]} - {""}
    if len(given) > 1:
        raise InputError("scenario:= and site:= mean the same here, so give only one of them")
    settings = _settings(arguments)
    scenario = load_scenario(scenario_path(Path(given.pop())) if given else bundled(_DEFAULT_SCENARIO), settings)
    if not arguments["seed"].isdecimal() or int(arguments["seed"]) >= 2**63:
        raise InputError(f"seed:={arguments['seed']}: a whole number from 0 up is needed")
    seed, rate, wait = int(arguments["seed"]), _rate(arguments), _flag(arguments, "wait")
    scripted, warnings = _flag(arguments, "scripted_people"), list(scenario.notes)
    members = node_sets.simulation(folder, settings, scenario, seed, rate, wait, scripted_people=scripted)
    rules = remappings(arguments["remap"].split())
    if others := [ours for ours, _ in rules if not ours.startswith(OF_PERCEPTION)]:
        raise InputError(f"remap: /{others[0]} is not perception's, and a simulation must not reach a real car")
    if not scripted:
        warnings.append("scripted_people is false, so the clock starts only once your perception has its publisher")
    return Plan(_nodes(members, rules), warnings)


def _replay(folder: Path, arguments: Arguments) -> Plan:
    rules, rate = arguments["remap"].split(), _rate(arguments)
    bag = BagReader(Path(arguments["bag"]), rules)
    settings, site = _settings(arguments, bag.settings), arguments["site"]
    bag.require(*SOURCES[settings.localization.source])
    bag.refuse_unread_percepts()
    scenario = load_scenario(scenario_path(Path(site)), settings) if site else scenario_of(bag, settings)
    if scenario is None:
        raise InputError(f"{bag.path}: the bag holds no site: name one with site:=FILE")
    options = [f"--rate={rate}", *(f"--remap={rule}" for rule in rules), *["--loop"] * _flag(arguments, "loop")]
    command = ["-m", "safe_mpc_ros.cli", "play", arguments["bag"], *options]
    player = Process("play", sys.executable, None, command, ends_launch=True)
    members = node_sets.replay(folder, settings, scenario, rate, perceives=bool(bag.percepts))
    return Plan([*_nodes(members, []), player], [*bag.notes, *scenario.notes])


def _nodes(members: list[Member], rules: Rules) -> list[Process]:
    return [
        Process(
            member.name,
            member.stand_in or member.name,
            parameters=member.parameters,
            remappings=rules,
            prefix="nice" if member.name == "visualizer" else shlex.join(member.prefix),  # it gives way to the others
            ends_launch=member.name == "can_bridge",
        )
        for member in members
    ]


def _placed(process: Process, reach: str) -> Process:
    is_open = reach == network.OPEN or (reach, process.name) == ("viewing", "visualizer")
    environment = {network.NETWORK: network.OPEN if is_open else "loopback", network.NAMESPACE: network.namespace()}
    if is_open and reach != network.OPEN:  # by itself Cyclone DDS takes one interface, and so would miss the nodes
        environment["CYCLONEDDS_URI"] = f"file://{bundled('cyclonedds_viewing.xml')}"
    return replace(process, environment=environment)


def _rviz(simulated: bool, reach: str) -> Process:
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    if not any(Path(prefix, "lib/rviz2/rviz2").is_file() for prefix in prefixes):
        raise InputError("rviz:=true needs the ROS package rviz2, which is not installed")
    return Process(
        "rviz2",
        "rviz2",
        "rviz2",
        ["-d", str(bundled("safe_mpc.rviz"))],
        {"use_sim_time": simulated},
        [(f"/{name}", name) for name in _SHOWN],
        network.loopback_environment() if reach == "loopback" else {},
    )


def _settings(arguments: Arguments, base: Settings | None = None) -> Settings:
    return load_settings(_params(arguments), arguments["set"].split(), base)


def _params(arguments: Arguments) -> Path | None:
    return Path(arguments["params"]) if arguments["params"] else None


def _rate(arguments: Arguments) -> float:
    try:
        if 0.01 <= (rate := float(arguments["rate"])) <= 10:
            return rate
    except ValueError:
        pass
    raise InputError(f"rate:={arguments['rate']}: a number from 0.01 to 10 is needed")


def _choice(arguments: Arguments, name: str, choices: Sequence[str]) -> str:
    if (value := arguments[name].lower()) not in choices:
        raise InputError(f"{name}:={arguments[name]}: {' or '.join(choices)} is needed")
    return value


def _flag(arguments: Arguments, name: str) -> bool:
    return _choice(arguments, name, ("true", "false")) == "true"
