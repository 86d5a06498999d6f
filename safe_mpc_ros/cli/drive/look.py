"""safe-mpc look"""

import math
from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.console import warn
from safe_mpc_ros.cli.options import Assignments, Out, Overwrite, Params, Remap, Seed
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import load_settings

SweepFile = Annotated[Path, typer.Argument(metavar="SWEEP", help="A .pcd, a KITTI .bin, or a bag.")]


def look(
    sweep_file: SweepFile,
    out: Out,
    at: Annotated[float, typer.Option(min=0, help="In a bag, the seconds after its first sweep.")] = 0,
    params: Params = None,
    assignments: Assignments = [],
    remap: Remap = [],
    _seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Show what the car would make of one lidar sweep, and check the lidar's mounting against it.

    Example: safe-mpc look sweep.pcd --set lidar.x=1.3 --set lidar.z=2.1 --out out/look
    """
    import numpy as np

    from safe_mpc_ros.analysis import ground_map
    from safe_mpc_ros.analysis.mounting import from_viewpoint, mounting_doubts
    from safe_mpc_ros.files.output import prepare_output
    from safe_mpc_ros.files.point_clouds import SUFFIXES, read_cloud
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.messages.placing import Placer
    from safe_mpc_ros.perception.grids import FREE, grid_of
    from safe_mpc_ros.perception.sweeps import from_lidar, swept
    from safe_mpc_ros.perception.things import things_if_still
    from safe_mpc_ros.records import Scan, Sweep

    bag = None if sweep_file.suffix.lower() in SUFFIXES else BagReader(sweep_file, remap)
    settings = load_settings(params, assignments, bag.settings if bag else None)
    placer = Placer(settings)
    if bag:
        placer.take(bag.transforms)
        sweep, on_car = bag.sweep_at(at), None
    else:
        points, on_car = from_viewpoint(read_cloud(sweep_file))
        sweep = Sweep(0.0, points)
    try:
        mounting = placer.mounting(sweep.frame) if on_car is None else on_car
        measured = swept(sweep, mounting, settings)
    except InputError as error:
        raise InputError(f"{sweep_file}: the sweeps cannot be used, since {error}") from None
    points, mounting = from_lidar(sweep, mounting, settings)
    points = points[np.isfinite(points).all(axis=1)]
    doubts = [] if isinstance(sweep, Scan) else mounting_doubts(points, mounting)
    sight = measured.sight
    doubts += [f"no ground is proved free {arc}" for arc in sight.blind_arcs(math.tau)[:3]]
    obstacles = measured.returns[measured.returns[:, 2] < settings.lidar.headroom, :2]
    grid, things = grid_of(sight, obstacles, "base_link"), things_if_still(measured, settings)

    prepare_output(out, overwrite, ground_map.OUTPUTS)
    ground_map.write_map(grid, out)
    returns = points @ mounting[:2, :3].T + mounting[:2, 3]
    ground_map.draw(
        grid,
        returns,
        np.reshape(things.obstacles, (-1, 2, 2)),
        things.standing,
        settings,
        sweep_file.name,
        out / "ground.png",
    )
    warn(*doubts)
    typer.echo(
        f"{len(points):,} returns: {(grid.cells == FREE).sum() * grid.resolution**2:,.0f} m² are free, from at most "
        f"{sight.near.max():.1f} m off the lidar. "
        f"{len(things.obstacles)} faces are structure, and {len(things.standing)} things may be people.\n"
        f"picture: {out / 'ground.png'}\nmap: {out / 'ground.yaml'}"
    )
