"""What a launch file is to start, with every argument and file checked before the first process does."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from safe_mpc_ros.bringup import node_sets
from safe_mpc_ros.bringup.node_sets import Member
from safe_mpc_ros.bringup.real_car import real_car
from safe_mpc_ros.canbus.link import Link
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled, scenario_path
from safe_mpc_ros.files.documents import validated
from safe_mpc_ros.localization.localizer import SOURCES
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.messages.bags.manual_drive import scenario_of
from safe_mpc_ros.nodes.runtime import network
from safe_mpc_ros.nodes.runtime.context import require_ros
from safe_mpc_ros.nodes.runtime.interfaces import LONGEST_STOP, OF_PERCEPTION, remappings
from safe_mpc_ros.settings import load_settings
from safe_mpc_ros.settings.can import AUTOWARE
from safe_mpc_ros.site.scenario import load_scenario

_DEFAULT_SCENARIO = "scenarios/occluded_crossing.yaml"
_SHOWN = ("tf", "tf_static", "clock", "visualizer/site", "visualizer/scene", "perception/ground")


class _Arguments(BaseModel):
    """The arguments of the launch files, which describe them. Those with a default here are not in every file."""

    namespace: str
    network: Literal["loopback", "viewing", "open"]
    rviz: bool
    site: str
    params: str
    set: str
    remap: str
    scenario: str = ""
    bag: str = ""
    seed: int = Field(0, ge=0, lt=2**63)
    rate: float = Field(1, ge=0.01, le=10)
    scripted_people: bool = False
    autoware: bool = False
    rehearsal: bool = False
    wait: bool = False
    loop: bool = False

    @property
    def settings(self) -> tuple[Path | None, list[str]]:
        """The parameter file and the assignments, as `load_settings` takes them."""
        return Path(self.params) if self.params else None, self.set.split()


@dataclass(frozen=True)
class Plan:
    """The processes that a launch file is to start, and the warnings that it is to print."""

    processes: list[Member]
    warnings: Sequence[str]
    namespace: str = "/"
    grace: float = LONGEST_STOP + 2  # s; launch must not kill a bridge that is still stopping the car


def plan_launch(kind: str, folder: Path, given: Mapping[str, str]) -> Plan:
    """The plan of `kind`.launch.py. `folder` lasts until the launch ends. Sets this process's namespace and network."""
    require_ros()
    arguments = validated(_Arguments, given, lambda keys, cause: InputError(f"{keys[0]}:= {cause}"))
    reach = arguments.network
    os.environ.update({network.NAMESPACE: arguments.namespace, network.NETWORK: reach})
    warnings = [] if reach == network.OPEN else _unheard_tools()
    network.confine()
    network.refuse_beside_bridge()
    plan = {"vehicle": _vehicle, "simulation": _simulation, "replay": _replay}[kind](folder, arguments)
    processes = [_placed(process, reach) for process in plan.processes]
    if arguments.rviz:
        processes.append(_rviz(kind != "vehicle", reach))
    network.require_room(len(processes))
    return Plan(processes, [*warnings, *plan.warnings], network.namespace())


def _unheard_tools() -> list[str]:
    if os.environ.get("RMW_IMPLEMENTATION") != network.CYCLONE_DDS or os.environ.get("CYCLONEDDS_URI"):
        return []
    uri = network.loopback_environment()["CYCLONEDDS_URI"]
    return [f"your drivers and tools reach these nodes only over loopback: start them with CYCLONEDDS_URI={uri}"]


def _vehicle(folder: Path, arguments: _Arguments) -> Plan:
    if arguments.rehearsal and arguments.network == network.OPEN:
        raise InputError("network:=open would let a rehearsal's commands reach a real car: use loopback or viewing")
    remap = arguments.remap.split() + [AUTOWARE] * arguments.autoware
    car = real_car(Path(arguments.site), *arguments.settings, remap, arguments.scripted_people, arguments.rehearsal)
    if arguments.rehearsal:
        car = node_sets.rehearsed(car)
        return Plan(node_sets.rehearsal(folder, car, seed=0), car.warnings)
    if car.settings.can.profile != AUTOWARE:
        with network.claim_channel(car.settings.can):  # first, since closing an adapter would take it from a bridge
            Link(car.settings.can).close()
    return Plan(node_sets.vehicle(folder, car), car.warnings)


def _simulation(folder: Path, arguments: _Arguments) -> Plan:
    given = {arguments.scenario, arguments.site} - {""}
    if len(given) > 1:
        raise InputError("scenario:= and site:= mean the same here, so give only one of them")
    settings = load_settings(*arguments.settings)
    scenario = load_scenario(scenario_path(Path(given.pop())) if given else bundled(_DEFAULT_SCENARIO), settings)
    rules = remappings(arguments.remap.split())
    if others := [ours for ours, _ in rules if not ours.startswith(OF_PERCEPTION)]:
        raise InputError(f"remap: /{others[0]} is not perception's, and a simulation must not reach a real car")
    warnings = list(scenario.notes)
    if not arguments.scripted_people:
        warnings.append("scripted_people is false, so the clock starts only once your perception has its publisher")
    options = arguments.model_dump(include={"seed", "rate", "wait", "scripted_people"})
    return Plan(node_sets.simulation(folder, settings, scenario, rules=rules, **options), warnings)


def _replay(folder: Path, arguments: _Arguments) -> Plan:
    rules, site = arguments.remap.split(), arguments.site
    bag = BagReader(Path(arguments.bag), rules)
    settings = load_settings(*arguments.settings, bag.settings)
    bag.require(*SOURCES[settings.localization.source])
    bag.refuse_unread_percepts()
    scenario = load_scenario(scenario_path(Path(site)), settings) if site else scenario_of(bag, settings)
    if scenario is None:
        raise InputError(f"{bag.path}: the bag holds no site: name one with site:=FILE")
    command = ["-m", "safe_mpc_ros.cli", "play", arguments.bag, f"--rate={arguments.rate}"]
    command += [f"--remap={rule}" for rule in rules] + ["--loop"] * arguments.loop
    player = Member("play", {}, sys.executable, package=None, arguments=command, ends_launch=True)
    members = node_sets.replay(folder, settings, scenario, arguments.rate, perceives=bool(bag.percepts))
    return Plan([*members, player], [*bag.notes, *scenario.notes])


def _placed(process: Member, reach: str) -> Member:
    is_open = reach == network.OPEN or (reach, process.name) == ("viewing", "visualizer")
    environment = {network.NETWORK: network.OPEN if is_open else "loopback", network.NAMESPACE: network.namespace()}
    if is_open and reach != network.OPEN:  # by itself Cyclone DDS takes one interface, and so would miss the nodes
        environment["CYCLONEDDS_URI"] = f"file://{bundled('cyclonedds_viewing.xml')}"
    return replace(process, environment=environment)


def _rviz(simulated: bool, reach: str) -> Member:
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    if not any(Path(prefix, "lib/rviz2/rviz2").is_file() for prefix in prefixes):
        raise InputError("rviz:=true needs the ROS package rviz2, which is not installed")
    return Member(
        "rviz2",
        {"use_sim_time": simulated},
        remappings=[(f"/{name}", name) for name in _SHOWN],
        package="rviz2",
        arguments=["-d", str(bundled("safe_mpc.rviz"))],
        environment=network.loopback_environment() if reach == "loopback" else {},
    )
