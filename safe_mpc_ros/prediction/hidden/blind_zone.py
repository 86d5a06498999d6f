"""Whether anybody is in the blind zone, by counting those who are seen to go in and to come out.

The field alone would hold somebody there for good once anybody had walked by, since it does not count heads.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from safe_mpc_ros.prediction.seen import top_speeds
from safe_mpc_ros.prediction.tracker import PERSON
from safe_mpc_ros.prediction.view import View
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

_RIM = 0.8  # m from the blind zone within which somebody may be reported for the last time, or the first
_ONE_THING, _CYCLE = 1.3, 2.4  # m between two pieces of one thing, and the length of the longest cycle
_FLICKER = 0.55  # s; a track that is younger, and lies beside another, may be a piece of that one
_SHADOW = 0.6  # m round a person or a cycle from which its shadow's edges begin
_CELLS = 0.35  # m by which the field's cells may reach beyond the ground that they stand for
_AT_REST = 0.1  # m
_LEFT_BEHIND = 5.0  # m that the car has gone, after which somebody who went out of sight is no longer before it


@dataclass(frozen=True, eq=False)
class _Visitor:
    """Somebody who is in or at the blind zone, as last seen."""

    track: np.void
    seen_from: Array
    is_counted: bool  # as somebody of their own, and not as a piece of somebody else
    rides: bool  # they have been seen to be part of something on wheels


class BlindZone:
    """Hand it each frame's view once, with `follow` and then with `note_field`."""

    def __init__(self, bounds: PredictionSettings) -> None:
        self._bounds = bounds
        self._visitors: dict[int, _Visitor] = {}  # by the id of their track
        self._missing: list[_Visitor] = []  # who went in, and have not come out
        self._has_strangers = True  # who may have walked in unseen
        self._shut_at: Array | None = None  # where the sensor was when no hidden ground last touched the zone
        self.is_apart = False  # it is empty, and so is all ground that its cells of the field cover

    @property
    def is_empty(self) -> bool:
        """Whether nobody is in it who is not reported."""
        return not (self._has_strangers or self._missing)

    @property
    def holds_somebody_seen(self) -> bool:
        """Whether somebody whom the sensor had followed has gone in, and not come out."""
        return any(each.track["seen_at"] - each.track["first_seen"] > _FLICKER for each in self._missing)

    def follow(self, view: View, tracks: np.ndarray, stood: Array, hidden: Array, gone: Array) -> None:
        """Take in the `tracks`, and the centres of what has lately `stood` still.

        `hidden` are discs that those who were hidden before can have reached by now, and `gone` are discs of those who
        have gone out of sight and are not counted.
        """
        if not view.has_blind_zone:
            return
        before = [each.track["position"] for each in self._visitors.values()]
        if view.is_measured:
            self._count(view, tracks[tracks["seen_at"] == view.stamp], stood)
        visitors = [each.track for each in (*self._visitors.values(), *self._missing)]
        small = np.array([each["position"] for each in visitors if each["length"] <= _CYCLE]).reshape(-1, 2)
        gone = gone[cdist(gone[:, :2], np.vstack([small, *before])).min(axis=1, initial=np.inf) > _SHADOW]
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

    def note_field(self, is_empty: bool) -> None:
        """If the field shows the zone to be empty, or somebody vouches that it is, the count begins anew."""
        if is_empty:
            self._has_strangers, self._missing = False, []

    def _count(self, view: View, seen: np.ndarray, stood: Array) -> None:
        near = seen[view.reach_blind_zone(seen["position"], _RIM + seen["length"] / 2)]
        before, ids = self._visitors, set(seen["id"].tolist())
        missing = list(self._missing)
        for visitor in (each for number, each in before.items() if each.is_counted and number not in ids):
            is_a_piece = len(self._beside(visitor.track, seen)) or any(each.rides for each in missing)
            if visitor.track["kind"] == PERSON and not (visitor.rides and is_a_piece):
                missing.append(visitor)
        is_left = [math.dist(each.seen_from, view.origin) > _LEFT_BEHIND for each in missing]
        self._has_strangers |= any(is_left)
        self._missing = [
            each for each, left in zip(missing, is_left, strict=True) if not (left or each.track["id"] in ids)
        ]
        self._visitors = {}
        for track in near:
            age, beside, last = view.stamp - track["first_seen"], self._beside(track, seen), before.get(track["id"])
            is_new = age == 0 and cdist([track["position"]], stood).min(initial=np.inf) > _SHADOW
            last = last or (self._take_missing(track, beside) if is_new else None)
            is_counted = bool(last and last.is_counted) or age > _FLICKER or not len(beside)
            rides = bool(last and last.rides) or bool((beside["kind"] != PERSON).any())
            self._visitors[int(track["id"])] = _Visitor(track, view.origin, is_counted, rides)

    def _take_missing(self, track: np.void, beside: np.ndarray) -> _Visitor | None:
        """That one of the missing whom a new track is, if any. They are then no longer missing.

        Beside somebody who has been in view for a while, it can only be a piece of them that was just lost.
        """
        is_alone = (track["seen_at"] - beside["first_seen"] <= _FLICKER).all()
        for visitor in reversed(self._missing):
            age, way = track["seen_at"] - visitor.track["seen_at"], track["position"] - visitor.track["position"]
            is_in_reach = math.hypot(*way) < _ONE_THING + top_speeds(np.array([visitor.track]), self._bounds)[0] * age
            if is_in_reach and (is_alone or age < 2 * _FLICKER) and (visitor.rides or track["kind"] == PERSON):
                self._missing.remove(visitor)
                return visitor
        return None

    @staticmethod
    def _beside(track: np.void, seen: np.ndarray) -> np.ndarray:
        """The other tracks that may be the same thing."""
        apart = np.hypot(*(seen["position"] - track["position"]).T)
        return np.asarray(seen[(apart < _ONE_THING + track["length"] / 2) & (seen["id"] != track["id"])])


def _are_behind(places: Array, bodies: Array) -> np.ndarray:
    """Whether each of `places` is in the shadow of one of `bodies`. Both are measured from the sensor."""
    ratios = (places @ [1, 1j])[:, None] / (bodies @ [1, 1j])
    half_angles = np.arcsin(np.minimum(_SHADOW / np.hypot(*bodies.T), 1))
    return np.asarray(((np.abs(np.angle(ratios)) < half_angles) & (np.abs(ratios) > np.cos(half_angles))).any(axis=1))
