"""safe-mpc tune."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from safe_mpc_ros.cli.console import print_table, progress_bar, warn
from safe_mpc_ros.cli.options import Assignments, Cluster, Out, Overwrite, Params, Remap, Seed, Sources, Workers
from safe_mpc_ros.files.output import prepare_output
from safe_mpc_ros.settings.sources import write_settings

PARAMS, TRIALS = "params.yaml", "trials.csv"
_SHOWN = 8
_FIGURES = {
    "time\ns": ("time", ".1f"),
    "rms jerk\nm/s³": ("rms_jerk", ".2f"),
    "braking\nm/s²": ("max_braking", ".1f"),
    "clearance\nm": ("least_clearance", ".2f"),
}


def tune(
    sources: Sources,
    vary: Annotated[
        list[str],
        typer.Option(metavar="NAME=A,B,C|LOW:HIGH", help="A setting to sweep or search. Repeatable."),
    ],
    out: Out,
    holdout: Annotated[
        list[Path], typer.Option(metavar="SCENARIO_OR_BAG", help="Only check the winner here. Repeatable.")
    ] = [],
    trials: Annotated[int, typer.Option(min=1, help="Candidates to try, if any setting has a range.")] = 24,
    repeats: Annotated[int, typer.Option(min=1, max=1000, help="Seeds for each scenario.")] = 1,
    comfort: Annotated[float, typer.Option(min=0, max=1000, help="The weight of comfort against time.")] = 0.1,
    clearance: Annotated[float, typer.Option(min=0, max=1000, help="The weight of clearance against time.")] = 0.2,
    params: Params = None,
    assignments: Assignments = [],
    seed: Seed = 0,
    remap: Remap = [],
    workers: Workers = None,
    cluster: Cluster = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank settings by time, comfort and clearance, reject any that collide, and write the best to DIR/params.yaml.

    After Ctrl-C, run it again to resume.

    Example: safe-mpc tune config/scenarios/left_turn.yaml --vary control.request_weight=1,4,16 --out out/tuned
    """
    from safe_mpc_ros.analysis.drives import Drive, desk_settings, open_source, scenario_in
    from safe_mpc_ros.analysis.tuning.search import Search, parse_axes
    from safe_mpc_ros.analysis.tuning.trials import Course, Trial, Weights
    from safe_mpc_ros.analysis.tuning.tuner import Tuner

    def course_of(opened: list[Any]) -> Course:
        scenarios = [scenario_in(source, base) for source in opened]
        warn(*(note for scenario in scenarios for note in scenario.notes))
        drives = [Drive.of(scenario, seed + repeat) for scenario in scenarios for repeat in range(repeats)]
        return Course(base, drives, Weights(comfort, clearance), workers, cluster)

    def show(title: str, paths: Sequence[Path], shown: list[Trial]) -> None:
        rows = [
            [
                *(str(value) for _, value in trial.values),
                "rejected" if trial.rejection else f"{trial.score:.3f}",
                *(format(getattr(trial, field), form).replace("nan", "–") for field, form in _FIGURES.values()),
                "start" * (trial.values == tuner.start),
            ]
            for trial in shown
        ]
        headings = [*(key.partition(".")[2] for key, _ in tuner.start), "score", *_FIGURES, ""]
        print_table(f"{title} on {', '.join(map(str, paths))}", headings, rows)
        for trial in (trial for trial in shown if trial.rejection):
            typer.echo(f"{', '.join(f'{key}={value}' for key, value in trial.values)}: {trial.rejection}\n")

    opened, held = ([open_source(path, remap) for path in paths] for paths in (sources, holdout))
    base = desk_settings(opened, params, assignments)
    search = Search(parse_axes(vary, base), trials, seed)
    course, check = course_of(opened), course_of(held)
    tuner = Tuner(course, search, out)
    prepare_output(out, overwrite or tuner.resumed > 0, (PARAMS, TRIALS))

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
    show("Tuned", sources, shown)
    if checked:
        show("Checked", holdout, checked)
    if rejection := (checked[0] if checked else best).rejection:
        typer.echo(f"No parameter file is written: even the best candidate is rejected ({rejection}).")
        raise typer.Exit(1)
    if checked and checked[0].score > checked[-1].score:
        warn("the winner does worse than the starting settings where it was not tuned")
    comment = f"From safe-mpc tune, which varied {', '.join(vary)} on {', '.join(path.name for path in sources)}."
    write_settings(out / PARAMS, base.changed(dict(best.values)), comment)
    typer.echo(f"Wrote {out / PARAMS}. Use it with --params. Every trial is in {out / TRIALS}.")
