"""The one tracker, for people and road users from every source. It needs no ids.

A track is a bounded set: a position and a velocity, each with its greatest error, and a size and a class if known.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array, Detections, Kind
from safe_mpc_ros.records.traffic import COLUMNS, KIND, LENGTH, VX, VY, WIDTH, YAW, X, Y
from safe_mpc_ros.settings import Settings

PERSON = -1  # the kind of a track that is no road user

_POSITION_ERROR, _VELOCITY_ERROR, _YAW_ERROR = range(COLUMNS, COLUMNS + 3)  # columns that follow a road user's
_HISTORY = 24  # earlier detections that a track keeps
_SIGHTING = np.dtype([(name, "f8") for name in ("stamp", "x", "y", "error", "size", "speed", "speed_error")])
TRACK = np.dtype(
    [
        ("id", "i8"),
        ("kind", "i8"),  # a `Kind`, or `PERSON`
        ("position", "f8", 2),
        ("position_error", "f8"),
        ("yaw", "f8"),  # of a road user's box. It points forwards once the velocity shows which end that is
        ("yaw_error", "f8"),  # by how much the way that it can move may differ from that axis; 0 if not stated
        ("length", "f8"),
        ("width", "f8"),
        ("velocity", "f8", 2),  # zero, or a guess, if unknown
        ("velocity_error", "f8"),  # infinite if unknown
        ("braking", "f8"),  # m/s², as measured
        ("seen_at", "f8"),
        ("first_seen", "f8"),
        ("sure_since", "f8"),  # from when its detections cannot have been those of a neighbour
        ("moved_at", "f8"),  # when its positions last proved that it had moved; −∞ if they never have
        ("moved_from", "f8", 2),  # where it was then, or when first seen
        ("is_broken", "?"),  # whether its last detection proves the bound on its acceleration broken
        ("entry_speed", "f8"),  # the speed bound of the cover that a person came out of; infinite if there was none
        ("entry_pace", "f8"),  # the same for leaving that cover off the walkways
        ("history", _SIGHTING, _HISTORY),  # newest first, this detection included; the stamp is −∞ where there is none
    ],
    align=True,
)

_PERSON_GATE, _VEHICLE_GATE = 0.1, 0.5  # m beyond all errors within which a detection is matched
_PERSON_FASTEST, _VEHICLE_FASTEST = 8.0, 40.0  # m/s; whoever is over their bound is still matched, and then named
_PERSON_JOLT = 1.0  # m/s beyond the bounds by which a velocity may change, and be the same person's
_OTHER_CLASS = 1.0  # m that a change of a road user's class counts for in matching
_UNMATCHED = 1e6
_DISPLACED = 0.2  # m beyond the errors of two positions that prove a move
_HEADED = 1.0  # m/s from which a velocity says which end of a box is its front
_BRAKING_TIME = 0.8  # s over which braking is measured
_GUESSING_TIMES = 0.45, 0.65  # s, at least and at most, over which a velocity is guessed
_LEAST_SIZE = 0.3  # m


def speeds(tracks: np.ndarray) -> Array:
    """The measured speed of each track."""
    return np.asarray(np.hypot(tracks["velocity"][:, 0], tracks["velocity"][:, 1]))


def mean_velocities(people: np.ndarray, seconds: float) -> tuple[Array, Array, Array]:
    """Each track's mean velocity over at most `seconds`, the time that this spans, and the errors of its two ends."""
    ages = people["seen_at"][:, None] - people["history"]["stamp"]
    then = people["history"][np.arange(len(people)), np.where(ages <= seconds, ages, 0).argmax(axis=1)]
    age, way = people["seen_at"] - then["stamp"], people["position"] - np.column_stack([then["x"], then["y"]])
    return way / np.maximum(age, 1e-9)[:, None], age, people["position_error"] + then["error"]


