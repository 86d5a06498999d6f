"""Towns for a campaign, built with SUMO's own tools: a part of Berlin that SUMO ships, and generated ones.

All have a limit of 30 km/h, pavements, crossings, and a strip of parked cars along some streets.
"""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import shapely
from lxml import etree

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.site.sumo.files import sumo, sumolib

LIMIT = 8.33  # m/s
DEMANDS = {"light": (700, 150, 60), "moderate": (1600, 400, 200)}  # cars and bicycles in an hour, and walkers
WARM_UP = 60  # s, after which everybody who walks has set out

_HOME = Path(sumo.SUMO_HOME)
_GENERATED = "--perturb-x=12 --perturb-y=12 --random-priority --default.priority=3 --sidewalks.guess"
_NETWORKS = {
    "berlin": "netconvert --sumo-net-file=DRT --keep-edges.in-boundary=1020,640,1640,1330 "
    "--keep-edges.by-vclass=passenger --keep-edges.components=1",
    "grid": f"netgenerate --grid --grid.number=5 --grid.length=90 --grid.attach-length=130 {_GENERATED}",
    "spider": "netgenerate --spider --spider.arm-number=6 --spider.circle-number=3 --spider.space-radius=80 "
    f"--spider.omit-center --spider.attach-length=130 {_GENERATED}",
}
_JUNCTIONS = {"priority": 0.4, "right_before_left": 0.2, "traffic_light": 0.2, "priority_stop": 0.1, "allway_stop": 0.1}
_PARKED = 0.1  # share of the streets that have a parking strip
_STRIPS = (2.0, 3.0)  # m wide
_BAY, _TAKEN = 6, 0.8  # m long, and the share that hold a car
_CLEAR = 10  # m of a street's ends on which nobody parks
_SETBACK = 4.0  # m from a building to the middle of the pavement
_END = 900  # s, until which traffic sets out


def town(name: str, seed: int, folder: Path) -> dict[str, Path]:
    """The configuration of a town for each of `DEMANDS`. It is built in `folder`, unless it is there already."""
    configs = {level: folder.absolute() / f"{level}.sumocfg" for level in DEMANDS}
    if all(config.exists() for config in configs.values()):
        return configs
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng([seed, 7])
    tool, *words = (word.replace("DRT", str(_HOME / "tools/game/DRT/osm.net.xml")) for word in _NETWORKS[name].split())
    _run(folder, _HOME / "bin" / tool, *words, f"--seed={seed}", "--no-turnarounds", "--plain-output-prefix=plain")
    strips = _rebuild(folder, random, is_generated=name != "berlin")
    net = sumolib.net.readNet(str(folder / "town.net.xml"))
    features = [*_parked_cars(net, strips, random), *(_buildings(net) if name != "berlin" else ())]
    (folder / "town.add.xml").write_text("\n".join(["<additional>", *features, "</additional>"]))
    for level, config in configs.items():
        routes = _demand(folder, level, seed)
        files = {"net-file": "town.net.xml", "additional-files": "town.add.xml", "route-files": ",".join(routes)}
        options = "".join(f'<{key} value="{value}"/>' for key, value in files.items())
        config.write_text(f"<configuration>{options}</configuration>\n")
    return configs


def _run(folder: Path, *words: object) -> None:
    done = subprocess.run([str(word) for word in words], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"{folder}: SUMO's tools cannot build the town: {done.stderr.strip()}")


