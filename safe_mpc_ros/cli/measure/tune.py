"""safe-mpc tune."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from safe_mpc_ros.cli.options import Assignments, Cluster, Out, Overwrite, Params, Remap, Seed, Workers

if TYPE_CHECKING:
    from safe_mpc_ros.analysis.tuning.search import Values
    from safe_mpc_ros.analysis.tuning.trials import Trial

PARAMS, TRIALS = "params.yaml", "trials.csv"
_SHOWN = 8


def tune(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SCENARIO_OR_BAG...", help="What to drive.", show_default=False)
    ],
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=A,B,C|LOW:HIGH", help="A setting to sweep or search. Repeatable.", show_default=False
        ),
    ],
    out: Out,
    holdout: Annotated[
        list[Path] | None, typer.Option(metavar="SCENARIO_OR_BAG", help="Only check the winner here. Repeatable.")
    ] = None,
    trials: Annotated[int, typer.Option(min=1, help="Candidates to try, if any setting has a range.")] = 24,
    repeats: Annotated[int, typer.Option(min=1, max=1000, help="Seeds for each scenario.")] = 1,
    comfort: Annotated[float, typer.Option(min=0, max=1000, help="The weight of comfort against time.")] = 0.1,
    clearance: Annotated[float, typer.Option(min=0, max=1000, help="The weight of clearance against time.")] = 0.2,
    params: Params = None,
    assignments: Assignments = None,
    seed: Seed = 0,
    remap: Remap = None,
    workers: Workers = None,
    cluster: Cluster = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank settings by time, comfort and clearance, reject any that collide, and write the best to DIR/params.yaml.

    After Ctrl-C, run it again to resume.

    Example: safe-mpc tune config/scenarios/left_turn.yaml --vary control.request_weight=1,4,16 --out out/tuned
    """
    from dataclasses import replace
    from functools import partial

    from safe_mpc_ros.analysis.replay.settings import desk_settings
    from safe_mpc_ros.analysis.tuning.search import Search, parse_axes
    from safe_mpc_ros.analysis.tuning.trials import Course, Weights
    from safe_mpc_ros.analysis.tuning.tuner import Tuner, drives_of, open_source
    from safe_mpc_ros.cli.results import progress_bar
    from safe_mpc_ros.files.output import prepare_output
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.settings import load_settings
    from safe_mpc_ros.settings.sources import write_settings

    opened, held = ([open_source(path, remap or ()) for path in paths] for paths in (sources, holdout or ()))
    bags = [source for source in opened if isinstance(source, BagReader)]
    base = desk_settings(bags[0], params, assignments or ()) if bags else load_settings(params, assignments or ())
    search, seeds = Search(parse_axes(vary, base), trials, seed), range(seed, seed + repeats)
    course = Course(base, drives_of(opened, base, seeds), Weights(comfort, clearance), workers, cluster)
    check = replace(course, drives=drives_of(held, base, seeds))
    tuner = Tuner(course, search, out)
    prepare_output(out, overwrite or tuner.resumed > 0, (PARAMS, TRIALS))
    warnings = [note for bag in bags for note in bag.notes]
    warnings += [
        f"{bag.path} has other settings than {bags[0].path}, whose are used"
        for bag in bags
        if bag.settings != bags[0].settings
    ]
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)

    total = (search.size + 1 - tuner.resumed) * len(course.drives)
    if tuner.resumed:
        typer.echo(f"Resuming after {tuner.resumed} trials.", err=True)
    typer.echo(f"Trying {search.size} candidates beside the starting settings: up to {total} drives.", err=True)
    with progress_bar() as bar:
        advance = partial(bar.advance, bar.add_task("tuning", total=total + 2 * len(check.drives)))
        try:
            tuner.run(advance)
        finally:  # Ctrl-C keeps the trials that have ended
            if tuner.ranking:
                tuner.write(out / TRIALS)
        best = tuner.ranking[0]
        pair = list(dict.fromkeys([best.values, tuner.start]))
        checked = [] if best.rejection else list(check.try_out(pair, advance))
        checked.sort(key=lambda trial: pair.index(trial.values))
    tuner.finish()

    shown = [trial for rank, trial in enumerate(tuner.ranking) if rank < _SHOWN or trial.values == tuner.start]
    _print_trials("Tuned on " + ", ".join(map(str, sources)), shown, tuner.start)
    if checked:
        _print_trials("Checked on " + ", ".join(map(str, holdout or ())), checked, tuner.start)
    if rejection := (checked[0] if checked else best).rejection:
        typer.echo(f"No parameter file is written: even the best candidate is rejected ({rejection}).")
        raise typer.Exit(1)
    if checked and checked[0].score > checked[-1].score:
        typer.echo("warning: the winner does worse than the starting settings where it was not tuned", err=True)
    comment = f"From safe-mpc tune, which varied {', '.join(vary)} on {', '.join(path.name for path in sources)}."
    write_settings(out / PARAMS, base.changed(dict(best.values)), comment)
    typer.echo(f"Wrote {out / PARAMS}. Use it with --params. Every trial is in {out / TRIALS}.")


def _print_trials(title: str, trials: list["Trial"], start: "Values") -> None:
    import math

    from safe_mpc_ros.cli.tables import print_table

    headings = [
        *(key.partition(".")[2] for key, _ in start),
        "score",
        "time\ns",
        "rms jerk\nm/s³",
        "braking\nm/s²",
        "clearance\nm",
        "",
    ]
    rows = []
    for trial in trials:
        figures = zip(
            (trial.score, trial.time, trial.rms_jerk, trial.max_braking, trial.least_clearance), "31212", strict=True
        )
        cells = [f"{figure:.{digits}f}" if math.isfinite(figure) else "–" for figure, digits in figures]
        cells[0] = "rejected" if trial.rejection else cells[0]
        rows.append([*(str(value) for _, value in trial.values), *cells, "start" if trial.values == start else ""])
    print_table(title, headings, rows)
    for trial in trials:
        if trial.rejection:
            typer.echo(f"{', '.join(f'{key}={value}' for key, value in trial.values)}: {trial.rejection}\n")
