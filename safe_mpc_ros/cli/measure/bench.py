"""safe-mpc bench"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from safe_mpc_ros.cli.options import Assignments, Params, Seed
from safe_mpc_ros.cli.tables import print_table

if TYPE_CHECKING:
    from safe_mpc_ros.analysis.bench.spread import Spread
    from safe_mpc_ros.settings import Settings
    from safe_mpc_ros.site.scenario import Scenario

_DRIVE = "scenarios/many_crossings.yaml"  # has free driving, yielding at rest and three live modes
_SPREAD = ("median", "p99", "worst")


def bench(
    site: Annotated[Path | None, typer.Option(metavar="FILE", help="A scenario file to time prediction on.")] = None,
    ticks: Annotated[int, typer.Option(min=10, max=100_000, help="How many ticks to time.")] = 1500,
    episodes: Annotated[int, typer.Option(min=0, max=1000, help="How many of a campaign's episodes to time.")] = 10,
    nodes: Annotated[
        float, typer.Option(min=0, max=3600, metavar="SECONDS", help="How long to drive the real nodes; 0 for not.")
    ] = 30,
    lidar: Annotated[bool, typer.Option("--lidar", help="Drive the real nodes on a simulated lidar.")] = False,
    traffic: Annotated[bool, typer.Option("--traffic", help="Give their road traffic and detours.")] = False,
    params: Params = None,
    assignments: Assignments = None,
    seed: Seed = 0,
) -> None:
    """Time the controller's tick against the same problems solved plainly; then prediction, simulation and the nodes.

    Example: safe-mpc bench --nodes 0
    """
    from safe_mpc_ros.files.bundled import bundled
    from safe_mpc_ros.settings import load_settings
    from safe_mpc_ros.site.scenario import load_scenario

    settings = load_settings(params, assignments or ())
    drive = load_scenario(bundled(_DRIVE), settings)
    surroundings = load_scenario(site, settings) if site else drive
    _controller(settings, drive, ticks, seed)
    _prediction(settings, surroundings, ticks)
    if episodes:
        _simulation(settings, episodes, seed)
    if nodes:
        _nodes(settings, max(nodes, 1), seed, lidar, traffic)


def _controller(settings: "Settings", drive: "Scenario", ticks: int, seed: int) -> None:
    from safe_mpc_ros.analysis.bench.ticks import ALL, THREE_MODES, recorded_drive, time_ticks

    typer.echo("Compiling the baseline, and timing the controller…", err=True)
    recorded = recorded_drive(settings, drive, seed)
    times = time_ticks(settings, drive.site, recorded.inputs, ticks)
    print_table(
        "The controller's whole tick, ms; beside it, medians",
        ("", "ticks", *_SPREAD, "on one core", "in HPIPM", "baseline"),
        [
            (kind, str(t.ticks), *_cells(t.whole), *(f"{s.median:.2f}" for s in (t.one_core, t.floor, t.baseline)))
            for kind, t in times.items()
        ],
    )
    if three := times.get(THREE_MODES):
        plain = three.baseline.median
        typer.echo(
            f"The baseline's median for three modes is {plain / times[ALL].whole.p99:.1f} times the p99 of all ticks, "
            f"and {plain / three.whole.p99:.1f} times that of the ticks with three.\n"
            f"In the drive itself, that p99 was {recorded.three_modes.p99:.2f} ms: "
            f"{plain / recorded.three_modes.p99:.1f} times below the baseline's median.\n"
            f"Three modes are {three.one_core.median / three.whole.median:.2f} times as fast on all cores as on one.\n"
        )


def _prediction(settings: "Settings", scenario: "Scenario", ticks: int) -> None:
    from safe_mpc_ros.analysis.bench.crowds import time_prediction

    crowds = time_prediction(settings, scenario.site, ticks)
    print_table(
        f"Prediction on {scenario.name}, ms",
        ("people", *_SPREAD, "median on a site ten times as long"),
        [(str(crowd), *_cells(usual), f"{large.median:.2f}") for crowd, (usual, large) in crowds.items()],
    )


def _simulation(settings: "Settings", episodes: int, seed: int) -> None:
    from safe_mpc_ros.analysis.bench.episodes import time_episodes

    rates = time_episodes(settings, episodes, seed)
    rows = [(kind.value, f"{rate:.1f}") for kind, rate in rates.items()]
    print_table("A campaign's episodes on one core", ("", "times real time"), rows)


def _nodes(settings: "Settings", duration: float, seed: int, lidar: bool, traffic: bool) -> None:
    from safe_mpc_ros.nodes.runtime.context import missing_ros

    if missing := missing_ros():
        typer.echo(f"The nodes are not timed: {missing}")
        return
    from safe_mpc_ros.analysis.bench.endurance_road import endurance_scenario
    from safe_mpc_ros.analysis.bench.node_timing import measure_nodes

    typer.echo(f"Driving the real nodes for {duration:g} s…", err=True)
    timing = measure_nodes(settings, endurance_scenario(settings, duration, lidar, traffic), duration, seed)
    print_table(
        f"The real nodes over {timing.duration:g} s and {timing.distance_m:.0f} m, ms",
        ("", *_SPREAD),
        [
            *([("sweep to CAN frame", *_cells(timing.sweep_latency_ms))] if lidar else []),
            ("detections to CAN frame", *_cells(timing.latency_ms)),
            ("state to CAN frame", *_cells(timing.command_delay_ms)),
            ("CAN period jitter", *_cells(timing.can_jitter_ms)),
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


def _cells(spread: "Spread") -> list[str]:
    return [f"{ms:.2f}" for ms in (spread.median, spread.p99, spread.worst)]
