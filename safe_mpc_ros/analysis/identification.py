"""The actuators' constants, fitted to a recorded drive."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import bilinear, lfilter

from safe_mpc_ros.analysis.fitting import Fit, fit
from safe_mpc_ros.analysis.stretches import SHORTEST, Stretch, engaged_stretches
from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import Array, Record
from safe_mpc_ros.settings.schema import Settings
from safe_mpc_ros.vehicle.slope import climbing

_GRID = 0.005  # s
_SETTLING = 1.0  # s of each stretch that still answer what the driver did
_WINDOW = 0.5  # s over which a change of speed is taken
_MOVING = 0.3  # m/s; slower, the brakes may be holding the car rather than slowing it
_TYRE_LAG = 0.005  # s per m/s by which a car's yaw rate follows its road wheels; 0.003 to 0.008 is usual
_TYRE_LAG_ERROR = 0.0015  # s per m/s
_LEAST_SAMPLES = 30
_GREATEST_ERROR = 0.05  # standard error over value, so that two of them make 10 %
_GREATEST_DELAY_ERROR = 0.025  # s
_GREATEST_GAIN_ERROR = 0.02
_REACH_TIMES = (1.0, 1.5, 2.0, 3.0)  # s
_TOP_SPEED = 25.0  # m/s
_QUICK_BRAKES = {"vehicle.acceleration_delay": 0, "vehicle.acceleration_rate": 8, "vehicle.max_braking": 7}
_STEER_MORE = "Record a drive with quick changes of steering, such as a slalom or tight turns, at over 2 m/s"
_BRAKE_MORE = "Record a drive that speeds up and brakes abruptly a few times, on an even grade"


class ExcitationError(InputError):
    """The drive does not show what is to be fitted."""


@dataclass
class Identification:
    """What a drive determines, and why it leaves the rest open."""

    duration: float  # s of engaged driving
    constants: dict[str, tuple[float, float]] = field(default_factory=dict)  # of `vehicle`, each with a standard error
    report_delay: float | None = None  # s by which the steering's report lags the wheels, if a gyroscope could tell
    strengths: dict[str, float] = field(default_factory=dict)  # of `brake` and `drive`: delivered over requested
    remarks: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)

    def values(self, settings: Settings) -> dict[str, float]:
        """The fitted settings, and those of the `safety` section that must be wider to cover the strengths."""
        safety = settings.safety
        values = {f"vehicle.{name}": round(value, 3) for name, (value, _) in self.constants.items()}
        # The plan check leaves a slight slope to this bound.
        weakest = self.strengths.get("brake", math.inf) - climbing(safety.level_grade) / settings.vehicle.max_braking
        if weakest < safety.brake_strength:
            values["safety.brake_strength"] = math.floor(100 * weakest) / 100
        strongest = max(self.strengths.values(), default=0) + _GREATEST_GAIN_ERROR
        if strongest > safety.drive_strength:
            values["safety.drive_strength"] = math.ceil(100 * strongest) / 100
        return values

    def findings(self, settings: Settings) -> Iterator[str]:
        """Lines for the user. `settings` are those that the car was driven with."""
        yield f"Fitted to {self.duration:.0f} s of engaged driving, with one standard error:"
        for name, (value, error) in self.constants.items():
            yield f"  vehicle.{name:<19}{value:7.3f} ± {error:.3f}  (driven with {getattr(settings.vehicle, name):g})"
        yield from (f"Not fitted: {gap}." for gap in self.gaps)
        yield from self.remarks
        yield from (f"The {name} gives {strength:.2f} of a request." for name, strength in self.strengths.items())
        yield from (
            f"To cover that, {key} becomes {value:g}."
            for key, value in self.values(settings).items()
            if "safety" in key
        )


def identify(records: Iterable[Record], settings: Settings) -> Identification:
    """Fit the steering, and the drive and brakes. Raises `ExcitationError` if the drive determines neither."""
    if not (stretches := list(engaged_stretches(records, settings.localization))):
        raise ExcitationError(
            f"the car is never engaged for {SHORTEST:g} s on end while it reports its speed and steering"
        )
    found = Identification(sum(float(stretch.setpoints[-1, 0]) for stretch in stretches))
    for add_part in (partial(_add_steering, wheelbase=settings.vehicle.wheelbase), _add_drive):
        try:
            add_part(found, stretches)
        except ExcitationError as gap:
            found.gaps.append(str(gap))
    if not found.constants:
        raise ExcitationError(". There is also ".join(found.gaps))
    return found


def stopping_speeds(fitted: Settings) -> Iterator[str]:
    """Lines on what the fitted brakes allow, beside what quick ones would."""
    speeds = np.linspace(0, _TOP_SPEED, 501)
    unhindered = fitted.changed({"control.time_reserve": 0, "vehicle.max_speed": _TOP_SPEED})
    yield "The greatest speed in m/s from which the car is at rest before somebody arrives:"
    yield "  They need   " + "".join(f"{seconds:5.1f} s" for seconds in _REACH_TIMES)
    for name, settings in (("These brakes", unhindered), ("Quick brakes", unhindered.changed(_QUICK_BRAKES))):
        allowed = np.interp(_REACH_TIMES, Envelope(settings).stopping_time(speeds), speeds)
        yield f"  {name}" + "".join(f"{speed:7.1f}" for speed in allowed)
    yield "Quick brakes have no dead time, a tacc of 8/s and 7 m/s²."


def _add_steering(found: Identification, stretches: list[Stretch], wheelbase: float) -> None:
    steering = _fit_steering(stretches)
    (delay, error), frequency, damping = zip(steering.constants.tolist(), steering.errors.tolist(), strict=True)
    found.remarks.append(f"The steering's fit leaves {steering.residual:.2g} rad rms unexplained.")
    # The report is itself late, by a time that only the gyroscope can tell from the delay of the setpoints.
    turning = _fit_turning(stretches, frequency[0], damping[0], wheelbase)
    if turning and turning.errors[0] < _GREATEST_DELAY_ERROR:
        found.report_delay = max(delay - float(turning.constants[0]), 0)
        tyres = _TYRE_LAG_ERROR * np.concatenate([stretch.speed[:, 1] for stretch in stretches]).mean()
        delay, error = delay - found.report_delay, math.hypot(error, turning.errors[0], tyres)
        found.remarks.append(f"The steering report lags the wheels by a further {found.report_delay:.2f} s.")
    else:
        found.remarks.append("No gyroscope showed when the wheels turned, so the delay includes that of their report.")
    if abs((gain := steering.gains[0]) - 1) > 0.05:
        found.remarks.append(f"Warning: the wheels turn {gain:.2f} times as far as asked. Check the vehicle profile.")
    found.constants |= {"steering_delay": (delay, error), "steering_frequency": frequency, "steering_damping": damping}


def _add_drive(found: Identification, stretches: list[Stretch]) -> None:
    """The dead time includes that of the speed's report, which errs on the safe side."""
    drive = _fit_drive(stretches)
    (rate, delay), (rate_error, delay_error) = drive.constants.tolist(), drive.errors.tolist()
    if not (rate_error < _GREATEST_ERROR * rate and delay_error < _GREATEST_DELAY_ERROR):
        raise ExcitationError(
            f"too little change of speed to fit: the dead time is {delay:.2f} ± {min(delay_error, 1):.2f} s, "
            f"and tacc {rate:.1f}/s is uncertain by {min(rate_error / rate, 1):.0%}. {_BRAKE_MORE}"
        )
    found.constants |= {"acceleration_delay": (delay, delay_error), "acceleration_rate": (rate, rate_error)}
    found.remarks.append(f"The fit of drive and brakes leaves {drive.residual:.2g} m/s² rms unexplained.")
    gains = zip(("brake", "drive"), drive.gains.tolist(), drive.gain_errors, strict=False)
    found.strengths = {name: gain for name, gain, error in gains if error < _GREATEST_GAIN_ERROR}


