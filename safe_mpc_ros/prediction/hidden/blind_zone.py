"""Whether anybody is in the blind zone, by counting those who are seen to go in and to come out.

The ground is the same whether or not a second person has stayed behind, so the field alone would never let go.
Whoever is missing stays so until a track has stood in for them, without a gap, for longer than any flicker.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.geometry import least_distances
from safe_mpc_ros.prediction.seen import top_speeds
from safe_mpc_ros.prediction.tracker import PERSON, mean_velocities, speeds
from safe_mpc_ros.prediction.view import View
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

_RIM = 0.8  # m from the blind zone within which somebody may be reported for the last time, or the first
_ONE_THING, _CYCLE = 1.3, 2.4  # m between two pieces of one thing, and the length of the longest cycle
_FLICKER = 0.55  # s; a track that is younger, and lies beside another, may be a piece of that one
_SHADOW = 0.6  # m round a person or a cycle from which its shadow's edges begin
_CELLS = 0.35  # m by which the field's cells may reach beyond the ground that they stand for
_NO_ROOM = 0.3  # m within which no two bodies have their centres
_BRISK = 0.5  # m/s by which a group may seem faster than a walk
_SUDDEN = 0.32  # s
_AT_REST = 0.1  # m
_LEFT_BEHIND = 5.0  # m that the car has gone, after which somebody who went out of sight is no longer before it


@dataclass(frozen=True, eq=False)
class _Visitor:
    """Somebody who is in or at the blind zone, as last seen."""

    track: np.void
    seen_from: Array
    is_counted: bool  # as somebody of their own, and not as a piece of somebody else
    is_followed: bool  # for long enough to be no flicker, by this track or before they went missing
    rides: bool  # they have been seen to be part of something on wheels
    is_shaded: bool  # they are at the shadow of a nearer visitor
    back_at: float  # when they last ceased to be missing


class BlindZone:
    """Hand it each frame's view once, with `follow` and then with `note_field`."""

    def __init__(self, bounds: PredictionSettings) -> None:
        self._bounds = bounds
        self._visitors: dict[int, _Visitor] = {}  # by the id of their track
        self._missing: list[_Visitor] = []  # who went in, and have not come out
        self._passers_by: list[np.void] = []  # the tracks of those who are no visitors, and have gone behind one
        self._stamp = -math.inf  # of the last view
        self._replaced: list[Array] = []
        self._has_strangers = True  # who may have walked in unseen
        self._shut_at: Array | None = None  # where the sensor was when no hidden ground last touched the zone
        self.is_apart = False  # it is empty, and so is all ground that its cells of the field cover

    @property
    def is_empty(self) -> bool:
        """Whether nobody is in it who is not reported."""
        return not (self._has_strangers or self._missing or self._stand_ins)

    @property
    def holds_somebody_seen(self) -> bool:
        """Whether somebody whom the sensor had followed has gone in, and not come out."""
        return any(each.is_followed for each in (*self._missing, *self._stand_ins.values()))

    @property
    def _stand_ins(self) -> dict[int, _Visitor]:
        """The visitors who are taken for one of the missing, but may yet prove to be spray."""
        return {number: each for number, each in self._visitors.items() if self._stamp - each.back_at <= _FLICKER}

    def follow(
        self, view: View, tracks: np.ndarray, stood: Array, standing: Array, hidden: Array, gone: Array
    ) -> Array:
        """Take in the `tracks`, and the centres of what has lately `stood` still and of what is `standing` now.

        `hidden` are discs that those who were hidden before can have reached by now, and `gone` are discs of those who
        have gone out of sight and are not counted. Returns the places of those who have gone in, but whose track
        goes on with somebody else.
        """
        self._replaced = []
        if not view.has_blind_zone:
            return np.empty((0, 2))
        before = [each.track["position"] for each in self._visitors.values()]
        if view.is_measured:
            seen = tracks[tracks["seen_at"] == view.stamp]
            self._note_passers_by(view, seen, tracks[tracks["seen_at"] == self._stamp])
            self._note_who_went(view, seen)
            self._note_who_came(view, seen, stood, standing)
        self._stamp = view.stamp
        visitors = [each.track for each in (*self._visitors.values(), *self._missing)]
        small = np.array([each["position"] for each in visitors if each["length"] <= _CYCLE]).reshape(-1, 2)
        gone = gone[least_distances(gone[:, :2], np.vstack([small, *before])) > _SHADOW]
        self._has_strangers |= bool(view.reach_blind_zone(gone[:, :2], gone[:, 2] + self._bounds.body_radius).any())
        hidden = hidden[view.reach_blind_zone(hidden[:, :2], hidden[:, 2] + _CELLS)]
        self.is_apart = self.is_empty and not len(hidden)
        # While the car stands, cover stays where it is, and only the visitors' own shadows come and go.
        is_at_rest = self._shut_at is not None and math.dist(self._shut_at, view.origin) < _AT_REST
        if not (is_at_rest and 0 < len(small) == len(visitors)):
            hidden = hidden[~_are_behind(hidden[:, :2] - view.origin, small - view.origin)]
            is_open = bool(view.reach_blind_zone(hidden[:, :2], hidden[:, 2]).any())
            self._has_strangers |= is_open
            self._shut_at = None if is_open else view.origin
        return np.reshape(self._replaced, (-1, 2))

    def note_field(self, is_empty: bool) -> None:
        """If the field shows the zone to be empty, or somebody vouches that it is, the count begins anew."""
        if is_empty:
            self._has_strangers, self._missing = False, []
            self._visitors = {number: replace(each, back_at=-math.inf) for number, each in self._visitors.items()}

    def _note_passers_by(self, view: View, seen: np.ndarray, missed: np.ndarray) -> None:
        """Count those who go behind a visitor too, or they would pass for one of the missing when they come out."""
        bodies = np.reshape([each.track["position"] for each in self._visitors.values()], (-1, 2)) - view.origin
        missed = missed[(missed["kind"] == PERSON) & (missed["seen_at"] > missed["first_seen"])]
        is_shaded = _are_behind(missed["position"] - view.origin, bodies) & ~np.isin(missed["id"], list(self._visitors))
        is_shaded &= least_distances(missed["position"], seen["position"]) > _NO_ROOM
        hidden = [*self._passers_by, *missed[is_shaded]] if self._visitors or self._missing else []
        self._passers_by = [each for each in hidden if each["id"] not in seen["id"]]

    def _note_who_went(self, view: View, seen: np.ndarray) -> None:
        """A visitor is missing who is no longer among the tracks `seen`."""
        ids, missing = set(seen["id"].tolist()), list(self._missing)
        for visitor in [each for number, each in self._visitors.items() if each.is_counted and number not in ids]:
            is_a_piece = len(_beside(visitor.track, seen)) or any(each.rides for each in missing)
            is_accounted_for = visitor.track["kind"] != PERSON or (visitor.rides and is_a_piece)
            if not (is_accounted_for or self._goes_on(visitor, ids)):
                missing.append(visitor)
        self._missing = []
        for each in missing:
            if math.dist(each.seen_from, view.origin) > _LEFT_BEHIND:
                self._has_strangers = True
            elif each.track["id"] not in ids:
                self._missing.append(each)
            elif self._is_taken_over(view, each, seen["position"][seen["id"] == each.track["id"]][0]):
                self._lose_track_of(each)
            else:
                self._visitors[int(each.track["id"])] = replace(each, back_at=view.stamp)

    def _is_taken_over(self, view: View, lost: _Visitor, place: Array) -> bool:
        """Whether the track of somebody `lost`, which has come back at `place`, may now be somebody else's."""
        if math.dist(place, lost.track["position"]) <= _SHADOW:
            return False
        has_stood = not lost.rides and abs(_way_of_late(lost.track)) < _NO_ROOM / 2
        return self._take_passer_by(view, place) or has_stood

    def _lose_track_of(self, visitor: _Visitor) -> None:
        """They are missing, though their track goes on with somebody else."""
        self._missing.append(replace(visitor, track=visitor.track.copy()))
        self._missing[-1].track["id"] = -1
        self._replaced.append(visitor.track["position"])

    def _goes_on(self, lost: _Visitor, ids: set[int]) -> bool:
        """Whether one of the tracks `ids` was a second one of the same body. It then counts in place of the `lost`."""
        for number, twin in self._visitors.items():
            is_same = math.dist(twin.track["position"], lost.track["position"]) < _NO_ROOM
            if is_same and number in ids and twin.track["kind"] == PERSON and not twin.is_counted:
                self._visitors[number] = replace(lost, track=twin.track)
                return True
        return False

    def _note_who_came(self, view: View, seen: np.ndarray, stood: Array, standing: Array) -> None:
        """Whoever is new at the zone or at a visitor's shadow may be one of the missing.

        So may what stands where they were last seen, unless it is already counted as somebody else.
        """
        is_near = view.reach_blind_zone(seen["position"], _RIM + seen["length"] / 2)
        # Companions hide each other and swap their tracks, so only the count of the whole group holds.
        is_person = seen["kind"] == PERSON
        is_near |= is_person & (least_distances(seen["position"], seen["position"][is_near & is_person]) < _ONE_THING)
        is_near |= np.isin(seen["id"], list(self._stand_ins))
        is_first = seen["first_seen"] == view.stamp
        is_new = is_first & (least_distances(seen["position"], stood) > _SHADOW)
        is_apart = least_distances(seen["position"], seen["position"][is_person & ~is_first]) > _SHADOW  # and no double
        before, self._visitors = self._visitors, {}
        bodies = seen["position"][is_near] - view.origin
        are_still = least_distances(seen["position"][is_near], np.vstack([stood, standing])) <= _NO_ROOM
        for index, is_still in zip(np.flatnonzero(is_near), are_still, strict=True):
            track, has_appeared = seen[index].copy(), is_new[index]
            beside, last = _beside(track, seen), before.get(track["id"])
            # Whoever comes out seems to step back, since they are put too far out while only their head shows.
            is_settled = last and last.is_counted and not last.rides and self._stamp - last.back_at > _FLICKER
            if last and is_settled and _steps_back(track, view) and not _steps_back(last.track, view):
                self._lose_track_of(last)  # this is the next, who was behind them
            own = track["position"] - view.origin
            is_shaded = bool(_are_behind(own[None], bodies[np.hypot(*bodies.T) < np.hypot(*own)])[0])
            if has_appeared and is_shaded and is_apart[index] and self._take_passer_by(view, track["position"]):
                # If this was one of the missing after all, the passer-by comes out in their place.
                self._missing = [replace(each, is_shaded=True) for each in self._missing]
            elif has_appeared:
                is_alone = (view.stamp - beside["first_seen"] <= _FLICKER).all()
                last = self._take_missing(view, track["position"], self._missing, track["kind"] == PERSON, is_alone)
            if is_still and not (last and last.is_counted):
                last = self._take_from(track["position"]) or last
            is_somebody = view.stamp - track["first_seen"] > _FLICKER * bool(len(beside))  # and no drop of rain
            is_counted = bool(is_somebody or (last and last.is_counted))
            is_followed = bool(view.stamp - track["first_seen"] > _FLICKER or (last and last.is_followed))
            rides = bool(last and last.rides) or self._is_carried(track, beside)
            back_at = -math.inf if not last else last.back_at if last is before.get(track["id"]) else view.stamp
            visitor = _Visitor(track, view.origin, is_counted, is_followed, rides, is_shaded, back_at)
            self._visitors[int(track["id"])] = visitor
        may_have_left = is_new & _are_behind(seen["position"] - view.origin, bodies)
        for index in np.flatnonzero(is_first & is_apart & ~is_near):
            place, shaded = seen["position"][index], [each for each in self._missing if each.is_shaded]
            is_theirs = not (is_person[index] and self._take_passer_by(view, place)) and may_have_left[index]
            if is_theirs and (last := self._take_missing(view, place, shaded, is_person[index], True)):
                self._visitors[int(seen["id"][index])] = replace(last, track=seen[index].copy(), back_at=view.stamp)
        for place in standing[least_distances(standing - view.origin, bodies) > _NO_ROOM] if self._missing else ():
            self._take_from(place)

    def _take_from(self, place: Array) -> _Visitor | None:
        """The last who went missing at `place`, if any. They are then no longer missing."""
        for visitor in reversed(self._missing):
            if math.dist(place, visitor.track["position"]) <= _NO_ROOM:
                self._missing.remove(visitor)
                return visitor
        return None

    def _take_passer_by(self, view: View, place: Array) -> bool:
        """Whether one of the hidden passers-by can have got to `place`. They are then no longer hidden."""
        for index, track in enumerate(self._passers_by):
            if math.dist(place, track["position"]) < _SHADOW + self._way_since(track, view.stamp):
                del self._passers_by[index]
                return True
        return False

    def _way_since(self, track: np.void, stamp: float) -> float:
        """How far somebody can have gone since they were last seen."""
        return float(top_speeds(np.array([track]), self._bounds)[0] * (stamp - track["seen_at"]))

    def _is_carried(self, track: np.void, beside: np.ndarray) -> bool:
        """Whether a track is in line with a road user `beside` it that is too fast for a group of walkers.

        Somebody who has been followed for a while, and has not gone its way, is only being passed.
        """
        users = beside[(beside["kind"] != PERSON) & (speeds(beside) > self._bounds.step_out_speed + _BRISK)]
        courses = users["velocity"] @ [1, 1j] / speeds(users)
        across = ((track["position"] - users["position"]) @ [1, 1j] / courses).imag
        is_passed = (_way_of_late(track) / courses).real < _NO_ROOM
        return bool((~is_passed & (np.abs(across) < users["width"] / 2 + _NO_ROOM)).any())

    def _take_missing(
        self, view: View, place: Array, among: list[_Visitor], is_person: bool, is_alone: bool
    ) -> _Visitor | None:
        """That one `among` the missing who has appeared at `place`, if any. They are then no longer missing.

        What is not alone, but beside somebody who has been in view for a while, can only be a piece that was just lost.
        """
        for visitor in reversed(among):
            age, way = view.stamp - visitor.track["seen_at"], math.dist(place, visitor.track["position"])
            is_in_reach = way < _ONE_THING + self._way_since(visitor.track, view.stamp)
            if is_in_reach and (is_alone or age < 2 * _FLICKER) and (visitor.rides or is_person):
                self._missing.remove(visitor)
                return visitor
        return None


