"""Which nodes run, and with which parameters. `safe-mpc run` and the launch files both start these."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from safe_mpc_ros.bringup.site_check import check_site
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.nodes import registry
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.sources import write_settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.site.scenario import Scenario

Parameters = Mapping[str, bool | int | float | str]
Rules = Sequence[tuple[str, str]]  # our topic, and a driver's

OF_PERCEPTION = ("perception/", "lidar/")
_ONCE_THERE = 'until [ -e "$0" ]; do sleep 0.1; done; exec "$@"'  # a shell script: wait for a file, then run a command


@dataclass(frozen=True)
class Member:
    """One node to start."""

    name: str
    parameters: Parameters
    stand_in: str = ""  # the executable to start, if it is not the one of the node's name
    prefix: Sequence[str] = ()  # a command that starts it


def simulation(
    folder: Path,
    settings: Settings,
    scenario: Scenario,
    seed: int,
    rate: float,
    wait: bool,
    observed: bool = False,
    scripted_people: bool = True,
) -> list[Member]:
    """All the nodes, joined to the simulated car. `folder` is theirs for as long as they run."""
    load_profile(settings.can.profile).check(settings)
    shared = {
        **_hand_over(folder, settings, scenario),
        "seed": seed,
        "start_time": START_TIME,
        "clock_rate": rate,
        "clock_waits": wait,
        "observed": observed,
        "simulated_car": True,
        "localization.source": "filter",  # the simulated car has no other pose
        "can.interface": "slcan",
        "can.channel": str(folder / "can"),
    }
    is_corrupted = any(fault.kind == "corrupt_solver" for fault in scenario.faults)
    stand_ins = {"controller": "faulty_controller"} if is_corrupted else {}
    return [
        Member(name, shared | {"use_sim_time": name != "simulated_vehicle"}, stand_ins.get(name, ""))
        for name in (*registry.SIMULATION, *_perception(scenario, scripted_people))
        if scripted_people or name != "scripted_people"
    ]


def vehicle(folder: Path, settings: Settings, scenario: Scenario, scripted_people: bool) -> list[Member]:
    """The nodes of a real car. What `safe-mpc check` calls an error is refused."""
    if not scenario.site.georeferenced:
        raise InputError(f"{scenario.name}: a real car needs to know where the site is: give it an `origin`")
    if scenario.faults:
        raise InputError(f"{scenario.name}: `faults` are for simulation: remove them before a real drive")
    if errors := [finding.text for finding in check_site(scenario, settings) if finding.is_error]:
        raise InputError(f"{scenario.name}: {errors[0]}")
    names = (*registry.VEHICLE, "scripted_people") if scripted_people else registry.VEHICLE
    shared = _hand_over(folder, settings, scenario)
    return [Member(name, shared) for name in (*names, *_perception(scenario, scripted_people))]


def rehearsal(folder: Path, settings: Settings, scenario: Scenario, scripted_people: bool, seed: int) -> list[Member]:
    """The nodes of a real car, with its refusals and on its clock, and a simulated car in place of the adapter."""
    adapter = str(folder / "can")
    desk = {"localization.source": "filter", "can.interface": "slcan", "can.channel": adapter, "can.options": ""}
    members = vehicle(folder, settings.changed(desk), scenario, scripted_people)
    shared = {**members[0].parameters, "seed": seed, "simulated_car": True}
    return [
        replace(member, parameters=shared, prefix=("sh", "-c", _ONCE_THERE, adapter) * (member.name == "can_bridge"))
        for member in (Member("rehearsal_vehicle", shared), *members)
    ]


def rehearsal_rules(rules: Rules) -> Rules:
    """The remappings that hold in a rehearsal. The others would mix the simulated car with a real one."""
    return [(ours, theirs) for ours, theirs in rules if ours.startswith((*OF_PERCEPTION, "tf_static"))]


def rehearsal_warnings(settings: Settings, scenario: Scenario, rules: Rules) -> Iterator[str]:
    """How a rehearsal differs from the drive that these ask for, and what `safe-mpc check` finds."""
    yield "this is a rehearsal: the car is simulated, and no CAN adapter is opened"
    if ignored := [theirs for ours, theirs in rules if (ours, theirs) not in rehearsal_rules(rules)]:
        yield f"a rehearsal remaps only perception's topics, so it does not use {', '.join(ignored)}"
    if settings.localization.source != "filter":
        yield "the simulated car has only GNSS and an IMU, so localization.source is filter in a rehearsal"
    yield from (finding.text for finding in check_site(scenario, settings))


def replay(folder: Path, settings: Settings, scenario: Scenario, rate: float, perceives: bool = False) -> list[Member]:
    """The nodes that `safe-mpc play` feeds."""
    shared = {**_hand_over(folder, settings, scenario), "use_sim_time": True, "clock_rate": rate}
    return [Member(name, shared) for name in (*registry.REPLAY, *[registry.PERCEPTION] * perceives)]


def _perception(scenario: Scenario, scripted_people: bool) -> list[str]:
    return [] if scripted_people and scenario.sensor.kind != "lidar" else [registry.PERCEPTION]


def _hand_over(folder: Path, settings: Settings, scenario: Scenario) -> Parameters:
    """Files are read and checked once, here, so that bad input gets one message and no node reads a map."""
    site, params = folder / "site.yaml", folder / "settings.yaml"
    site.write_text(scenario.to_yaml(), encoding="utf-8")
    write_settings(params, settings)
    return {"site": str(site), "params": str(params)}