def _response(times: Array, setpoints: Array, denominator: Sequence[float], at: Array) -> Array:
    """The output at the times `at` of a lag of unit gain that starts settled and is fed `setpoints`, each held."""
    grid = np.arange(0, times[-1] + _GRID, _GRID)
    area = np.concatenate([[0], np.cumsum((setpoints[:-1] - setpoints[0]) * np.diff(times))])
    held = np.diff(np.interp(grid, times, area)) / _GRID  # each cell's mean, so that stamps need not be on the grid
    output = lfilter(*bilinear([denominator[-1]], denominator, 1 / _GRID), held)
    return np.interp(at, grid[1:] - _GRID / 2, output) + setpoints[0]


def _wheel_angle(stretch: Stretch, frequency: float, damping: float, at: Array) -> Array:
    times, _, setpoints = stretch.setpoints.T
    return _response(times, setpoints, [1, 2 * frequency * damping, frequency**2], at)


def _settled(series: Array) -> Array:
    return series[series[:, 0] >= _SETTLING]


def _fit_steering(stretches: list[Stretch]) -> Fit:
    """The delay from setpoint to report, w0 and w1; a gain and an offset."""
    reports = [_settled(stretch.steering) for stretch in stretches]

    def regressors(constants: Array) -> Array:
        delay, frequency, damping = constants
        angles = np.concatenate(
            [
                _wheel_angle(s, frequency, damping, report[:, 0] - delay)
                for s, report in zip(stretches, reports, strict=True)
            ]
        )
        return np.column_stack([angles, np.ones_like(angles)])

    measured = np.concatenate(reports)[:, 1]
    if len(measured) < _LEAST_SAMPLES or np.ptp(measured) < 0.01:
        raise ExcitationError(f"too little steering to fit: the road wheels move by less than 0.01 rad. {_STEER_MORE}")
    guesses = [(0.1, 8, 0.8), (0.25, 20, 0.8), (0.5, 15, 0.8)]
    found = fit(regressors, measured, guesses, ([0, 1, 0.1], [1, 100, 4]), resolution=2e-5)
    worst = max(found.errors[1:] / found.constants[1:])
    if not (worst < _GREATEST_ERROR and found.errors[0] < _GREATEST_DELAY_ERROR):
        raise ExcitationError(
            f"too little steering to fit: w0 and w1 are uncertain by {min(worst, 1):.0%}. {_STEER_MORE}"
        )
    return found


