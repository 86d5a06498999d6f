"""safe-mpc campaign"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Assignments, Cluster, Out, Overwrite, Params, Seed, Workers
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.sim.campaign.kinds import Kind


def campaign(
    out: Out,
    episodes: Annotated[int, typer.Option(min=1, max=1_000_000, help="How many episodes.")] = 100,
    ncap: Annotated[bool, typer.Option("--ncap", help="Run Euro NCAP's cases instead.")] = False,
    corrupt: Annotated[float, typer.Option(min=0, max=1, help="Corrupt the plans on this share of ticks.")] = 0,
    site: Annotated[Path | None, typer.Option(help="Search this scenario's site in every episode.")] = None,
    kind: Annotated[Kind, typer.Option(help="What the episodes hold.")] = Kind.PEOPLE,
    params: Params = None,
    assignments: Assignments = None,
    seed: Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    overwrite: Overwrite = False,
) -> None:
    """Drive many seeded scenarios, and save each failure as a scenario file. Run it again to resume.

    Example: safe-mpc campaign --episodes 1000 --out out/campaign
    """
    from safe_mpc_ros.cli.results import progress_bar
    from safe_mpc_ros.files.output import prepare_output
    from safe_mpc_ros.settings import load_settings
    from safe_mpc_ros.sim.campaign.ncap import NCAP_CASES
    from safe_mpc_ros.sim.campaign.running import OUTPUTS, Campaign, run_campaign, tally
    from safe_mpc_ros.site.scenario import load_scenario

    settings = load_settings(params, assignments or ())
    if ncap and site:
        raise InputError("--ncap has sites of its own, so it cannot be given with --site")
    if kind is not Kind.PEOPLE and (ncap or site):
        raise InputError("--kind draws sites of its own, so it cannot be given with --ncap or --site")
    document = load_scenario(site, settings).entry.model_dump(mode="json", exclude_defaults=True) if site else None
    plan = Campaign(settings, seed, ncap, corrupt, document, kind)
    if overwrite or not (out / "campaign.json").exists():
        prepare_output(out, overwrite, OUTPUTS)
    count, summaries = NCAP_CASES if ncap else episodes, []
    with progress_bar() as bar:
        for summary in bar.track(run_campaign(plan, count, out, workers, cluster), count, description="episodes"):
            summaries.append(summary)
            if not summary.success or summary.oracle_violations:
                bar.console.print(summary.verdict, markup=False, highlight=False, soft_wrap=True)
            if bar.disable and len(summaries) % max(count // 10, 1) == 0:
                typer.echo(f"{len(summaries)} of {count} episodes", err=True)
    total = tally(summaries)
    (out / "summary.json").write_text(json.dumps(asdict(total), indent=2) + "\n")
    typer.echo(
        f"{total.episodes} episodes: {total.collided} collided, {total.arrived} arrived, "
        f"{total.collided_inside_bounds} collided inside the bounds, {total.collided_unreported} with no warning, "
        f"{total.oracle_violations} failed the oracle, "
        f"{total.fallback_share:.2%} of ticks fell back\nfigures: {out / 'summary.json'}"
    )
    if (out / "failures").exists():
        typer.echo(f"failures: {out / 'failures'}")
    if not all(summary.is_as_promised for summary in summaries):
        raise typer.Exit(1)
