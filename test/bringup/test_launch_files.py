"""The launch files under upstream's own `ros2 launch`."""

import ast
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from test_launch_plan import STATED

LAUNCH = Path(__file__).resolve().parents[2] / "launch"

# As under ROS's own Python, this package and its libraries cannot be imported.
ROS2 = """
import sys
sys.modules.update(safe_mpc_ros=None, shapely=None, pydantic=None)
from ros2cli.cli import main
sys.exit(main())
"""
TEAM = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    arguments = dict(site="site.yaml", params="car.yaml", namespace="car", set="can.interface=virtual")
    ours = IncludeLaunchDescription(PythonLaunchDescriptionSource({path!r}), launch_arguments=arguments.items())
    return LaunchDescription([GroupAction([PushRosNamespace("team"), ours])])
"""


@pytest.fixture
def ros2_launch(domain, tmp_path):
    if not all(map(find_spec, ["launch_ros", "ros2cli", "ros2launch"])):
        pytest.skip("needs `ros2 launch`, which has no wheel: source a ROS 2 installation")
    (tmp_path / "site.yaml").write_text("origin: [57.78, 12.77]\nroute: {points: [[0, 0], [50, 0]]}")
    (tmp_path / "car.yaml").write_text(STATED)

    def launch(*arguments, **environment):
        prefixes = os.pathsep.join(filter(None, [os.environ.get("AMENT_PREFIX_PATH"), sys.prefix]))
        environment = os.environ | environment | {"AMENT_PREFIX_PATH": prefixes, "ROS_LOG_DIR": str(tmp_path)}
        command = [sys.executable, "-c", ROS2, "launch", *arguments]
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
        output = result.stdout + result.stderr
        return result.returncode, [line for line in output.splitlines() if line.startswith("[ERROR]")], output

    return launch


@pytest.mark.parametrize("path", sorted(LAUNCH.rglob("*.py")), ids=lambda path: path.name)
def test_a_launch_file_imports_only_what_ros_brings(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {name.partition(".")[0] for name in names} - sys.stdlib_module_names <= {"launch", "launch_ros"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            ["vehicle", "site:=site.yaml", "params:=car.yaml", "set:=can.interface=slcan can.channel=absent"],
            "cannot open slcan absent",
        ),
        (["simulation", "scenaro:=left_turn"], "has no argument scenaro; did you mean scenario?"),
    ],
)
def test_a_refusal_is_one_error_line_before_any_process_starts(ros2_launch, arguments, cause):
    status, (error,), output = ros2_launch(LAUNCH / f"{arguments[0]}.launch.py", *arguments[1:])
    assert status == 1 and cause in error
    assert "Traceback" not in output and "process started" not in output


def test_a_node_that_cannot_start_ends_a_teams_own_launch_with_one_error_line(ros2_launch, tmp_path):
    (tmp_path / "team.launch.py").write_text(TEAM.format(path=str(LAUNCH / "vehicle.launch.py")))
    no_compiler = {"XDG_CACHE_HOME": str(tmp_path), "PATH": str(tmp_path / "bin")}
    (tmp_path / "bin").mkdir()
    for program in ("dirname", "nice"):
        (tmp_path / "bin" / program).symlink_to(f"/usr/bin/{program}")
    status, (error,), output = ros2_launch("team.launch.py", "their_own:=1", **no_compiler)
    assert status == 1 and "controller did not start" in error
    assert output.count("process started") == 6  # with the perception node
