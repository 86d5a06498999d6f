"""Builds the few messages of Autoware's vehicle interface, which have no wheel, for the tests of the real nodes.

The fields are those of autowarefoundation/autoware_msgs, so the types are the same on the wire.
"""

import fcntl
import hashlib
import os
import subprocess
import sys
import sysconfig
import tempfile
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
STAMP = "builtin_interfaces/Time stamp"
TIMES = f"{STAMP}, builtin_interfaces/Time control_time"
PACKAGES = {
    "autoware_control_msgs": {
        "msg/Control.msg": f"{TIMES}, Lateral lateral, Longitudinal longitudinal",
        "msg/Lateral.msg": f"{TIMES}, float32 steering_tire_angle, float32 steering_tire_rotation_rate, "
        "bool is_defined_steering_tire_rotation_rate",
        "msg/Longitudinal.msg": f"{TIMES}, float32 velocity, float32 acceleration, float32 jerk, "
        "bool is_defined_acceleration, bool is_defined_jerk",
    },
    "autoware_vehicle_msgs": {
        "msg/ControlModeReport.msg": f"{STAMP}, uint8 mode",
        "msg/GearCommand.msg": f"{STAMP}, uint8 command",
        "msg/GearReport.msg": f"{STAMP}, uint8 report",
        "msg/SteeringReport.msg": f"{STAMP}, float32 steering_tire_angle",
        "msg/VelocityReport.msg": "std_msgs/Header header, float32 longitudinal_velocity, float32 lateral_velocity, "
        "float32 heading_rate",
        "srv/ControlModeCommand.srv": f"{STAMP}, uint8 mode, ---, bool success",
    },
}
CMAKE = """cmake_minimum_required(VERSION 3.21)
project({name})
find_package(service_msgs REQUIRED)
include({root}/msg/dependencies.cmake)
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")  # rclpy needs no C++ types
rosidl_generate_interfaces({name} {files} DEPENDENCIES std_msgs)
"""


def environment():
    """The variables with which a new process finds the messages. There are none if Autoware's own are installed."""
    if all(map(find_spec, PACKAGES)):
        return {}
    ros = Path(find_spec("std_msgs").origin).parents[4]
    key = f"{PACKAGES} {sysconfig.get_config_var('SOABI')} {(ros / 'share/std_msgs/package.xml').read_text()}"
    prefix = ROOT / "build/messages" / f"autoware-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    prefix.parent.mkdir(parents=True, exist_ok=True)
    with prefix.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not prefix.is_dir():
            with tempfile.TemporaryDirectory(dir=prefix.parent) as scratch:
                for name in PACKAGES:
                    build(name, Path(scratch), ros)
                Path(scratch, "prefix").rename(prefix)
    paths = {"PYTHONPATH": [*prefix.glob("lib/python*/site-packages")], "LD_LIBRARY_PATH": [prefix / "lib"]}
    return {name: os.pathsep.join(map(str, filter(None, [*new, os.environ.get(name)]))) for name, new in paths.items()}


def build(name, scratch, ros):
    source = scratch / name
    for file, fields in PACKAGES[name].items():
        (source / file).parent.mkdir(parents=True, exist_ok=True)
        (source / file).write_text(fields.replace(", ", "\n"))
    (source / "package.xml").write_text((ROOT / "msg/tf2_msgs/package.xml").read_text().replace("tf2_msgs", name))
    text = CMAKE.format(name=name, root=ROOT, files=" ".join(PACKAGES[name]))
    (source / "CMakeLists.txt").write_text(text + "ament_package()\n")
    options = [
        "-DBUILD_TESTING=OFF",
        f"-DPython3_EXECUTABLE={sys.executable}",
        f"-DCMAKE_INSTALL_PREFIX={scratch}/prefix",
    ]
    paths = {"AMENT_PREFIX_PATH": str(ros), "CMAKE_PREFIX_PATH": str(ros)}
    for arguments in (
        ["-S", source, "-B", source / "build", *options],
        ["--build", source / "build", "-t", "install", "-j", "2"],
    ):
        result = subprocess.run(["cmake", *arguments], env=paths | os.environ, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
