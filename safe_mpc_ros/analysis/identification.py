"""The actuators' constants, fitted to a recorded drive."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import bilinear, lfilter

from safe_mpc_ros.analysis.fitting import Fit, fit
from safe_mpc_ros.analysis.stretches import SHORTEST, Stretch, engaged_stretches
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
_STEER_MORE = "Record a drive with quick changes of steering, such as a slalom or tight turns, at over 2 m/s"
_BRAKE_MORE = "Record a drive that speeds up and brakes abruptly a few times, on an even grade"


class ExcitationError(InputError):
    """The drive does not show what is to be fitted."""


@dataclass(frozen=True)
class Constant:
    """One fitted setting of the `vehicle` section."""

    name: str
    value: float
    error: float  # one standard error


@dataclass(frozen=True)
class Steering:
    """What a drive says about the steering."""

    constants: tuple[Constant, ...]
    report_delay: float | None  # s by which the report lags the wheels; None if no gyroscope could tell
    gain: float  # reported over requested
    residual: float  # rad rms


@dataclass(frozen=True)
class Drive:
    """What a drive says about the drive and the brakes."""

    constants: tuple[Constant, ...]
    brake_strength: float | None  # delivered over requested; None if the drive does not show it
    drive_strength: float | None
    residual: float  # m/s² rms


@dataclass(frozen=True)
class Identification:
    """The parts that a drive determines, and why it leaves any other open."""

    duration: float  # s of engaged driving
    steering: Steering | None
    drive: Drive | None
    gaps: tuple[str, ...]

    @property
    def constants(self) -> list[Constant]:
        """Of both parts."""
        return [constant for part in (self.steering, self.drive) if part for constant in part.constants]


def identify(records: Iterable[Record], settings: Settings) -> Identification:
    """Fit the steering, and the drive and brakes. Raises `ExcitationError` if the drive determines neither."""
    stretches = list(engaged_stretches(records, settings.localization))
    if not stretches:
        raise ExcitationError(
            f"the car is never engaged for {SHORTEST:g} s on end while it reports its speed and steering"
        )
    steering, drive, gaps = None, None, []
    try:
        steering = _steering(stretches, settings.vehicle.wheelbase)
    except ExcitationError as gap:
        gaps.append(str(gap))
    try:
        drive = _drive(stretches)
    except ExcitationError as gap:
        gaps.append(str(gap))
    if not steering and not drive:
        raise ExcitationError(". There is also ".join(gaps))
    return Identification(sum(float(stretch.setpoints[-1, 0]) for stretch in stretches), steering, drive, tuple(gaps))


def safety_bounds(drive: Drive, settings: Settings) -> dict[str, float]:
    """The settings of the `safety` section that must be wider to cover the measured strengths."""
    safety, bounds = settings.safety, {}
    if drive.brake_strength is not None:
        # The plan check leaves a slight slope to this bound.
        weakest = drive.brake_strength - climbing(safety.level_grade) / settings.vehicle.max_braking
        if weakest < safety.brake_strength:
            bounds["brake_strength"] = math.floor(100 * weakest) / 100
    strongest = max(drive.brake_strength or 0.0, drive.drive_strength or 0.0) + _GREATEST_GAIN_ERROR
    if strongest > safety.drive_strength:
        bounds["drive_strength"] = math.ceil(100 * strongest) / 100
    return bounds


def _steering(stretches: list[Stretch], wheelbase: float) -> Steering:
    found = _fit_steering(stretches)
    whole_delay, frequency, damping = found.constants.tolist()
    delay_error, frequency_error, damping_error = found.errors.tolist()
    # The report is itself late, by a time that only the gyroscope can tell from the delay of the setpoints.
    delay, report_delay = whole_delay, None
    turning = _fit_turning(stretches, frequency, damping, wheelbase)
    if turning and turning.errors[0] < _GREATEST_DELAY_ERROR:
        delay = min(float(turning.constants[0]), whole_delay)
        tyres = _TYRE_LAG_ERROR * np.concatenate([stretch.speed[:, 1] for stretch in stretches]).mean()
        delay_error = math.hypot(delay_error, turning.errors[0], tyres)
        report_delay = whole_delay - delay
    constants = (
        Constant("steering_delay", delay, delay_error),
        Constant("steering_frequency", frequency, frequency_error),
        Constant("steering_damping", damping, damping_error),
    )
    return Steering(constants, report_delay, float(found.gains[0]), found.residual)


def _drive(stretches: list[Stretch]) -> Drive:
    """The dead time includes that of the speed's report, which errs on the safe side."""
    found = _fit_drive(stretches)
    rate, delay = found.constants.tolist()
    rate_error, delay_error = found.errors.tolist()
    if not (rate_error < _GREATEST_ERROR * rate and delay_error < _GREATEST_DELAY_ERROR):
        raise ExcitationError(
            f"too little change of speed to fit: the dead time is {delay:.2f} ± {min(delay_error, 1):.2f} s, "
            f"and tacc {rate:.1f}/s is uncertain by {min(rate_error / rate, 1):.0%}. {_BRAKE_MORE}"
        )
    brakes, drive = (
        float(found.gains[part]) if found.gain_errors[part] < _GREATEST_GAIN_ERROR else None for part in (0, 1)
    )
    constants = (Constant("acceleration_delay", delay, delay_error), Constant("acceleration_rate", rate, rate_error))
    return Drive(constants, brakes, drive, found.residual)


def _response(times: Array, setpoints: Array, denominator: Sequence[float], at: Array) -> Array:
    """The output at the times `at` of a lag of unit gain that starts settled and is fed `setpoints`, each held."""
    grid = np.arange(0, times[-1] + _GRID, _GRID)
    area = np.concatenate([[0], np.cumsum((setpoints[:-1] - setpoints[0]) * np.diff(times))])
    held = (
        np.diff(np.interp(grid, times, area)) / _GRID
    )  # the mean over each cell, so that stamps need not be on the grid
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
