"""safe-mpc check"""

import typer

from safe_mpc_ros.cli.inputs import settings_and_scenario
from safe_mpc_ros.cli.options import Assignments, Params, ScenarioFile, Seed


def check(scenario: ScenarioFile, params: Params = None, assignments: Assignments = [], _seed: Seed = 0) -> None:
    """Say what is wrong or risky in a site and its settings, without driving. The seed changes nothing.

    Exit status: 0 with warnings at most; 1 with an error; 2 if a file is refused, such as a profile that does not
    match its DBC.

    Example: safe-mpc check config/scenarios/left_turn.yaml --set control.horizon=100
    """
    from safe_mpc_ros.analysis.survey import no_way_on
    from safe_mpc_ros.bringup.site_check import check_site

    settings, loaded = settings_and_scenario(scenario, params, assignments)
    findings = check_site(loaded, settings)
    if not any(finding.is_error for finding in findings):
        findings += no_way_on(loaded, settings)

    site, route = loaded.site, loaded.site.route
    print(f"{loaded.name}: {route.length:.0f} m at up to {route.speed.max():.1f} m/s, {route.duration:.0f} s if empty")
    print(f"walkway edges: {len(site.walkways)}, occluders: {len(site.occluders)}, people: {len(loaded.pedestrians)}")
    for finding in findings:
        label = typer.style("error", "red") if finding.is_error else typer.style("warning", "yellow")
        typer.echo(f"{label}: {finding.text}")
    errors = sum(finding.is_error for finding in findings)
    print(f"errors: {errors}, warnings: {len(findings) - errors}")
    if errors:
        raise typer.Exit(1)
