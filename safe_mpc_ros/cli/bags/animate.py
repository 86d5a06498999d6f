"""safe-mpc animate"""

from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Overwrite
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.drafts import new_file


def animate(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN_OR_BAG...", help="Up to four.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The GIF to write.")],
    labels: Annotated[
        list[str] | None, typer.Option("--label", help="One for each drive.", show_default="the folders' names")
    ] = None,
    start: Annotated[float, typer.Option(min=0, help="The second at which to begin.")] = 0,
    seconds: Annotated[int, typer.Option(min=1, max=60, help="How much of the drives to show.")] = 15,
    overwrite: Overwrite = False,
) -> None:
    """Draw drives from above as an animated GIF, one below the other. A drive ends at a collision.

    A bag of a drive that a person made is replayed, and shown with the allowed speed.

    Example: safe-mpc animate out/reactive out/safe --out wall.gif --seconds 10
    """
    from safe_mpc_ros.analysis.animation import write_animation
    from safe_mpc_ros.messages.bags import BagReader

    if len(runs) > 4:
        raise InputError(f"at most four drives fit into an animation, not {len(runs)}")
    if labels and len(labels) != len(runs):
        raise InputError(f"--label: {len(labels)} given for {len(runs)} drives")
    bags = [BagReader(run) for run in runs]
    with new_file(out, overwrite) as draft:
        write_animation(bags, labels or [run.resolve().name for run in runs], start, start + seconds, draft)
    typer.echo(f"animation: {out}")
