"""A vehicle profile: which signals of a DBC drive the car, and which report on it."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Literal

import cantools.database
from pydantic import Field

from safe_mpc_ros.canbus.autoware import AutowareProfile
from safe_mpc_ros.canbus.dbc import Dbc
from safe_mpc_ros.canbus.frames import CanCodec, Layout
from safe_mpc_ros.canbus.roles import ONLY_RECEIVED, ONLY_SENT, THROUGH_AUTOWARE, Meaning, Role
from safe_mpc_ros.canbus.signals import Binding
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.files.documents import Document
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.can import AUTOWARE
from safe_mpc_ros.settings.section import Section

LEAST_PERIODS = 3  # in the kit's time-out, so that one frame may be lost and the next be a little late

_SPEED_REQUEST = {Role.SPEED, Role.ACCELERATION_LIMIT, Role.BRAKING_LIMIT}


class _ProfileFile(Section):
    version: Literal[1]
    dbc: str
    steering_ratio: float = Field(ge=1, le=40)
    timeout: float = Field(gt=0, le=5)
    speed_lead: float = Field(1.0, gt=0, le=10)
    max_braking: float | None = Field(None, gt=0)
    max_acceleration: float | None = Field(None, gt=0)
    j1939: bool | None = None
    send: dict[str, dict[str, Meaning]]
    receive: dict[str, dict[str, Meaning]]


@dataclass(frozen=True)
class Profile:
    """One car's side of the bus."""

    path: Path
    requests: tuple[Layout, ...]
    reports: tuple[Layout, ...]
    steering_ratio: float  # of its steering signals to the road wheels' angle
    timeout: float  # s without requests after which the kit acts by itself
    speed_lead: float  # s: a speed request is the speed that the acceleration would give by then
    max_braking: float = math.inf  # m/s² that the drive-by-wire system accepts, whatever its signals can carry
    max_acceleration: float = math.inf

    def carried(self, role: Role, value: float) -> float:
        """What the car makes of a request for `value`, once it is clamped and rounded to fit its signals."""
        left = value
        for binding in self.bindings(role):
            left -= binding.carried(left)
        return value - left

    def carried_acceleration(self, acceleration: float) -> float:
        """What the car makes of a request for `acceleration`, even if that is sent as the limit on a speed request."""
        if self.bindings(Role.ACCELERATION):
            return self.carried(Role.ACCELERATION, acceleration)
        limit = Role.ACCELERATION_LIMIT if acceleration > 0 else Role.BRAKING_LIMIT
        return math.copysign(self.carried(limit, abs(acceleration)), acceleration)

    def bindings(self, role: Role) -> list[Binding]:
        """The signals of the first request that has this role."""
        for layout in self.requests:
            if found := [binding for binding in layout.bindings if binding.role is role]:
                return found
        return []

    def codec(self) -> CanCodec:
        """The bridge's end of the bus."""
        return CanCodec(self.requests, self.reports)

    def check(self, settings: Settings) -> None:
        """Refuse settings that promise more than this profile can put on the bus."""
        vehicle, by_speed = settings.vehicle, not self.bindings(Role.ACCELERATION)
        for name in ("max_braking", "max_acceleration"):
            accepted, wanted = getattr(self, name), getattr(vehicle, name)
            if wanted > accepted:
                raise InputError(
                    f"{self.path}: the drive-by-wire system accepts {accepted:g} m/s², "
                    f"but vehicle.{name} is {wanted:g}: set it to {accepted:g} or less"
                )
        needs = [
            ("max_braking", Role.BRAKING_LIMIT, 1) if by_speed else ("max_braking", Role.ACCELERATION, -1),
            ("max_acceleration", Role.ACCELERATION_LIMIT if by_speed else Role.ACCELERATION, 1),
            ("max_steering", Role.STEERING, 1),
            ("max_steering", Role.STEERING, -1),
            *([("max_speed", Role.SPEED, 1)] if by_speed else []),
        ]
        for name, role, sign in needs:
            wanted, binding = getattr(vehicle, name), self.bindings(role)[0]
            reached = sign * self.carried(role, sign * wanted)
            if reached < wanted - binding.resolution / 2 - 1e-9:
                raise InputError(f"{self.path}: {binding.name} ends at {reached:.4g}, but vehicle.{name} is {wanted:g}")
        if settings.can.rate * self.timeout < LEAST_PERIODS:
            raise InputError(
                f"{self.path}: the kit times out after {self.timeout:g} s, "
                f"so can.rate must be at least {LEAST_PERIODS / self.timeout:.3g}, not {settings.can.rate:g}"
            )