def _fit_turning(stretches: list[Stretch], frequency: float, damping: float, wheelbase: float) -> Fit | None:
    """The delay from setpoint to yaw rate, less the tyres' lag; a gain, understeer, a steering offset and a bias."""
    rates = [_settled(stretch.yaw_rate) for stretch in stretches]
    speeds = [np.interp(rate[:, 0], *stretch.speed.T) for stretch, rate in zip(stretches, rates, strict=True)]
    speed, measured = np.concatenate(speeds), np.concatenate(rates)[:, 1]
    if len(measured) < _LEAST_SAMPLES:
        return None

    def regressors(constants: Array) -> Array:
        angles = [
            _wheel_angle(stretch, frequency, damping, rate[:, 0] - constants[0] - _TYRE_LAG * pace)
            for stretch, rate, pace in zip(stretches, rates, speeds, strict=True)
        ]
        kinematic = speed * np.tan(np.concatenate(angles)) / wheelbase
        return np.column_stack([kinematic, kinematic * speed**2, speed, np.ones_like(speed)])

    found = fit(regressors, measured, [(0.2,)], ([0], [1]), resolution=1e-4)
    return found if 0.5 < found.gains[0] < 2 else None  # or else the IMU is not mounted as the settings say


def _fit_drive(stretches: list[Stretch]) -> Fit:
    """tacc and the dead time; the gains of brakes and drive, an offset, and each stretch's first acceleration."""
    windows = [_moving_windows(stretch) for stretch in stretches]

    def regressors(constants: Array) -> Array:
        rate, delay = constants
        blocks, beginnings = [], []
        for stretch, (start, end, _) in zip(stretches, windows, strict=True):
            times, requests, _ = stretch.setpoints.T
            at = start[:, None] + (end - start)[:, None] * np.linspace(0.05, 0.95, 10)
            parts = np.minimum(requests, 0), np.maximum(requests, 0)
            means = [_response(times, part, [1, rate], at - delay).mean(axis=1) for part in parts]
            blocks.append(np.column_stack([*means, np.ones_like(start)]))
            beginnings.append(np.exp(-rate * start)[:, None])
        return np.hstack([np.concatenate(blocks), block_diag(*beginnings)])

    measured = np.concatenate([acceleration for _, _, acceleration in windows])
    if len(measured) < _LEAST_SAMPLES or np.ptp(measured) < 0.3:
        raise ExcitationError(f"too little change of speed to fit tacc. {_BRAKE_MORE}")
    return fit(regressors, measured, [(1.0, 0.05), (5.0, 0.3)], ([0.2, 0], [50, 1]), resolution=0.005)


def _moving_windows(stretch: Stretch) -> tuple[Array, Array, Array]:
    """The start, end and mean acceleration of each window in which the car never stands."""
    times, speeds = _settled(stretch.speed).T
    last = np.searchsorted(times, times + _WINDOW)
    first = np.flatnonzero(last < len(times))
    last = last[first]
    stops = np.concatenate([[0], np.cumsum(speeds < _MOVING)])
    moving = stops[last + 1] == stops[first]
    first, last = first[moving], last[moving]
    return times[first], times[last], (speeds[last] - speeds[first]) / (times[last] - times[first])
