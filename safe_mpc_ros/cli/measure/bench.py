"""safe-mpc bench"""

from typing import Annotated

import typer

from safe_mpc_ros.cli.console import print_table
from safe_mpc_ros.cli.options import Assignments, Params, Seed
from safe_mpc_ros.settings import load_settings


def bench(
    nodes: Annotated[float, typer.Option(min=1, max=3600, metavar="SECONDS", help="How long to drive.")] = 30,
    lidar: Annotated[bool, typer.Option(help="Drive on a simulated lidar.")] = False,
    traffic: Annotated[bool, typer.Option(help="Add road traffic and detours.")] = False,
    params: Params = None,
    assignments: Assignments = [],
    seed: Seed = 0,
) -> None:
    """Drive the real nodes on this computer, and measure their delays, processor time and memory.

    Example: safe-mpc bench --nodes 600 --lidar
    """
    from safe_mpc_ros.nodes.runtime.context import require_ros

    require_ros()
    from safe_mpc_ros.analysis.bench.endurance_road import endurance_scenario
    from safe_mpc_ros.analysis.bench.node_timing import measure_nodes
    from safe_mpc_ros.analysis.bench.spread import HEADINGS

    settings = load_settings(params, assignments)
    typer.echo(f"Driving the real nodes for {nodes:g} s…", err=True)
    timing = measure_nodes(settings, endurance_scenario(settings, nodes, lidar, traffic), nodes, seed)
    print_table(
        f"The real nodes over {timing.duration:g} s and {timing.distance_m:.0f} m, ms",
        ("", *HEADINGS),
        [
            *([("sweep to CAN frame", *timing.sweep_latency_ms.cells)] if lidar else []),
            ("detections to CAN frame", *timing.latency_ms.cells),
            ("state to CAN frame", *timing.command_delay_ms.cells),
            ("CAN period jitter", *timing.can_jitter_ms.cells),
        ],
    )
    print_table(
        "Each node, in the first tenth of the drive and in the last",
        ("", "share of a core", "", "memory, MB", ""),
        [
            (n.name, f"{n.cpu_start:.0%}", f"{n.cpu_end:.0%}", f"{n.memory_start_mb:.1f}", f"{n.memory_end_mb:.1f}")
            for n in timing.usage
        ],
    )
    typer.echo(
        f"Ready after {timing.ready_s:.1f} s. {timing.late_share:.3%} of ticks were late. "
        f"The simulated clock ran at {timing.clock_rate:.3f} of the wall clock.\n"
        + (f"The car was on a detour for {timing.detour_share:.0%} of the time.\n" if traffic else "")
        + f"safety.command_delay is {1e3 * settings.safety.command_delay:g} ms. "
        "It must cover the worst time from a state to its CAN frame, and the adapter's own delay."
    )