def _rebuild(folder: Path, random: np.random.Generator, is_generated: bool) -> dict[str, float]:
    """Make the network from its plain files, with its rules and parking strips. Returns their width, by edge."""
    trees = {part: etree.parse(folder / f"plain.{part}.xml") for part in ("nod", "edg", "con")}
    edges, strips = trees["edg"].findall("edge"), {}
    for edge in edges:
        lanes = edge.findall("lane")
        for each in (edge, *lanes):
            each.set("speed", str(min(float(each.get("speed", LIMIT)), LIMIT)))
        if (
            edge.get("numLanes") == "2"
            and lanes
            and lanes[0].get("allow") == "pedestrian"
            and random.random() < _PARKED
        ):
            strips[edge.get("id")] = width = random.choice(_STRIPS)
            edge.set("numLanes", "3")
            for lane in lanes[1:]:
                lane.set("index", "2")
            etree.SubElement(edge, "lane", index="1", width=str(width), disallow="all")
    streets = Counter(edge.get("to") for edge in edges)
    for node in trees["nod"].findall("node") if is_generated else ():
        if streets[node.get("id")] > 2:
            node.set("type", random.choice(list(_JUNCTIONS), p=list(_JUNCTIONS.values())))
    etree.strip_elements(trees["con"], "connection")  # netconvert works them out again, and the lights' programs
    crossings = Counter(crossing.get("node") for crossing in trees["con"].findall("crossing"))
    for crossing in trees["con"].findall("crossing"):
        crossing.attrib.pop("outlineShape", None)
        if crossings[crossing.get("node")] == 1:  # between two junctions: a zebra
            crossing.set("priority", "1")
    for part, tree in trees.items():
        tree.write(folder / f"plain.{part}.xml")
    words = "-n plain.nod.xml -e plain.edg.xml -x plain.con.xml -o town.net.xml --no-turnarounds --walkingareas"
    words += " --crossings.guess" if is_generated else " -t plain.typ.xml --offset.disable-normalization"
    _run(folder, _HOME / "bin/netconvert", *words.split(), "--junctions.internal-link-detail=12")
    return strips


def _parked_cars(net: sumolib.net.Net, strips: dict[str, float], random: np.random.Generator) -> list[str]:
    return [
        f'<parkingArea id="{edge}@{at}" lane="{edge}_2" startPos="{at}" endPos="{at + _BAY}" roadsideCapacity="1" '
        f'width="{width}"/><trip id="parked{edge}@{at}" depart="0" departPos="stop" from="{edge}" to="{edge}" '
        f'insertionChecks="none"><stop parkingArea="{edge}@{at}" duration="86400"/></trip>'
        for edge, width in strips.items()
        for at in range(_CLEAR, int(net.getEdge(edge).getLength()) - _CLEAR - _BAY, _BAY)
        if random.random() < _TAKEN
    ]


def _buildings(net: sumolib.net.Net) -> list[str]:
    """One on each block."""
    lanes = [shapely.LineString(lane.getShape()) for edge in net.getEdges() for lane in edge.getLanes()]
    junctions = [shapely.MultiPoint(node.getShape()).convex_hull for node in net.getNodes()]
    blocks = shapely.union_all(shapely.buffer([*lanes, *junctions], _SETBACK)).interiors
    shapes = (" ".join(f"{x:.2f},{y:.2f}" for x, y in block.simplify(0.3).coords) for block in blocks)
    return [f'<poly id="block{number}" type="building" shape="{shape}"/>' for number, shape in enumerate(shapes)]


def _demand(folder: Path, level: str, seed: int) -> list[str]:
    """Vehicles set out at the fringe, and walkers in the warm-up on long walks, so that few appear in view."""
    cars, bicycles, walkers = DEMANDS[level]
    driving = f"-e {_END} --random-depart --fringe-factor max --min-distance 300 --trip-attributes departSpeed='max'"
    walking = f"-e {WARM_UP / 2} --period {WARM_UP / 2 / walkers} --length --min-distance 300 --random-departpos"
    kinds = {
        "car": f"--vehicle-class passenger --insertion-rate {cars} {driving}",
        "bicycle": f"--vehicle-class bicycle --insertion-rate {bicycles} {driving}",
        "walker": f"--pedestrians {walking}",
    }
    for kind, words in kinds.items():
        words += f" -n town.net.xml -o {level}.{kind}.xml -r routed.xml --prefix {kind} --seed {seed}"
        _run(folder, sys.executable, _HOME / "tools/randomTrips.py", *words.split())
    return [f"{level}.{kind}.xml" for kind in kinds]
