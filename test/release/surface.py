"""The public interface as a list of facts, one a line. It is found through public names alone.

`files/surface.txt` is what `python surface.py python commands messages launch bag outputs graph` printed with the
first release installed. A later release may print more lines, but none fewer.
"""

import contextlib
import dataclasses
import enum
import hashlib
import inspect
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np

import safe_mpc_ros

FILES = Path(__file__).parent / "files"
ROOT = Path(safe_mpc_ros.__file__).parents[1]
PUBLIC = {
    "errors": ["InputError"],
    "settings": ["Settings", "load_settings"],
    "records": import_module("safe_mpc_ros.records").__all__,
    "site.scenario": ["load_scenario", "Scenario", "Site"],
    "sim.lockstep": ["simulate"],
    "sim.summary": ["Summary"],
    "messages.bags": ["BagReader", "BagWriter"],
}


def python():
    for module, names in PUBLIC.items():
        for name in names:
            label, value = f"{module}.{name}", getattr(import_module(f"safe_mpc_ros.{module}"), name)
            yield label
            if name == "Record":
                yield from (f"{label} includes {kind.__name__}" for kind in value.__args__)
            elif inspect.isfunction(value):
                yield from _signature(label, value)
            elif inspect.isclass(value) and value.__module__.startswith("safe_mpc_ros"):
                yield from _members(label, value)
    for section, values in import_module("safe_mpc_ros.settings").Settings().model_dump().items():
        yield from (f"setting {section}.{name}" for name in values)


def _members(label, kind):
    if issubclass(kind, enum.Enum):
        yield from (f"{label}.{member.name} = {member.value}" for member in kind)
        return
    if dataclasses.is_dataclass(kind):
        yield from (f"{label}.{field.name}" for field in dataclasses.fields(kind))
    for name, member in inspect.getmembers(kind):
        owner = next((base for base in kind.__mro__ if name in vars(base)), object)
        is_public = not name.startswith(("_", "model_")) or name in ("__init__", "__enter__", "__exit__")
        if is_public and owner.__module__.startswith("safe_mpc_ros"):
            yield f"{label}.{name}"
            if inspect.isfunction(member) and name not in ("__enter__", "__exit__"):
                yield from _signature(f"{label}.{name}", member)


def _signature(label, function):
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind is parameter.VAR_POSITIONAL:
            yield f"{label} takes any number from place {place}"
        elif parameter.kind is not parameter.VAR_KEYWORD:
            yield f"{label} takes {name}"
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"{label} takes {name} in place {place}"
            if parameter.default is parameter.empty:
                yield f"{label} requires {name}"


def _command(script, *arguments):
    """What an installed command prints. It runs in this process, to spare the imports."""
    os.environ["TYPER_USE_RICH"] = "0"
    sys.argv = [script, *map(str, arguments)]
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        entry_points(group="console_scripts")[script].load()()
    return printed.getvalue()


def commands():
    names = re.findall(r"^  (\w+)", _command("safe-mpc", "--help").partition("Commands:")[2], re.M)
    for words in [[], *([name] for name in names)]:
        label, text = " ".join(["safe-mpc", *words]), _command("safe-mpc", *words, "--help")
        yield label
        operands = text.partition("[OPTIONS]")[2].partition("\n")[0].split() if words else []
        yield from (f"{label} takes an operand in place {place}" for place in range(len(operands)))
        yield from (f"{label} requires operand {place}" for place, word in enumerate(operands) if word[0] != "[")
        for option in re.split(r"^  (?=-)", text.partition("Options:")[2].partition("Commands:")[0], flags=re.M)[1:]:
            for flag in re.findall(r"(?<!\S)--?[a-z][\w-]*", option.partition("  ")[0]):
                yield f"{label} {flag}"
                if "required]" in option:
                    yield f"{label} requires {flag}"
    usage = _command("safe-mpc-node", "--help")
    yield from (f"safe-mpc-node {name}" for name in re.search(r"\w+(\|\w+)+", usage)[0].split("|"))


def messages():
    for path in sorted((ROOT / "msg").glob("*.msg")):
        for line in path.read_text().splitlines():
            if words := line.partition("#")[0].split():
                yield f"{path.stem} {' '.join(words if '=' in line.partition('#')[0] else words[:2])}"