class Tracker:
    """Follows everybody from frame to frame. Whoever is missed stays, as last seen, for `prediction.lost_time`."""

    def __init__(self, settings: Settings) -> None:
        self._people, self._traffic = settings.prediction, settings.traffic
        self._next_id = 0
        self.tracks: np.ndarray = np.zeros(0, TRACK)

    def update(self, frame: Detections, coast_time: float, hidden: ArrayLike = ()) -> None:
        """Take in a frame. A person who has been missed for longer than `coast_time` is not matched again.

        Those with the ids `hidden` should still be behind cover, so they are matched only in that very place.
        """
        old = self.tracks
        if not (len(old) or len(frame.positions) or len(frame.road_users)):
            return
        old = old[frame.stamp - old["seen_at"] <= max(self._people.lost_time, coast_time)]
        new = self._detected(frame)
        people, traffic = self._people, self._traffic
        bounds = people.max_speed, people.max_acceleration, traffic.max_braking
        costs = _costs(old, new, np.isin(old["id"], hidden), coast_time, bounds)
        earlier, later = linear_sum_assignment(costs)
        is_possible = costs < _UNMATCHED
        earlier, later = earlier[is_possible[earlier, later]], later[is_possible[earlier, later]]
        is_sure = (is_possible.sum(axis=1)[earlier] == 1) & (is_possible.sum(axis=0)[later] == 1)
        speeding_up = people.max_acceleration, traffic.cyclist_acceleration, traffic.max_acceleration
        _continue(old, new, earlier, later, is_sure, speeding_up, traffic.max_braking)
        # In a group, nobody's detections are surely their own. They still show whether the group runs.
        if len(unknown := np.flatnonzero((new["kind"] == PERSON) & np.isinf(new["velocity_error"]))):
            guesses, ages, _ = mean_velocities(new[unknown], _GUESSING_TIMES[1])
            new["velocity"][unknown] = guesses * (ages > _GUESSING_TIMES[0])[:, None]
        missed = np.ones(len(old), dtype=bool)
        missed[earlier] = False
        self.tracks = np.concatenate([new, old[missed]], dtype=TRACK) if missed.any() else new

    def forget(self, ids: np.ndarray) -> None:
        """Drop the tracks with these ids, since they are known to be gone."""
        if len(ids):
            self.tracks = self.tracks[~np.isin(self.tracks["id"], ids)]

    def note_entries(self, people: np.ndarray) -> None:
        """Keep the `entry_speed` and `entry_pace` of some of the tracks."""
        self.tracks[np.isin(self.tracks["id"], people["id"])] = people

    def _detected(self, frame: Detections) -> np.ndarray:
        """A new track for each of the frame's people and road users."""
        count, users = len(frame.positions), frame.road_users
        table = np.zeros((count + len(users), _YAW_ERROR + 1))
        people, traffic = table[:count], table[count:]
        people[:, KIND], people[:, X : Y + 1], people[:, VX : VY + 1] = PERSON, frame.positions, frame.velocities
        traffic[:, :COLUMNS] = users
        for rows, stated, bounds in (
            (people, frame.errors, self._people),
            (traffic, frame.road_user_errors, self._traffic),
        ):
            rows[:, _POSITION_ERROR], rows[:, _VELOCITY_ERROR] = bounds.position_error, bounds.velocity_error
            if len(stated):
                errors = rows[:, COLUMNS : COLUMNS + stated.shape[1]]
                np.maximum(errors, stated, out=errors)
        new = np.zeros(len(table), TRACK)
        _begin(new, table, float(frame.stamp), self._next_id)
        self._next_id += len(new)
        return new


@njit(cache=True)
def _begin(tracks: np.ndarray, table: Array, stamp: float, first_id: int) -> None:
    """Fill `tracks` from a table of road users that has a column for each of their errors too."""
    for i in range(len(tracks)):
        track, row = tracks[i], table[i]
        is_known = math.isfinite(row[VX] + row[VY] + row[_VELOCITY_ERROR])
        track.id, track.kind, track.yaw = first_id + i, int(row[KIND]), row[YAW]
        for axis in range(2):
            track.position[axis] = track.moved_from[axis] = row[X + axis]
            track.velocity[axis] = row[VX + axis] if is_known else 0.0
        track.position_error, track.yaw_error = row[_POSITION_ERROR], row[_YAW_ERROR]
        track.velocity_error = row[_VELOCITY_ERROR] if is_known else np.inf
        if track.kind != PERSON:
            track.length, track.width = max(row[LENGTH], _LEAST_SIZE), max(row[WIDTH], _LEAST_SIZE)
        track.seen_at = track.first_seen = track.sure_since = stamp
        track.moved_at, track.entry_speed, track.entry_pace = -np.inf, np.inf, np.inf
        for k in range(_HISTORY):
            track.history[k].stamp = -np.inf
        _conclude(track)


@njit(cache=True)
def _conclude(track: np.record) -> None:
    """Turn a track's box the way that it goes, and note its detection as the newest of its history."""
    vx, vy, newest = track.velocity[0], track.velocity[1], track.history[0]
    speed = math.hypot(vx, vy)
    if speed > max(_HEADED, track.velocity_error) and vx * math.cos(track.yaw) + vy * math.sin(track.yaw) < 0:
        track.yaw += math.pi
    newest.stamp, newest.x, newest.y = track.seen_at, track.position[0], track.position[1]
    newest.error, newest.size = track.position_error, math.hypot(track.length, track.width) / 2
    newest.speed, newest.speed_error = speed, track.velocity_error


