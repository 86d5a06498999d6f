"""Where the car should wait."""

from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.control.crosswalks import crosswalk_stretches
from safe_mpc_ros.control.speed_envelope import Envelope
from safe_mpc_ros.records import Array, Cause, Conflicts
from safe_mpc_ros.safety.situation import Situation
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Site

_ARRIVED = 0.6  # m from the route's end
_GIVE = 0.3  # m from where the car means to wait to the solver's bound, which is then rarely active at rest
_SAME_PLACE = 16  # cells within which a person, and not an occluded area, is what the car waits for
_STICKY_TIME = 1.0  # s more of a gap that ends a yield than begins one
_STICKY_DISTANCE = 1.1  # m by which the place to wait must move on to be followed; less is noise
_INCHING = 0.3  # times the creep speed at which the car still edges forward to see more
_STICKY_SPEED = 1.5  # times the creep speed that ends a wait


@dataclass(frozen=True)
class Yield:
    """The place to wait at, and what for. With nothing in the way, that is the route's end."""

    position: float
    bound: float  # the s that the plan may not exceed
    cause: Cause
    worth_moving: float  # the least road ahead for which a car at rest moves off
    since: float = 0.0  # the stamp from which the car has been waiting for a person


class Yielding:
    """Finds the first place that the car cannot creep through, or where a walker will be in its way."""

    def __init__(self, settings: Settings, site: Site, envelope: Envelope) -> None:
        self._control, self._envelope, self._end = settings.control, envelope, site.route.length
        self._crosswalks = crosswalk_stretches(site, settings.vehicle)

    def first(self, now: Situation, ahead: Conflicts, reach_time: Array, arrivals: Array, last: Yield | None) -> Yield:
        """The nearest reason to wait, for a car that would get to each cell of `ahead` at `arrivals`."""
        control, positions = self._control, ahead.positions
        for_person = last is not None and last.cause == Cause.PERSON
        creep = np.where(for_person & (ahead.cause == Cause.PERSON), _STICKY_SPEED, 1.0) * control.creep_speed
        creep[ahead.cause == Cause.HIDDEN] *= _INCHING
        blocked = reach_time < self._envelope.stopping_time(creep)

        # A yield firms up over its first second, so that one noisy velocity does not commit the car to a long wait.
        since = last.since if last and for_person else now.state.stamp
        gap = control.yield_time + min(now.state.stamp - since, _STICKY_TIME)
        crossed = (ahead.expected_from < arrivals + gap) & (ahead.expected_until > arrivals - gap / 2)
        crossed &= np.isfinite(reach_time)
        if crossed.any() and positions[crossed.argmax()] < now.position + self._braking_distance(now, 2):
            crossed[:] = False  # too late to be polite; the conflicts still bind

        cell = int((blocked | crossed).argmax())
        if not (blocked[cell] or crossed[cell]) or positions[cell] > self._end + _ARRIVED:
            return Yield(self._end, self._end + 3 * _GIVE, Cause.NOTHING, _ARRIVED)
        for_somebody = (crossed | (blocked & (ahead.cause == Cause.PERSON)))[cell : cell + _SAME_PLACE].any()
        cause = Cause.PERSON if for_somebody else Cause(ahead.cause[cell])
        position = positions[cell] - ahead.spacing / 2
        if cause in (Cause.HIDDEN, Cause.OUT_OF_RANGE):  # every centimetre nearer opens the view
            return self._at(now, position, cause, 0.0)
        position -= control.yield_distance
        if last and for_person and last.position < position < last.position + _STICKY_DISTANCE:
            position = last.position
        for start, end in self._crosswalks[self._crosswalks[:, 0] < position][::-1]:
            if position <= end and now.position + self._braking_distance(now, 1.3) < start:
                position = start - _GIVE
        return replace(self._at(now, position, cause, control.restart_distance), since=since)

    def _at(self, now: Situation, position: float, cause: Cause, worth_moving: float) -> Yield:
        # A bound nearer than a firm stop would only make the solver brake harder than the plan check needs.
        firm = now.position + self._braking_distance(now, 1.2) + now.state.speed * 0.5
        return Yield(min(position, self._end), max(position, firm) + _GIVE, cause, worth_moving)

    def _braking_distance(self, now: Situation, firmness: float) -> float:
        return now.state.speed**2 / (2 * firmness * self._control.comfort_braking)
