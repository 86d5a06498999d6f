"""The people who are seen: matched from frame to frame without ids, and placed on a walkway or off it."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from safe_mpc_ros.records import Array, Detections
from safe_mpc_ros.settings.prediction import PredictionSettings

_SETTLING = 2.0  # s for which somebody must keep to a walkway again before they count as following it
_MATCH_SPEED = 8.0  # m/s; a runner is still matched, and so reported as too fast and not as new
_HISTORY = 24  # detections of a person that are kept, to bound their velocity
_UNMATCHED = 1e6


@dataclass(frozen=True, eq=False)
class Tracks:
    """One entry for each person."""

    position: Array  # (people, 2)
    velocity: Array  # (people, 2); zero if unknown
    velocity_error: Array  # infinite if unknown
    seen_at: Array
    first_seen: Array
    history: Array  # (people, _HISTORY, 3) stamp, x and y of earlier detections, newest first; the stamp is −∞ if none
    entry_speed: Array  # the speed bound of the cover that they came out of; infinite if they came out of none
    entry_pace: Array  # the same for leaving that cover off the walkways
    off_walkway_at: Array  # when they last fitted no walkway
    was_on_walkway: np.ndarray  # in the frame before
    near_the_edge: np.ndarray  # of their walkway, so that they may really be walking beside it

    def __len__(self) -> int:
        return len(self.position)

    def __getitem__(self, which: np.ndarray) -> "Tracks":
        return Tracks(*(getattr(self, name)[which] for name in _FIELDS))

    def __add__(self, other: "Tracks") -> "Tracks":
        return Tracks(*(np.concatenate([getattr(self, name), getattr(other, name)]) for name in _FIELDS))

    @property
    def on_walkway(self) -> np.ndarray:
        """Whether each is predicted along the walkways. Anybody else may go any way."""
        return np.asarray(self.seen_at - self.off_walkway_at >= _SETTLING)

    @property
    def speed(self) -> Array:
        """As measured."""
        return np.hypot(self.velocity[:, 0], self.velocity[:, 1])

    @property
    def least_speed(self) -> Array:
        """What the measurement proves."""
        return self.speed - self.velocity_error

    def top_speed(self, bounds: PredictionSettings) -> Array:
        """The speed bound of each."""
        return np.maximum(self.speed + bounds.speed_headroom, bounds.max_speed)

    @classmethod
    def detected(cls, positions: Array, velocities: Array, stamp: float, error: float) -> "Tracks":
        """New tracks, of which nothing earlier is known."""
        count, known = len(positions), np.asarray(np.isfinite(velocities).all(axis=1))
        return cls(
            position=np.array(positions, dtype=float),
            velocity=np.where(known[:, None], np.asarray(velocities, dtype=float), 0.0),
            velocity_error=np.where(known, error, np.inf),
            seen_at=np.full(count, float(stamp)),
            first_seen=np.full(count, float(stamp)),
            history=np.full((count, _HISTORY, 3), [-np.inf, 0, 0]),
            entry_speed=np.full(count, np.inf),
            entry_pace=np.full(count, np.inf),
            off_walkway_at=np.full(count, -np.inf),
            was_on_walkway=np.zeros(count, dtype=bool),
            near_the_edge=np.zeros(count, dtype=bool),
        )


_FIELDS = tuple(field.name for field in fields(Tracks))


class Tracker:
    """Holds everybody who was seen within the coast time."""

    def __init__(self, bounds: PredictionSettings) -> None:
        self._bounds = bounds
        # Somebody who comes back into view takes the confirmation time to be reported again.
        self._coast_time = max(bounds.coast_time, bounds.confirmation_time)
        self.tracks = self._nobody = Tracks.detected(np.empty((0, 2)), np.empty((0, 2)), 0.0, 0.0)

    def update(self, frame: Detections, walkways: Array) -> Tracks:
        """Take in a frame, and return the tracks that are now lost. `walkways` are the rectangles of those near."""
        old = self.tracks
        if not len(old) and not len(frame.positions):
            return old
        new = Tracks.detected(frame.positions, frame.velocities, frame.stamp, self._bounds.velocity_error)
        earlier, later, is_sure = self._matches(old, new)
        new.first_seen[later] = old.first_seen[earlier]
        new.entry_speed[later], new.entry_pace[later] = old.entry_speed[earlier], old.entry_pace[earlier]
        new.off_walkway_at[later], new.was_on_walkway[later] = old.off_walkway_at[earlier], old.on_walkway[earlier]
        before, after = earlier[is_sure], later[is_sure]
        new.history[after, 0] = np.column_stack([old.seen_at[before], old.position[before]])
        new.history[after, 1:] = old.history[before, :-1]
        self._sharpen_velocities(new, frame.stamp)
        fitting, well_inside = self._fitting(new, walkways)
        new.off_walkway_at[~fitting], new.near_the_edge[:] = frame.stamp, ~well_inside

        self.tracks = new
        if len(earlier) == len(old):
            return self._nobody
        missed = old[np.setdiff1d(np.arange(len(old)), earlier, assume_unique=True)]
        coasting = frame.stamp - missed.seen_at <= self._coast_time
        self.tracks = new + missed[coasting]
        return missed[~coasting]

    def _matches(self, old: Tracks, new: Tracks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pairs of an old track and a new detection, and for each, whether no other pairing is possible."""
        if not len(old) or not len(new):
            return np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp), np.empty(0, dtype=bool)
        age = new.seen_at[0] - old.seen_at
        distance = cdist(old.position + old.velocity * age[:, None], new.position)  # (old, new)
        drift = np.minimum(old.velocity_error + self._bounds.max_speed, _MATCH_SPEED) * age
        possible = distance <= (2 * self._bounds.position_error + 0.1 + drift)[:, None]
        earlier, later = np.nonzero(possible)
        alone = (possible.sum(axis=1) == 1)[:, None] & (possible.sum(axis=0) == 1)
        if not alone[earlier, later].all():
            # Velocities tell those apart whose paths cross, so that it is the one who was missed who coasts.
            unlike = np.minimum(cdist(old.velocity, new.velocity), 1) / 2
            earlier, later = linear_sum_assignment(np.where(possible, distance + unlike, _UNMATCHED))
            paired = possible[earlier, later]
            earlier, later = earlier[paired], later[paired]
        return earlier, later, alone[earlier, later]

    def _sharpen_velocities(self, people: Tracks, stamp: float) -> None:
        """Where two positions bound a velocity better than the frame does, take it from them."""
        bounds = self._bounds
        best_possible = 2 * np.sqrt(bounds.position_error * bounds.max_acceleration)
        if (people.velocity_error <= best_possible).all():
            return
        age = stamp - people.history[..., 0]  # (people, _HISTORY)
        errors = 2 * bounds.position_error / age + bounds.max_acceleration * age / 2
        person = np.flatnonzero(errors.min(axis=1) < people.velocity_error)
        best = errors[person].argmin(axis=1)
        people.velocity[person] = (people.position[person] - people.history[person, best, 1:]) / age[person, best, None]
        people.velocity_error[person] = errors[person, best]

    def _fitting(self, people: Tracks, walkways: Array) -> tuple[np.ndarray, np.ndarray]:
        """Whether each person may be on a walkway and could still keep to it; and whether they are surely on one."""
        bounds, (fitting, well_inside) = self._bounds, np.zeros((2, len(people)), dtype=bool)
        if not len(walkways):
            return fitting, well_inside
        centres, forward, halves = walkways[:, 0:2], walkways[:, 2:4], walkways[:, 4:6] + bounds.position_error
        leftward = forward[:, ::-1] * [-1, 1]
        along = people.position @ forward.T - (centres * forward).sum(axis=1)  # (people, walkways)
        across = people.position @ leftward.T - (centres * leftward).sum(axis=1)
        person, strip = np.nonzero((np.abs(along) <= halves[:, 0]) & (np.abs(across) <= halves[:, 1]))
        velocity, error = people.velocity[person], np.minimum(people.velocity_error[person], bounds.velocity_error)
        onward, sideways = (velocity * forward[strip]).sum(axis=1), (velocity * leftward[strip]).sum(axis=1)
        sideways = np.sign(sideways) * np.maximum(np.abs(sideways) - error, 0)
        turned_back_at = across[person, strip] + sideways * np.abs(sideways) / (2 * bounds.max_acceleration)
        cutting_across = np.abs(sideways) > np.maximum(np.abs(onward), 0.5)
        fitting[person[(np.abs(turned_back_at) <= halves[strip, 1]) & ~cutting_across]] = True
        well_inside[person[np.abs(across[person, strip]) <= halves[strip, 1] - 2 * bounds.position_error]] = True
        return fitting, well_inside
