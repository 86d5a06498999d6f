"""The files of `safe-mpc look`: one sweep's ground, for people and for map_server."""

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from safe_mpc_ros.display.explanation import Limit
from safe_mpc_ros.display.scene import COLOURS, GROUND, WHITE
from safe_mpc_ros.files.yaml_text import write_yaml
from safe_mpc_ros.perception.grids import FREE, OCCUPIED
from safe_mpc_ros.records import Array, Grid
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.footprint import corners

OUTPUTS = ("ground.png", "ground.yaml", "ground.pgm")

_SHOWN = 40.0  # m from the lidar
_FREE, _RETURNS, _CAR = (0.13, 0.36, 0.29), (0.5, 0.55, 0.62), (0.3, 0.65, 1.0)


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
    structure, person = COLOURS[Limit.OBSTACLE], COLOURS[Limit.ALARM]
    kinds, shades = (grid.cells == FREE) + 2 * (grid.cells == OCCUPIED), ListedColormap([GROUND, _FREE, WHITE])
    axes.imshow(kinds, shades, vmin=0, vmax=2, origin="lower", extent=(x, x + size, y, y + size), interpolation="none")
    axes.plot(returns[:, 0], returns[:, 1], ",", color=_RETURNS, alpha=0.5)
    axes.plot(faces[..., 0].T, faces[..., 1].T, color=structure, linewidth=2.5)
    axes.plot(people[:, 0], people[:, 1], "o", color=person, markersize=4, fillstyle="none")
    axes.fill(*corners(0.0, 0.0, 0.0, settings.vehicle).T, color=_CAR)
    x, y = x + size / 2, y + size / 2
    axes.set(xlim=(x - _SHOWN, x + _SHOWN), ylim=(y - _SHOWN, y + _SHOWN), xlabel="ahead, m", ylabel="left, m")
    axes.set_title(title, parse_math=False)
    names = {"free": _FREE, "unknown": GROUND, "occupied": WHITE, "structure": structure, "may be a person": person}
    keys = [
        Patch(facecolor=colour, edgecolor="black", label=name)
        for name, colour in (names | {"returns": _RETURNS}).items()
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.savefig(path)