def load_profile(source: str | Path) -> Profile | AutowareProfile:
    """Read a profile and its DBC. `source` is a file, the name of a bundled profile, or `autoware`."""
    if source == AUTOWARE:
        return AutowareProfile()
    path = _locate(source)
    document = Document.read(path)
    file = document.validate(_ProfileFile)
    if path != Path(source) and not (path.parent / file.dbc).is_file():
        raise InputError(
            f"can.profile: {source} comes without its DBC. Copy {path} to the folder that holds {file.dbc}, "
            "enter your car's values, and name the copy"
        )
    dbc = Dbc(path.parent / file.dbc)
    requests = _layouts(document, dbc, file, "send")
    reports = _layouts(document, dbc, file, "receive")
    _check_complete(document, requests, reports)
    limits = file.max_braking or math.inf, file.max_acceleration or math.inf
    return Profile(path, requests, reports, file.steering_ratio, file.timeout, file.speed_lead, *limits)


def _locate(source: str | Path) -> Path:
    path = Path(source)
    if path.suffix or len(path.parts) > 1 or path.is_file():
        return path
    known = {file.stem: file for file in bundled("vehicles").glob("*.yaml")}
    if path.name not in known:
        names = ", ".join(sorted([*known, AUTOWARE]))
        raise InputError(f"can.profile: '{source}' is neither a file nor one of the bundled {names}")
    return known[path.name]


def _layouts(document: Document, dbc: Dbc, file: _ProfileFile, direction: str) -> tuple[Layout, ...]:
    entries, barred = (file.send, ONLY_RECEIVED) if direction == "send" else (file.receive, ONLY_SENT)
    layouts = []
    for name, meanings in entries.items():
        with _blame(document, direction, name):
            _require(name, dbc.names, "the DBC has no such message")
            message = dbc.message(name)
        is_j1939 = message.is_extended_frame and (message.protocol == "j1939" if file.j1939 is None else file.j1939)
        signals = {signal.name: signal for signal in message.signals}
        bindings = []
        for signal_name, meaning in meanings.items():
            with _blame(document, direction, name, signal_name):
                if meaning.role in barred:
                    raise ValueError(f"the role {meaning.role} does not belong under `{direction}`")
                _require(signal_name, signals, "the DBC has no such signal in this message")
                bindings.append(Binding(signals[signal_name], meaning, file.steering_ratio, is_j1939))
        with _blame(document, direction, name):
            any_sender = is_j1939 and direction == "receive" and not dbc.has_namesake(message)
            layouts.append(Layout(message, bindings, any_sender))
    return tuple(layouts)


@contextmanager
def _blame(document: Document, *keys: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, cantools.database.Error) as error:
        raise document.refusal(keys, str(error)) from None


def _require(name: str, known: Collection[str], complaint: str) -> None:
    if name not in known:
        raise ValueError(complaint + "".join(f"; did you mean {near}?" for near in get_close_matches(name, known, 1)))


def _check_complete(document: Document, requests: tuple[Layout, ...], reports: tuple[Layout, ...]) -> None:
    identifiers = [layout.identifier for layout in requests + reports]
    for layout in requests + reports:
        if identifiers.count(layout.identifier) > 1:
            keys = ("send" if layout in requests else "receive", layout.name)
            raise document.refusal(keys, "another entry of the profile has the same CAN identifier")
    sent = {binding.role for layout in requests for binding in layout.bindings}
    received = [role for layout in reports for role in {binding.role for binding in layout.bindings}]
    if sent & (_SPEED_REQUEST | {Role.ACCELERATION}) not in (_SPEED_REQUEST, {Role.ACCELERATION}):
        choice = "give either acceleration, or speed, acceleration_limit and braking_limit"
        raise document.refusal(["send"], f"{choice}. {THROUGH_AUTOWARE}")
    if missing := {Role.STEERING, Role.ENABLE} - sent:
        raise document.refusal(["send"], f"no signal has the role {min(missing)}")
    if missing := {Role.SPEED, Role.STEERING, Role.OVERRIDE}.difference(received):
        raise document.refusal(["receive"], f"no signal has the role {min(missing)}")
    if Role.GEAR in sent and Role.GEAR not in received:
        raise document.refusal(["receive"], "a gear is sent, so a signal must report the gear")
    for role in (Role.SPEED, Role.STEERING):
        if received.count(role) > 1:
            raise document.refusal(["receive"], f"only one message can report the {role}")
