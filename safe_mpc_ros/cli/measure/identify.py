"""safe-mpc identify."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

from safe_mpc_ros.cli.console import warn
from safe_mpc_ros.cli.options import BagPath, Overwrite, Remap
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.drafts import new_file
from safe_mpc_ros.files.yaml_text import write_yaml
from safe_mpc_ros.settings import Settings, load_settings


def identify(
    bag: BagPath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The parameter file to write.")],
    remap: Remap = [],
    overwrite: Overwrite = False,
) -> None:
    """Fit the steering, the drive and the brakes to a recorded drive, and measure your own perception on it.

    For the first, the car must be engaged, steer briskly, and speed up and brake. The second needs object lists or
    detections, with people in them.

    Example: safe-mpc identify runs/first/bag --out my_car.yaml
    """
    from safe_mpc_ros.analysis import identification, perception_bounds
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.messages.bags.manual_drive import is_manual
    from safe_mpc_ros.records import ImuSample, Setpoint, SteeringReport, WheelSpeed

    def fitted(values: dict[str, float]) -> Settings:
        try:
            return load_settings(None, [f"{key}={value}" for key, value in values.items()], reader.settings)
        except InputError as error:
            raise InputError(f"the car cannot drive with what was measured: {error}") from None

    def of_actuators() -> dict[str, float]:
        if is_manual(reader) and reader.sees:
            raise InputError("the actuators cannot be fitted to a drive that a person made.")
        reader.require(Setpoint, SteeringReport, WheelSpeed)
        found = identification.identify(
            reader.records(Setpoint, SteeringReport, WheelSpeed, ImuSample), reader.settings
        )
        print(*found.findings(reader.settings), sep="\n")
        settings = fitted(values := found.values(reader.settings))
        if "acceleration_rate" in found.constants:
            print(*identification.stopping_speeds(settings), sep="\n")
        return values

    def of_perception() -> dict[str, float]:
        found = perception_bounds.measure(reader)
        values = found.values(reader)
        print(*found.findings(), *(f"  {key}: {value:g}" for key, value in values.items()), sep="\n")
        fitted(values)
        return values

    reader, refusals = BagReader(bag, remap), []
    sections: defaultdict[str, dict[str, float]] = defaultdict(dict)
    with new_file(out, overwrite) as draft:
        for part in (of_actuators, of_perception) if perception_bounds.has_lists(reader) else (of_actuators,):
            try:
                for key, value in part().items():
                    section, name = key.split(".")
                    sections[section][name] = value
            except InputError as error:
                refusals.append(str(error).removeprefix(f"{reader.path}: "))
        if not sections:
            raise InputError(f"{reader.path}: {' '.join(refusals)}")
        warn(*reader.notes, *(f"Left out: {refusal}" for refusal in refusals))
        draft.write_text(write_yaml(dict(sections)), encoding="utf-8")
    typer.echo(f"Wrote {out}. Use it with --params.")
