"""A crossroads of SUMO's at (0, 0), whose arms are named N, E, S and W. The road from west to east has priority."""

import json
import subprocess
from pathlib import Path

import sumo

ARMS = {"N": (0, 45), "E": (45, 0), "S": (0, -45), "W": (-45, 0)}


def crossroads(folder, kind="priority", routes="", extras="", lanes=1):
    """Write the files of town.sumocfg. Its edges are such as `SC`, from the south to the centre, and `CN`."""
    nodes = "".join(f'<node id="{arm}" x="{x}" y="{y}"/>' for arm, (x, y) in ARMS.items())
    road = f'speed="8.33" numLanes="{lanes}" sidewalkWidth="2" disallow="pedestrian"'
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}" priority="{1 + (arm in "EW")}" {road}/>'
        for arm in ARMS
        for a, b in (arm + "C", "C" + arm)
    )
    options = {"net-file": "town.net.xml", "route-files": "town.rou.xml", "additional-files": "town.add.xml"}
    files = {
        "nod.xml": f'<nodes>{nodes}<node id="C" x="0" y="0" type="{kind}"/></nodes>',
        "edg.xml": f"<edges>{edges}</edges>",
        "rou.xml": f"<routes>{routes}</routes>",
        "add.xml": f"<additional>{extras}</additional>",
        "sumocfg": "<configuration>{}</configuration>".format(
            "".join(f'<{k} value="{v}"/>' for k, v in options.items())
        ),
    }
    for suffix, text in files.items():
        (folder / f"town.{suffix}").write_text(text)
    words = "-n town.nod.xml -e town.edg.xml -o town.net.xml --crossings.guess --offset.disable-normalization"
    netconvert = Path(sumo.SUMO_HOME, "bin/netconvert")
    subprocess.run([netconvert, *words.split(), "--no-turnarounds"], cwd=folder, check=True, capture_output=True)


def trip(folder, *edges, **rest):
    """The path of a scenario file for a trip there."""
    document = {"sumo": {"config": "town.sumocfg"}, "route": {"edges": edges, "speed": 8.33}} | rest
    (folder / "trip.yaml").write_text(json.dumps(document))
    return folder / "trip.yaml"
