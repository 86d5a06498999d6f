"""Which nodes run, and with which parameters. `safe-mpc run` and the launch files both start these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from safe_mpc_ros.bringup.real_car import RealCar
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.nodes import registry
from safe_mpc_ros.nodes.runtime.context import require_autoware
from safe_mpc_ros.nodes.runtime.interfaces import OF_PERCEPTION, Rules
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.can import AUTOWARE
from safe_mpc_ros.settings.sources import write_settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.site.scenario import Scenario

Parameters = Mapping[str, bool | int | float | str]

_ONCE_THERE = 'until [ -e "$0" ]; do sleep 0.1; done; exec "$@"'  # a shell script: wait for a file, then run a command


@dataclass(frozen=True)
class Member:
    """One process to start: a node, unless it says otherwise."""

    name: str
    parameters: Parameters
    executable: str = ""  # if it is not the one of its name
    remappings: Rules = ()
    prefix: Sequence[str] = ()  # a command that starts it
    # Only a launch heeds the rest.
    package: str | None = "safe_mpc_ros"  # None for a program that takes no ROS arguments
    arguments: Sequence[str] = ()
    environment: Mapping[str, str] = field(default_factory=dict)
    ends_launch: bool = False  # any other may die: the bridge then stops the car, and goes on holding it


def simulation(
    folder: Path,
    settings: Settings,
    scenario: Scenario,
    seed: int,
    rate: float,
    wait: bool,
    observed: bool = False,
    scripted_people: bool = True,
    rules: Rules = (),
) -> list[Member]:
    """All the nodes, joined to the simulated car. `folder` is theirs for as long as they run."""
    load_profile(settings.can.profile).check(settings)
    _require_link(settings)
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
        _node(name, shared | {"use_sim_time": name != "simulated_vehicle"}, rules, stand_ins.get(name, ""))
        for name in (*_in_the_car(scenario, scripted_people), "simulated_vehicle")
    ]


def vehicle(folder: Path, car: RealCar) -> list[Member]:
    """The nodes of a real car."""
    shared = _hand_over(folder, car.settings, car.scenario)
    _require_link(car.settings)
    return [_node(name, shared, car.rules) for name in _in_the_car(car.scenario, car.scripted_people)]


def rehearsal(folder: Path, car: RealCar, seed: int) -> list[Member]:
    """The nodes of a real car, on its clock, and a simulated car in place of the adapter or the vehicle interface."""
    adapter = str(folder / "can")
    desk = {"can.interface": "slcan", "can.channel": adapter, "can.options": ""}
    sensors = {"localization.source": "filter", "localization.use_orientation": True}
    members = vehicle(folder, replace(car, settings=car.settings.changed(desk | sensors)))
    shared = {**members[0].parameters, "seed": seed, "simulated_car": True}
    wait = () if car.settings.can.profile == AUTOWARE else ("sh", "-c", _ONCE_THERE, adapter)
    return [
        replace(member, parameters=shared, prefix=wait if member.name == "can_bridge" else member.prefix)
        for member in (_node("rehearsal_vehicle", shared, car.rules), *members)
    ]


def rehearsed(car: RealCar) -> RealCar:
    """The car with only the remappings that hold in a rehearsal. Others would mix the simulated car with a real one."""
    kept = [(ours, theirs) for ours, theirs in car.rules if ours.startswith((*OF_PERCEPTION, "tf_static"))]
    warnings = ["this is a rehearsal: the car and its GNSS and IMU are simulated, and nothing is sent to a real one"]
    if ignored := [theirs for ours, theirs in car.rules if (ours, theirs) not in kept]:
        warnings.append(f"a rehearsal remaps only perception's topics, so it does not use {', '.join(ignored)}")
    return replace(car, rules=kept, warnings=[*warnings, *car.warnings])


def replay(folder: Path, settings: Settings, scenario: Scenario, rate: float, perceives: bool = False) -> list[Member]:
    """The nodes that `safe-mpc play` feeds."""
    shared = {**_hand_over(folder, settings, scenario), "use_sim_time": True, "clock_rate": rate}
    return [_node(name, shared) for name in (*registry.REPLAY, *[registry.PERCEPTION] * perceives)]


def _require_link(settings: Settings) -> None:
    if settings.can.profile == AUTOWARE:
        require_autoware()


def _in_the_car(scenario: Scenario, scripted_people: bool) -> list[str]:
    perceives = not scripted_people or scenario.sensor.kind == "lidar"
    return [*registry.VEHICLE, *["scripted_people"] * scripted_people, *[registry.PERCEPTION] * perceives]


def _node(name: str, parameters: Parameters, rules: Rules = (), executable: str = "") -> Member:
    prefix = ["nice"] if name == "visualizer" else []  # it gives way to the nodes that drive
    return Member(name, parameters, executable, rules, prefix, ends_launch=name == "can_bridge")


def _hand_over(folder: Path, settings: Settings, scenario: Scenario) -> Parameters:
    """Files are read and checked once, here, so that bad input gets one message and no node reads a map."""
    site, params = folder / "site.yaml", folder / "settings.yaml"
    site.write_text(scenario.to_yaml(), encoding="utf-8")
    write_settings(params, settings)
    return {"site": str(site), "params": str(params)}
