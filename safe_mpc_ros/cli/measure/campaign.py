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
    kind: Annotated[Kind, typer.Option(help="A feature that every scene has.")] = Kind.ALL,
    road: Annotated[
        list[Path] | None, typer.Option(help="A scenario whose road is among those drawn. Repeat it for more.")
    ] = None,
    town: Annotated[
        list[Path] | None, typer.Option(help="A SUMO configuration to drive trips in. Repeat it for more.")
    ] = None,
    contact_speed: Annotated[
        list[float] | None, typer.Option(help="A contact speed, in m/s. Repeat it, and the scenes take turns.")
    ] = None,
    params: Params = None,
    assignments: Assignments = [],
    seed: Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    overwrite: Overwrite = False,
) -> None:
    """Drive many seeded scenarios, and save each failure as a scenario file. Run it again to resume.

    Example: safe-mpc campaign --episodes 1000 --out out/campaign
    """
    from safe_mpc_ros.cli.console import progress_bar
    from safe_mpc_ros.files.output import prepare_output
    from safe_mpc_ros.settings import load_settings
    from safe_mpc_ros.sim.campaign.ncap import NCAP_CASES
    from safe_mpc_ros.sim.campaign.results import tally
    from safe_mpc_ros.sim.campaign.running import OUTPUTS, Campaign, run_campaign, write_whole
    from safe_mpc_ros.sim.campaign.scenes import Choices
    from safe_mpc_ros.site.scenario import load_scenario

    settings = load_settings(params, assignments)
    for speed in contact_speed or ():
        load_settings(params, [f"safety.contact_speed={speed}"])
    if ncap and (site or contact_speed):
        raise InputError("--ncap has cases of its own, so it cannot be given with --site or --contact-speed")
    kind = Kind.TOWNS if town and kind is Kind.ALL else kind
    if (kind is Kind.TOWNS and (ncap or site or road)) or (town and kind is not Kind.TOWNS):
        raise InputError("trips have sites of their own, so they cannot be given with --ncap, --site, --road or a kind")
    if (ncap or site) and (road or kind not in (Kind.ALL, Kind.PEOPLE)):
        raise InputError("--kind and --road draw sites of their own, so they cannot be given with --ncap or --site")
    sites = [
        load_scenario(path, settings).entry.model_dump(mode="json", exclude_defaults=True)
        for path in ([site] if site else road or ())
    ]
    choices = Choices(kind, sites.pop() if site else None, tuple(sites), tuple(contact_speed or ()))
    plan = Campaign(settings, seed, ncap, corrupt, choices, tuple(str(path.absolute()) for path in town or ()))
    if overwrite or not (out / "campaign.json").exists():
        prepare_output(out, overwrite, OUTPUTS, obsolete=OUTPUTS)
    count, results = NCAP_CASES if ncap else episodes, []
    with progress_bar() as bar:
        for result in bar.track(run_campaign(plan, count, out, workers, cluster), count, description="episodes"):
            results.append(result)
            if result.collisions or not result.is_as_promised:
                bar.console.print(result.verdict, markup=False, highlight=False, soft_wrap=True)
            if bar.disable and len(results) % max(count // 10, 1) == 0:
                typer.echo(f"{len(results)} of {count} episodes", err=True)
    total = tally(results)
    write_whole(out / "summary.json", json.dumps(asdict(total), indent=2) + "\n")
    typer.echo(
        f"{total.episodes} episodes: {total.failed} failed, {total.broke_promise} broke the promise, "
        f"{total.collided} collided, {total.oracle_violations} failed the oracle, "
        f"{total.arrived} arrived, {total.no_way_on} had no way on, {total.fallback_share:.2%} of ticks fell back"
    )
    for limit, at in total.contact_speeds.items():
        if kind is Kind.TOWNS:
            time = f", in {at.time_ratio:.2f} times the time of SUMO's driver" if at.time_ratio else ""
            typer.echo(
                f"contact speed {limit} m/s: {at.arrived} of {at.episodes} trips arrived{time}; {at.stuck} stuck; "
                f"{at.contacts} contacts were the car's, and SUMO finds {at.sumo_contacts} in all; "
                f"{at.hard_brakers} with priority braked hard"
            )
        if at.contacts:
            typer.echo(
                f"contact speed {limit} m/s: {at.contacts} contacts in {at.episodes} episodes, the fastest at "
                f"{at.fastest_contact:.2f} m/s, and {at.near_the_bound} within 0.5 m/s of their bound"
            )
    typer.echo(f"figures: {out / 'summary.json'}")
    if (out / "failures").exists():
        typer.echo(f"failures: {out / 'failures'}")
    if total.failed:
        raise typer.Exit(1)
