"""safe-mpc rehearse"""

import time
from typing import Annotated

import typer

from safe_mpc_ros.cli.console import warn
from safe_mpc_ros.cli.options import Assignments, Params, Remap, ScenarioFile, Seed

_QUIET = 1.0  # s between two lines on the drive, at least


def rehearse(
    site: ScenarioFile,
    scripted_people: Annotated[bool, typer.Option(help="Take the file's people in place of your perception.")] = False,
    autoware: Annotated[bool, typer.Option(help="Rehearse the launch's autoware:=true.")] = False,
    remap: Remap = [],
    params: Params = None,
    assignments: Assignments = [],
    seed: Seed = 0,
) -> None:
    """Start what the vehicle launch starts, against the simulated car. Engage once the preflight passes, and drive.

    Your own perception or lidar driver runs beside it. Exit status: 0 on arrival; 1 if a fault stops the car.

    Example: safe-mpc rehearse site.yaml --scripted-people
    """
    from safe_mpc_ros.nodes.runtime.context import require_ros

    require_ros()
    from safe_mpc_ros.bringup.node_sets import rehearsed
    from safe_mpc_ros.bringup.real_car import real_car
    from safe_mpc_ros.bringup.rehearsal import rehearsing

    rules = [*remap, *["autoware"] * autoware]
    car = rehearsed(real_car(site, params, assignments, rules, scripted_people, is_rehearsal=True))
    with rehearsing(car, seed) as rehearsal:
        warn(*car.warnings)
        typer.echo("Starting the nodes. The first start compiles, and takes about half a minute.", err=True)
        told = None
        for readiness in rehearsal.preflights():
            gist = [heard.remark for heard in readiness.inputs], readiness.troubles
            if readiness.is_ready or (readiness.has_started and gist != told):
                told = gist
                typer.echo("\n".join(("", *readiness.lines())))
        began, said, said_at = time.monotonic(), "", -_QUIET
        for speed, words in rehearsal.drive():
            line = f"{(now := time.monotonic() - began):5.1f} s  {speed:4.1f} m/s  {words}"
            if words != said and now - said_at >= _QUIET:
                said, said_at = words, now
                typer.echo(line)
    if said != words:
        typer.echo(line)
    if not rehearsal.has_arrived:
        raise typer.Exit(1)