def launch():
    """Read from the source, since `launch` has no wheel."""
    sources = (path.read_text() for path in (ROOT / "safe_mpc_ros").rglob("*.py"))
    shared = "".join(text for text in sources if "DeclareLaunchArgument" in text)
    for path in sorted((ROOT / "launch").glob("*.launch.py")):
        yield from (f"{path.name} {name}" for name in re.findall(r'[aA]rgument\(\s*"(\w+)"', path.read_text() + shared))


def bag():
    """A digest of each field of each kind of record, over the whole of the first release's bag."""
    from safe_mpc_ros.messages.bags import BagReader

    digests = {}

    def add(label, value):
        if dataclasses.is_dataclass(value):
            for field in dataclasses.fields(value):
                add(f"{label}.{field.name}", getattr(value, field.name))
        elif isinstance(value, tuple):
            for item in value:
                add(label, item)
        else:
            data = value.encode() if isinstance(value, str) else repr(np.asarray(value).tolist()).encode()
            digests.setdefault(label, hashlib.sha256()).update(data)

    for record in BagReader(FILES / "bag").records():
        add(type(record).__name__, record)
    yield from (f"{label} {digest.hexdigest()[:12]}" for label, digest in digests.items())


def outputs():
    with tempfile.TemporaryDirectory() as scratch:
        for command, source in (("sim", FILES / "drive.yaml"), ("replay", FILES / "bag")):
            folder = Path(scratch, command)
            _command("safe-mpc", command, source, "--out", folder)
            yield from (f"{command} {path.name}" for path in folder.iterdir())
            yield from (f"{command} summary.json {key}" for key in json.loads((folder / "summary.json").read_text()))
            for table in folder.glob("*.csv"):
                columns = table.read_text().partition("\n")[0].split(",")
                yield from (f"{command} {table.name} {column}" for column in columns)
        _command("safe-mpc", "report", FILES / "bag", "--out", Path(scratch, "page.html"))
        if "held back by a person" in Path(scratch, "page.html").read_text():
            yield "report gives the recorded reason"


def graph():
    """What the running nodes offer, once all of the first release's is there, or a minute has passed."""
    os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(ROOT / "config/dds_loopback.xml")
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"  # leaves the loopback profile in charge
    import rclpy
    from rcl_interfaces.srv import ListParameters

    with tempfile.TemporaryDirectory() as scratch:
        command = [Path(sys.executable).with_name("safe-mpc"), "run", ROOT / "config/scenarios/free_road.yaml"]
        command += ["--out", Path(scratch, "out"), "--wait", "--rate", "0.2"]
        run = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        try:
            domain = next(found[1] for line in run.stderr if (found := re.search(r"domain (\d+)", line)))
            rclpy.init(args=["--ros-args", "--disable-external-lib-logs"], domain_id=int(domain))
            probe, facts, listing = rclpy.create_node("_probe"), set(), None
            client = probe.create_client(ListParameters, "/controller/list_parameters")
            wanted, give_up = released("graph"), time.monotonic() + 60
            while not (wanted and wanted <= facts) and time.monotonic() < give_up:
                rclpy.spin_once(probe, timeout_sec=0.2)
                facts |= set(_offers(probe))
                if listing is None and "controller publishes /controller/command safe_mpc_msgs/msg/Command" in facts:
                    listing = client.call_async(ListParameters.Request()) if client.service_is_ready() else None
                elif listing and listing.done():
                    facts |= {f"parameter {name}" for name in listing.result().result.names}
        finally:
            run.terminate()
            run.communicate()
    return facts


def _offers(probe):
    queries = {
        "publishes": probe.get_publisher_names_and_types_by_node,
        "subscribes to": probe.get_subscriber_names_and_types_by_node,
        "serves": probe.get_service_names_and_types_by_node,
    }
    for node in set(probe.get_node_names()) - {"_probe", "observer"}:
        for verb, query in queries.items():
            for name, types in query(node, "/"):
                if not name.startswith(f"/{node}/") or types[0].partition("/")[0] != "type_description_interfaces":
                    yield f"{node} {verb} {name} {types[0]}"


def released(part):
    """The first release's facts about one part."""
    lines = (FILES / "surface.txt").read_text().splitlines()
    return {line.removeprefix(f"{part}: ") for line in lines if line.startswith(f"{part}: ")}


if __name__ == "__main__":
    for part in sys.argv[1:]:
        print(*(f"{part}: {fact}" for fact in sorted(set(globals()[part]()))), sep="\n")
