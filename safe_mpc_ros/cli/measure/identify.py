"""safe-mpc identify."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from safe_mpc_ros.cli.options import BagPath, Overwrite, Remap
from safe_mpc_ros.errors import InputError

if TYPE_CHECKING:
    from safe_mpc_ros.analysis.identification import Identification
    from safe_mpc_ros.settings import Settings


def identify(
    bag: BagPath,
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="The parameter file to write.", show_default=False)
    ],
    remap: Remap = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit the steering's delay, w0 and w1, and the drive's tacc, to a recorded drive.

    The car must be engaged, steer briskly, and speed up and brake.

    Example: safe-mpc identify runs/first/bag --out my_car.yaml
    """
    from safe_mpc_ros.analysis import identification
    from safe_mpc_ros.files.drafts import new_file
    from safe_mpc_ros.files.yaml_text import write_yaml
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.records import ImuSample, Setpoint, SteeringReport, WheelSpeed

    reader = BagReader(bag, remap or ())
    reader.require(Setpoint, SteeringReport, WheelSpeed)
    if any(out.resolve() == file.resolve() for file in reader.files):
        raise InputError(f"{out}: writing there would replace the bag. Name another file")
    with new_file(out, overwrite) as draft:
        records = reader.records(Setpoint, SteeringReport, WheelSpeed, ImuSample)
        try:
            found = identification.identify(records, reader.settings)
        except identification.ExcitationError as error:
            raise InputError(f"{bag}: {error}") from None
        for line in (*reader.notes, *_findings(found, reader.settings)):
            typer.echo(line)
        draft.write_text(write_yaml({"vehicle": _usable_values(found, bag)}), encoding="utf-8")
    typer.echo(f"Wrote {out}. Use it with --params.")


def _usable_values(found: "Identification", bag: Path) -> dict[str, float]:
    from pydantic import ValidationError

    from safe_mpc_ros.settings.vehicle import VehicleSettings

    values = {constant.name: round(constant.value, 3) for constant in found.constants}
    try:
        VehicleSettings.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"{bag}: the controller cannot drive with this {problem['loc'][0]}: {problem['msg']}"
        ) from None
    return values


def _findings(found: "Identification", settings: "Settings") -> Iterator[str]:
    yield f"Fitted to {found.duration:.0f} s of engaged driving, with one standard error:"
    for constant in found.constants:
        before = getattr(settings.vehicle, constant.name)
        yield f"  vehicle.{constant.name:<19}{constant.value:7.3f} ± {constant.error:.3f}  (driven with {before:g})"
    yield f"Unexplained: {found.steering_residual:.2g} rad of steering, {found.acceleration_residual:.2g} m/s² rms."
    if found.report_delay is None:
        yield "No gyroscope showed when the wheels turned, so the delay includes that of the steering report."
    else:
        yield f"The steering report lags the wheels by a further {found.report_delay:.2f} s."
    if abs(found.steering_gain - 1) > 0.05:
        yield f"Warning: the wheels turn {found.steering_gain:.2f} times as far as asked. Check the vehicle profile."
    safety = settings.safety
    for name, strength in (("brakes give", found.brake_strength), ("drive gives", found.drive_strength)):
        if strength is not None:
            yield f"The {name} {strength:.2f} of a request."
            if strength > safety.drive_strength:
                yield f"Warning: that is more than safety.drive_strength, {safety.drive_strength:g}. Raise it."
    if found.brake_strength is not None and found.brake_strength < safety.brake_strength:
        yield f"Warning: the brakes are weaker than safety.brake_strength, {safety.brake_strength:g}. Lower it."
