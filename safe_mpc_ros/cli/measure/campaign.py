"""safe-mpc campaign"""

import json
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from safe_mpc_ros.cli.options import Assignments, Cluster, Out, Overwrite, Params, Seed, Workers
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.sim.campaign.kinds import Kind

if TYPE_CHECKING:
    from safe_mpc_ros.sim.campaign.results import Tally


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
    from safe_mpc_ros.sim.campaign.results import tally, tally_by_group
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
    total, groups = tally(results), tally_by_group(results)
    document = asdict(total) | {"groups": {name: asdict(group) for name, group in groups.items()}}
    write_whole(out / "summary.json", json.dumps(document, indent=2) + "\n")
    _print_tables(groups | {"all": total}, kind)
    typer.echo(
        f"{total.episodes} episodes: {total.failed} failed, {total.broke_promise} broke the promise, "
        f"{total.collided} collided, {total.oracle_violations} failed the oracle, "
        f"{total.arrived} arrived, {total.no_way_on} had no way on, {total.fallback_share:.2%} of ticks fell back"
    )
    typer.echo(f"figures: {out / 'summary.json'}")
    if (out / "failures").exists():
        typer.echo(f"failures: {out / 'failures'}")
    if total.failed:
        raise typer.Exit(1)


def _print_tables(groups: dict[str, "Tally"], kind: Kind) -> None:
    """The episodes of each group, its contacts, and why its cars did not arrive. The last group is all of them."""
    from safe_mpc_ros.cli.console import print_table

    def show(title: str, headings: tuple[str, ...], rows: list[tuple[object, ...]]) -> None:
        if rows:
            print_table(title, ("", *headings), ([*map(str, row)] for row in rows))

    parts = list(groups.items())[:-1]
    show(
        "Episodes",
        ("all", "searched", "arrived", "failed"),
        [(name, each.episodes, each.searched, each.arrived, each.failed) for name, each in groups.items()],
    )
    if kind is Kind.TOWNS:
        show(
            "Among SUMO's traffic",
            ("time over its driver's", "contacts that it finds", "hard brakers with priority"),
            [(name, each.time_ratio or "", each.sumo_contacts, each.hard_brakers) for name, each in groups.items()],
        )
    show(
        "Episodes with a fault, or with braking over 3 m/s² and no adversary",
        ("broke promise", "oracle", "second opinion", "braked hard"),
        [
            (name, each.broke_promise, each.oracle_violations, each.second_opinions, _hard_braking(each))
            for name, each in groups.items()
        ],
    )
    show(
        "The car's contacts with those who keep the bounds, with speeds in m/s",
        ("with", "allowed", "all", "over", "within 0.5", "least margin"),
        [
            (name, f"{row.who}: {row.cause}".rstrip(": "), *astuple(row)[2:])
            for name, each in parts
            for row in each.rows
        ],
    )
    show(
        "Cars that did not arrive",
        ("last reason", "episodes"),
        [(name, *reason) for name, each in parts for reason in each.not_arrived.items()],
    )


def _hard_braking(group: "Tally") -> str:
    return f"{group.braked_hard} of {group.episodes - group.searched}"
