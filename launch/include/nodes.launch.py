"""What the three launch files share: it starts the processes that `safe-mpc-launch-plan` lists.

`ros2 launch` runs under ROS's own Python, which lacks this package's libraries. So the arguments and the files are
checked by that program, under the Python for which the package was installed.
"""

import atexit
import difflib
import json
import logging
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessIO
from launch.launch_description_sources import get_launch_description_from_python_launch_file
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

PACKAGE = "safe_mpc_ros"
READ_BY_LAUNCH = ("launch-prefix", "launch-prefix-filter", "emulate_tty", "sigterm_timeout", "sigkill_timeout")
FAILED_START = "error: did not start: "  # as a node writes it


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([OpaqueFunction(function=start)])


def start(context: LaunchContext) -> list[Action]:
    """An exception is how a launch file ends with one ERROR line and a non-zero exit status."""
    values = context.launch_configurations
    file = Path(values["safe_mpc_launch_file"])
    entities = get_launch_description_from_python_launch_file(str(file)).entities
    arguments = {entity.name: values[entity.name] for entity in entities if isinstance(entity, DeclareLaunchArgument)}
    refuse_unknown(context, file, list(arguments))
    if not arguments["namespace"].startswith("/"):  # PushRosNamespace sets ros_namespace
        arguments["namespace"] = f"{values.get('ros_namespace', '').rstrip('/')}/{arguments['namespace']}"

    folder = tempfile.mkdtemp(prefix="safe-mpc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    planner = ExecutableInPackage("launch_plan", PACKAGE).perform(context)
    command = [planner, file.name.partition(".")[0], folder, json.dumps(arguments)]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if result.returncode:
        get_logger(PACKAGE).debug(result.stderr)
        last = result.stderr.strip().rpartition("\n")[2]
        raise RuntimeError(last.removeprefix("error: ") if last.startswith("error: ") else f"{planner} failed: {last}")
    plan = json.loads(Path(folder, "plan.json").read_text(encoding="utf-8"))
    for warning in plan["warnings"]:
        get_logger(PACKAGE).warning(warning)
    started: list[ExecuteProcess] = []
    return [action for process in plan["processes"] for action in supervised(process, plan, started)]


def refuse_unknown(context: LaunchContext, file: Path, known: list[str]) -> None:
    """Where another launch file includes ours, the command line's arguments are that file's."""
    if {PACKAGE, file.name} <= set(sys.argv) or file.resolve() in [Path(word).resolve() for word in sys.argv]:
        for name in (word.partition(":=")[0] for word in context.argv):
            if name not in (*known, *READ_BY_LAUNCH):
                hints = [f"did you mean {close}?" for close in difflib.get_close_matches(name, known, 1)]
                raise RuntimeError(f"{file.name} has no argument {name}; {[*hints, 'it has ' + ', '.join(known)][0]}")


def supervised(process: dict[str, Any], plan: dict[str, Any], started: list[ExecuteProcess]) -> list[Action]:
    """One process, and what ends the launch because of it. It joins `started`."""
    name = process["name"]

    def on_stderr(event: Any) -> None:
        _, failed, cause = event.text.decode(errors="replace").partition(FAILED_START)
        if failed and started:
            for other in filter(lambda other: other.process_details, started):  # each would be logged as having died
                get_logger(other.process_details["name"]).setLevel(logging.CRITICAL)
            started.clear()
            raise RuntimeError(f"{name} did not start: {cause.strip()}")

    def on_exit(event: Any, context: LaunchContext) -> Action | None:
        if context.is_shutdown or not process["ends_launch"]:
            return None
        if event.returncode:
            raise RuntimeError(f"{name} ended with status {event.returncode}")
        return Shutdown(reason=f"{name} ended")

    options = {
        "additional_env": process["environment"],
        "prefix": shlex.join(process["prefix"]) or None,
        "output": "screen",
        "sigterm_timeout": str(plan["grace"]),
        "on_exit": on_exit,
    }
    if process["package"] is None:
        action = ExecuteProcess(cmd=[process["executable"], *process["arguments"]], name=name, **options)
    else:
        values = process["parameters"].items()
        action = Node(
            package=process["package"],
            executable=process["executable"] or name,
            exec_name=name,
            namespace=plan["namespace"],
            arguments=process["arguments"],
            parameters=[{key: ParameterValue(value, value_type=type(value)) for key, value in values}],
            remappings=[tuple(pair) for pair in process["remappings"]],
            **options,
        )
    started.append(action)
    return [action, RegisterEventHandler(OnProcessIO(target_action=action, on_stderr=on_stderr))]