@njit(cache=True)
def _costs(
    old: np.ndarray, new: np.ndarray, is_hidden: np.ndarray, coast_time: float, bounds: tuple[float, float, float]
) -> Array:
    """(old, new): how unlike each old track and each detection are, or `_UNMATCHED` if they cannot be one."""
    max_speed, max_acceleration, max_braking = bounds
    costs = np.full((len(old), len(new)), _UNMATCHED)
    for i in range(len(old)):
        for j in range(len(new)):
            track, found = old[i], new[j]
            age, is_person = found.seen_at - track.seen_at, track.kind == PERSON
            if is_person != (found.kind == PERSON) or (is_person and age > coast_time):
                continue
            east = found.position[0] - track.position[0] - track.velocity[0] * age
            north = found.position[1] - track.position[1] - track.velocity[1] * age
            gate = track.position_error + found.position_error + abs(found.history[0].size - track.history[0].size)
            if is_person:
                gate += _PERSON_GATE + min(track.velocity_error + max_speed, _PERSON_FASTEST) * age
            else:
                gate += _VEHICLE_GATE + min(track.velocity_error, _VEHICLE_FASTEST) * age + max_braking * age**2 / 2
            # Velocities tell those apart whose paths cross, so that it is the one who was missed who coasts.
            unlike = math.hypot(found.velocity[0] - track.velocity[0], found.velocity[1] - track.velocity[1])
            change = track.velocity_error + found.velocity_error + max_acceleration * age + _PERSON_JOLT
            if is_person and (unlike > change or is_hidden[i]):  # anywhere else, this may be somebody else
                gate = track.position_error + found.position_error + _PERSON_GATE
            if east * east + north * north <= gate * gate:
                costs[i, j] = math.hypot(east, north) + min(unlike, 1.0) / 2 + age
                costs[i, j] += _OTHER_CLASS * (track.kind != found.kind)
    return costs


@njit(cache=True, error_model="numpy")
def _continue(
    old: np.ndarray,
    new: np.ndarray,
    earlier: np.ndarray,
    later: np.ndarray,
    is_sure: np.ndarray,
    speeding_up: tuple[float, float, float],
    max_braking: float,
) -> None:
    """Make each of `new[later]` go on from one of `old[earlier]`. Only a match that `is_sure` bounds the velocity.

    `speeding_up` holds the bounds on the acceleration of a person, a cyclist and a vehicle.
    """
    for pair in range(len(earlier)):
        before, track = old[earlier[pair]], new[later[pair]]
        track.id, track.first_seen = before.id, before.first_seen
        track.entry_speed, track.entry_pace = before.entry_speed, before.entry_pace
        east, north = track.position[0] - before.moved_from[0], track.position[1] - before.moved_from[1]
        if math.hypot(east, north) > 2 * track.position_error + _DISPLACED:
            track.moved_at = track.seen_at
        else:
            track.moved_at = before.moved_at
            track.moved_from[:] = before.moved_from
        is_person = track.kind == PERSON
        for k in range(1, _HISTORY):
            track.history[k] = before.history[k - 1]
        if is_sure[pair] or not is_person:  # vehicles are too large to be taken for each other
            track.sure_since = before.sure_since
            gaining = speeding_up[0 if is_person else 1 if track.kind == Kind.CYCLIST.value else 2]
            changing = gaining if is_person else max_braking
            carried = before.velocity_error + changing * (track.seen_at - before.seen_at)
            if carried < track.velocity_error:
                track.velocity[:], track.velocity_error = before.velocity, carried
            _bear_out(track, changing)
            _measure_braking(track, gaining, changing)
        _conclude(track)


@njit(cache=True, error_model="numpy")
def _bear_out(track: np.record, acceleration: float) -> None:
    """Bound the velocity by the track's positions too. If the two bounds contradict each other, both are allowed for.

    The mean velocity since an earlier detection is off by their errors over the time, and by half of what the
    `acceleration` can change in that time.
    """
    now, vx, vy, error = track.history[0], 0.0, 0.0, np.inf
    for k in range(1, _HISTORY):
        then = track.history[k]
        age = now.stamp - then.stamp
        bound = (now.error + then.error + abs(now.size - then.size)) / age + acceleration * age / 2
        if bound < error and then.stamp >= track.sure_since:
            vx, vy, error = (now.x - then.x) / age, (now.y - then.y) / age, bound
    apart = math.hypot(vx - track.velocity[0], vy - track.velocity[1])
    if apart > error + track.velocity_error:
        covering = (apart + error + track.velocity_error) / 2
        share = (covering - track.velocity_error) / apart
        track.velocity[0] += share * (vx - track.velocity[0])
        track.velocity[1] += share * (vy - track.velocity[1])
        track.velocity_error = covering
    elif error < track.velocity_error:
        track.velocity[0], track.velocity[1], track.velocity_error = vx, vy, error


@njit(cache=True, error_model="numpy")
def _measure_braking(track: np.record, speeding_up: float, slowing_down: float) -> None:
    """Set `braking` and `is_broken`, from the oldest speed within `_BRAKING_TIME`."""
    oldest, since = 0, max(track.seen_at - _BRAKING_TIME, track.sure_since)
    while oldest + 1 < _HISTORY and track.history[oldest + 1].stamp >= since:
        oldest += 1
    then = track.history[oldest]
    age, gained = track.seen_at - then.stamp, math.hypot(track.velocity[0], track.velocity[1]) - then.speed
    if oldest:
        track.braking = -gained / age if age > _BRAKING_TIME / 2 else 0.0
        bound = speeding_up if gained > 0 else slowing_down
        track.is_broken = abs(gained) - track.velocity_error - then.speed_error > bound * age
