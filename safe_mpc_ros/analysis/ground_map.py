"""The files of `safe-mpc look`: one sweep's ground, for people and for map_server."""

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from safe_mpc_ros.display.shapes import TONES
from safe_mpc_ros.files.yaml_text import write_yaml
from safe_mpc_ros.perception.grids import FREE, OCCUPIED
from safe_mpc_ros.records import Array, Grid
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.footprint import corners

OUTPUTS = ("ground.png", "ground.yaml", "ground.pgm")

_SHOWN = np.array([-40, 40])  # m from the lidar
_TONES = {
    "unknown": "ground",
    "free": "walkway",
    "occupied": "ink",
    "structure": "obstacle",
    "may be a person": "alarm",
    "returns": "idle",
    "the car": "car",
}
_COLOURS = {name: f"#{TONES[tone][1]}" for name, tone in _TONES.items()}


def write_map(grid: Grid, folder: Path) -> None:
    """ground.yaml and ground.pgm. An image's first row is the map's last."""
    shades = np.select([grid.cells == FREE, grid.cells == OCCUPIED], [254, 0], 205).astype(np.uint8)[::-1]
    (folder / "ground.pgm").write_bytes(b"P5\n%d %d\n255\n" % shades.shape[::-1] + shades.tobytes())
    place = {"image": "ground.pgm", "mode": "trinary", "resolution": grid.resolution}
    rest = {"origin": grid.corner.round(6).tolist(), "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    (folder / "ground.yaml").write_text(write_yaml(place | rest, compact=True), encoding="utf-8")


def draw(grid: Grid, returns: Array, faces: Array, people: Array, settings: Settings, title: str, path: Path) -> None:
    """Everything is in `base_link`, with the car's nose to the right."""
    figure = Figure(figsize=(9, 9), dpi=120, layout="constrained")
    axes, (x, y, _), size = figure.subplots(), grid.corner, grid.resolution * len(grid.cells)
    kinds = (grid.cells == FREE) + 2 * (grid.cells == OCCUPIED)
    shades = ListedColormap(list(_COLOURS.values())[:3])
    axes.imshow(kinds, shades, vmin=0, vmax=2, origin="lower", extent=(x, x + size, y, y + size), interpolation="none")
    axes.plot(*returns.T, ",", color=_COLOURS["returns"], alpha=0.5)
    axes.plot(*faces.T, color=_COLOURS["structure"], linewidth=2.5)
    axes.plot(*people.T, "o", color=_COLOURS["may be a person"], markersize=4, fillstyle="none")
    axes.fill(*corners(0.0, 0.0, 0.0, settings.vehicle).T, color=_COLOURS["the car"])
    axes.set(xlim=x + size / 2 + _SHOWN, ylim=y + size / 2 + _SHOWN, xlabel="ahead, m", ylabel="left, m")
    axes.set_title(title, parse_math=False)
    keys = [Patch(facecolor=colour, edgecolor="black", label=name) for name, colour in _COLOURS.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.savefig(path)
