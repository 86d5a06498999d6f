"""safe-mpc identify."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from safe_mpc_ros.cli.options import BagPath, Overwrite, Remap
from safe_mpc_ros.errors import InputError

if TYPE_CHECKING:
    from safe_mpc_ros.analysis.identification import Identification
    from safe_mpc_ros.messages.bags import BagReader
    from safe_mpc_ros.settings import Settings

_REACH_TIMES = (1.0, 1.5, 2.0, 3.0)  # s
_TOP_SPEED = 25.0  # m/s
_QUICK_BRAKES = {"vehicle.acceleration_delay": 0, "vehicle.acceleration_rate": 8, "vehicle.max_braking": 7}


def identify(
    bag: BagPath,
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="The parameter file to write.", show_default=False)
    ],
    remap: Remap = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit the steering, the drive and the brakes to a recorded drive, and measure your own perception on it.

    For the first, the car must be engaged, steer briskly, and speed up and brake. The second needs object lists or
    detections, with people in them.

    Example: safe-mpc identify runs/first/bag --out my_car.yaml
    """
    from safe_mpc_ros.analysis import perception_bounds
    from safe_mpc_ros.files.drafts import new_file
    from safe_mpc_ros.files.yaml_text import write_yaml
    from safe_mpc_ros.messages.bags import BagReader

    reader, refusals = BagReader(bag, remap or ()), []
    values: dict[str, dict[str, float]] = {}
    with new_file(out, overwrite) as draft:
        for part in (_of_actuators, *[_of_perception] * perception_bounds.has_lists(reader)):
            try:
                values |= part(reader)
            except InputError as error:
                refusals.append(str(error))
        if not values:
            raise InputError(" ".join(refusals))
        for line in (*reader.notes, *(f"Left out: {refusal}" for refusal in refusals)):
            typer.echo(f"warning: {line}", err=True)
        draft.write_text(write_yaml(values), encoding="utf-8")
    typer.echo(f"Wrote {out}. Use it with --params.")


def _of_actuators(bag: "BagReader") -> dict[str, dict[str, float]]:
    from safe_mpc_ros.analysis import identification
    from safe_mpc_ros.messages.bags.manual_drive import is_manual
    from safe_mpc_ros.records import ImuSample, Setpoint, SteeringReport, WheelSpeed

    if is_manual(bag) and bag.sees:
        raise InputError(f"{bag.path}: the actuators cannot be fitted to a drive that a person made.")
    bag.require(Setpoint, SteeringReport, WheelSpeed)
    try:
        found = identification.identify(bag.records(Setpoint, SteeringReport, WheelSpeed, ImuSample), bag.settings)
    except identification.ExcitationError as error:
        raise InputError(f"{bag.path}: {error}") from None
    typer.echo("\n".join(_findings(found, bag.settings)))
    values = _values(found, bag.settings)
    fitted = _fitted(values, bag.settings, bag.path)
    for name, value in values.get("safety", {}).items():
        typer.echo(f"To cover that, safety.{name} becomes {value:g}.")
    if found.drive:
        typer.echo("\n".join(_allowed_speeds(fitted)))
    return values


def _of_perception(bag: "BagReader") -> dict[str, dict[str, float]]:
    from safe_mpc_ros.analysis.perception_bounds import LEAST_PEOPLE, measure

    if (found := measure(bag)) is None:
        raise InputError(
            f"{bag.path}: perception cannot be measured, as fewer than {LEAST_PEOPLE} people are followed."
        )
    typer.echo("\n".join(found.findings()))
    values = found.values(bag)
    for section, own in values.items():
        typer.echo("\n".join(f"  {section}.{name}: {value:g}" for name, value in own.items()))
    return values


def _values(found: "Identification", settings: "Settings") -> dict[str, dict[str, float]]:
    """The parameter file's sections."""
    from safe_mpc_ros.analysis.identification import safety_bounds

    values = {"vehicle": {constant.name: round(constant.value, 3) for constant in found.constants}}
    if found.drive and (bounds := safety_bounds(found.drive, settings)):
        values["safety"] = bounds
    return values


def _fitted(values: dict[str, dict[str, float]], settings: "Settings", bag: Path) -> "Settings":
    from pydantic import ValidationError

    try:
        return settings.changed({f"{part}.{name}": value for part in values for name, value in values[part].items()})
    except ValidationError as error:
        problem = error.errors()[0]
        name = ".".join(map(str, problem["loc"])) or "car"
        raise InputError(f"{bag}: the controller cannot drive with this {name}: {problem['msg']}") from None


def _findings(found: "Identification", settings: "Settings") -> Iterator[str]:
    yield f"Fitted to {found.duration:.0f} s of engaged driving, with one standard error:"
    for constant in found.constants:
        before = getattr(settings.vehicle, constant.name)
        yield f"  vehicle.{constant.name:<19}{constant.value:7.3f} ± {constant.error:.3f}  (driven with {before:g})"
    yield from (f"Not fitted: {gap}." for gap in found.gaps)
    if steering := found.steering:
        yield f"The steering's fit leaves {steering.residual:.2g} rad rms unexplained."
        if steering.report_delay is None:
            yield "No gyroscope showed when the wheels turned, so the delay includes that of the steering report."
        else:
            yield f"The steering report lags the wheels by a further {steering.report_delay:.2f} s."
        if abs(steering.gain - 1) > 0.05:
            yield f"Warning: the wheels turn {steering.gain:.2f} times as far as asked. Check the vehicle profile."
    if drive := found.drive:
        yield f"The fit of drive and brakes leaves {drive.residual:.2g} m/s² rms unexplained."
        for name, strength in (("brakes give", drive.brake_strength), ("drive gives", drive.drive_strength)):
            if strength is not None:
                yield f"The {name} {strength:.2f} of a request."


def _allowed_speeds(fitted: "Settings") -> Iterator[str]:
    """What the brakes allow, beside what quick ones would."""
    import numpy as np

    from safe_mpc_ros.control.speed_envelope import Envelope

    speeds = np.linspace(0, _TOP_SPEED, 501)
    unhindered = fitted.changed({"control.time_reserve": 0, "vehicle.max_speed": _TOP_SPEED})
    yield "The greatest speed in m/s from which the car is at rest before somebody arrives:"
    yield "  They need   " + "".join(f"{seconds:5.1f} s" for seconds in _REACH_TIMES)
    for name, settings in (("These brakes", unhindered), ("Quick brakes", unhindered.changed(_QUICK_BRAKES))):
        allowed = np.interp(_REACH_TIMES, Envelope(settings).stopping_time(speeds), speeds)
        yield f"  {name}" + "".join(f"{speed:7.1f}" for speed in allowed)
    yield "Quick brakes have no dead time, a tacc of 8/s and 7 m/s²."