def _beside(track: np.void, seen: np.ndarray) -> np.ndarray:
    """The other tracks that may be the same thing."""
    apart = np.hypot(*(seen["position"] - track["position"]).T)
    return np.asarray(seen[(apart < _ONE_THING + track["length"] / 2) & (seen["id"] != track["id"])])


def _way_of_late(track: np.void, least: float = _FLICKER, most: float = 2 * _FLICKER) -> complex:
    """How far a track has gone east and north in the last `most` seconds; NaN if it spans no more than `least`."""
    (velocity,), (age,), _ = mean_velocities(np.array([track]), most)
    return complex(*(velocity * age)) if age > least else math.nan


def _steps_back(track: np.void, view: View) -> bool:
    """Whether a person has just moved away from the sensor by a body's depth, more suddenly than anybody can."""
    ways = np.array([_way_of_late(track, 0, _SUDDEN), _way_of_late(track, 1.5 * _SUDDEN, 2 * _SUDDEN)])
    step, both_steps = (ways * np.exp(-1j * np.angle(complex(*(track["position"] - view.origin)) - ways[0]))).real
    return bool(track["kind"] == PERSON and step > _NO_ROOM / 2 and 2 * step - both_steps > _NO_ROOM)


def _are_behind(places: Array, bodies: Array) -> np.ndarray:
    """Whether each of `places` is in the shadow of one of `bodies`. Both are measured from the sensor."""
    ratios = (places @ [1, 1j])[:, None] / (bodies @ [1, 1j])
    half_angles = np.arcsin(np.minimum(_SHADOW / np.hypot(*bodies.T), 1))
    return np.asarray(((np.abs(np.angle(ratios)) < half_angles) & (np.abs(ratios) > np.cos(half_angles))).any(axis=1))
