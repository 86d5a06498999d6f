"""What is known of the traffic, whichever line the car drives: who follows which lanes, and who may be hidden."""

import math
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.prediction.tracker import PERSON
from safe_mpc_ros.prediction.traffic.hidden import CYCLISTS, VEHICLES, Blocker, HiddenTraffic
from safe_mpc_ros.prediction.traffic.lanes import NO_FIT, SPACING, Fit, LaneGraph
from safe_mpc_ros.prediction.traffic.users import Motion, RoadUser
from safe_mpc_ros.prediction.view import OUT_OF_FIELD, OUT_OF_RANGE, UNPROVEN, View, bin_of
from safe_mpc_ros.settings import Settings

_LOST_TIME = 3.0  # s for which somebody who has gone into cover is kept, if no lane takes them over
_FOUND_AGAIN = 3.0  # m from where they are expected, within which a new track is taken for them
_NARROWEST = 1.9  # m of lane in which a hidden vehicle gets past another
_SWERVING = 0.5  # m/s across a lane, beyond the error of the velocity
_APPEARED = 0.3  # s before the hidden traffic could have been there
_BESIDE = 10.0  # m from the sensor, within which the car's flank may yet sweep over somebody
_NEW = 0.5  # s for which a track counts as just seen
_NO_STATIONS = np.empty(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Placed:
    """A road user on the lanes, or off them."""

    user: RoadUser
    lanes: Fit  # to the site's
    route: Fit  # to every pass of the route, which is a lane too
    motion: Motion
    direction: complex  # of the lane that it fits best, or else its heading
    farthest: complex  # the farthest place along its lane at which it has been seen
    broken: str  # the bound that it is seen to break

    @property
    def follows_lane(self) -> bool:
        """Whether it fits a lane of the site, or the route."""
        return bool(self.lanes or self.route)

    @property
    def faces_its_way(self) -> bool:
        """Whether its front points along that lane. One that stands in a lane fits it either way round."""
        return (self.user.heading[0] / self.direction).real > 0


class TrafficWorld:
    """The road users that are seen, and the field of those that are not."""

    def __init__(self, settings: Settings, graph: LaneGraph | None, route: LaneGraph, expects_hidden: bool) -> None:
        self._bounds, self._graph, self._route = settings.traffic, graph, route
        confirmation_time = settings.prediction.confirmation_time
        self.hidden = HiddenTraffic(graph, self._bounds, confirmation_time) if graph and expects_hidden else None
        self._coast_time = max(settings.prediction.coast_time, confirmation_time)
        self._ours = _NO_STATIONS
        self.placed: list[Placed] = []
        self.bystanders: list[Placed] = []  # who stood near the car as they left the field of view
        self._first_stamp = math.inf
        self._view: View | None = None  # of the newest frame

    def take_in(self, tracks: np.ndarray, stamp: float) -> list[RoadUser]:
        """Place the road users of the frame at `stamp`. Returns the vehicles that may block its view.

        A cyclist, like a person, hides nobody from a detector. A lidar measures their shadows.
        """
        before, self.placed = {each.user.id: each for each in self.placed}, []
        for track in tracks[tracks["kind"] != PERSON]:
            known = before.get(int(track["id"]))
            if known and track["seen_at"] < stamp:
                self.placed.append(known)
            else:
                user = RoadUser.of(track, self._bounds.heading_error, known.user if known else None)
                self.placed.append(self._placed(user, known, bool(track["is_broken"])))
        recent = (each.user for each in self.placed if stamp - each.user.seen_at <= self._coast_time)
        return [user for user in recent if not user.is_cyclist]

    def look(self, view: View, ours: np.ndarray, at_red: np.ndarray) -> np.ndarray:
        """Take in the frame's view. Returns the tracks that have ended, of those who are gone or now count as hidden.

        Nobody is looked for on the stations `ours`, and those `at_red` lead only to a red light.
        """
        self._coast_time, ended = max(self._coast_time, view.confirmation_time), []
        self.bystanders = [each for each in self.bystanders if _is_beside_unseen(each.user, view)]
        for each in self.placed:
            user = each.user
            if view.stamp - user.seen_at <= self._coast_time:
                continue
            is_bystander = user.stands and _is_beside_unseen(user, view)
            self.bystanders += [each] * is_bystander
            if self.hidden and each.lanes:
                row = CYCLISTS if user.is_cyclist else VEHICLES
                self.hidden.add(row, each.lanes.stations, user.seen_at - user.length / 2 / each.motion.top_speed)
                if not each.route and self.hidden.is_outrun(row, each.lanes.stations, user.least_speed):
                    continue  # the tracker keeps them for `prediction.lost_time`
            is_taken_over = self.hidden and each.lanes and not each.route  # the field leaves out the car's own lane
            if is_taken_over or is_bystander or not self._is_in_cover(user, view):
                ended.append(user.id)
        self.placed = [each for each in self.placed if each.user.id not in ended]
        if self.hidden:
            self.hidden.look(view, ours, self._blockers(view.stamp, at_red))
        self._first_stamp, self._ours = min(self._first_stamp, view.stamp), ours
        self._view = view
        return np.array(ended, np.int64)

    def has_just_appeared(self, user: RoadUser) -> bool:
        """Whether a detector has only now begun to report somebody. A lidar's boxes come and go in plain view."""
        is_new = self._first_stamp < user.first_seen > user.seen_at - _NEW
        return is_new and not (self._view and self._view.is_measured)

    def is_in_sight(self, place: complex) -> bool:
        """Whether nothing is known to stand between the sensor and `place`, so that only its range can hide that."""
        if not self._view:
            return False
        sight = place - complex(*self._view.origin)
        return self._view.ended_by[bin_of(sight.real, sight.imag)] in (OUT_OF_RANGE, UNPROVEN)

    @property
    def sees_all_round(self) -> bool:
        """Whether the sensor looks in every direction."""
        return not (self._view and (self._view.ended_by == OUT_OF_FIELD).any())

    def is_in_field(self, place: complex) -> bool:
        """Whether the sensor looks in the direction of `place`."""
        return bool(self._view and self._view.is_in_field(np.array([[place.real, place.imag]]))[0])

    def _placed(self, user: RoadUser, before: Placed | None, accelerates: bool) -> Placed:
        """Somebody who reverses follows no lane, until they have driven forwards again or have parked."""
        bounds = self._bounds
        if before and self._reverses(user, before):
            motion = user.motion(bounds, bounds.speed_limit)
            return Placed(user, NO_FIT, NO_FIT, motion, before.direction, before.farthest, "reversing")
        lanes, route = self._graph.fit(user) if self._graph else NO_FIT, self._route.fit(user)
        graph, fit = (self._graph, lanes) if self._graph and lanes else (self._route, route)
        direction = complex(graph.directions[fit.best]) if fit else user.heading[0]
        limit = float(graph.limit[fit.stations].max()) if fit else bounds.speed_limit
        farthest = user.position
        if before and before.follows_lane and ((user.position - before.farthest) / direction).real < 0:
            farthest = before.farthest

        swerves = abs(user.drift(direction)) > _SWERVING and (bool(lanes) or user.is_turning)
        bounds_broken = {
            "traffic_speed": before and not (user.is_cyclist or route) and user.least_speed > bounds.speeding * limit,
            "left_lane": swerves if fit else before and before.lanes and user.is_moving,
            "traffic_appeared": not before and self._comes_from_nowhere(user, lanes),
            "traffic_acceleration": accelerates,
        }
        broken = next((name for name, is_broken in bounds_broken.items() if is_broken), "")
        return Placed(user, lanes, route, user.motion(bounds, limit), direction, farthest, broken)

    def _reverses(self, user: RoadUser, before: Placed) -> bool:
        """Whether it backs along its lane, by its velocity or by its place. A lidar's box shifts as more is seen."""
        onward, was_reversing = (user.velocity / before.direction).real, before.broken == "reversing"
        if not ((before.follows_lane and before.faces_its_way) or was_reversing) or onward > user.velocity_error:
            return False
        if onward < -user.velocity_error or was_reversing:
            return not (user.is_parked and user.moved_at > -math.inf)
        lost = ((before.farthest - user.position) / before.direction).real
        return lost > 2 * user.position_error and not (self._view and self._view.is_measured)

    def _comes_from_nowhere(self, user: RoadUser, lanes: Fit) -> bool:
        """Whether somebody is on a lane before any hidden traffic could have got there."""
        if not (self.hidden and lanes and self.has_just_appeared(user)) or np.isin(lanes.stations, self._ours).any():
            return False
        return bool(self.hidden.times[:, lanes.stations].min() > user.seen_at + _APPEARED)

    def _is_in_cover(self, user: RoadUser, view: View) -> bool:
        """Whether somebody who is missed may be driving on unseen, as fast as when they last surely moved."""
        age = view.stamp - user.seen_at
        expected = user.position + user.velocity * age
        seen = (each.user for each in self.placed if each.user.first_seen > user.seen_at)
        if age > _LOST_TIME or user.is_parked or any(abs(each.position - expected) < _FOUND_AGAIN for each in seen):
            return False
        sights = (place - complex(*view.origin) for place in (expected, user.position + user.went * age))
        return any(view.depth[bin_of(each.real, each.imag)] < abs(each) < view.range for each in sights)

    def _blockers(self, stamp: float, at_red: np.ndarray) -> list[Blocker]:
        """The vehicles that hold hidden traffic back. That may come at full speed as soon as one has turned off."""
        assert self._graph
        blockers = []
        for each in self.placed:
            user = each.user
            if user.is_cyclist or not each.lanes or (user.is_moving and user.seen_at < stamp):
                continue
            beside = self._graph.half_width[each.lanes.stations] + np.abs(each.lanes.places.imag) - user.width / 2
            fills = (beside + user.position_error < _NARROWEST) & self._graph.stays_in(each.lanes)
            under = set(each.lanes.stations[fills].tolist())
            for _ in range(int(user.length / 2 / SPACING)):
                under.update([after for station in under for after in self._graph.following(station)])
            if not under:
                continue
            stations = np.array(sorted(under), np.intp)
            fork, distance = self._graph.turning_off(each.lanes, user.width)
            leaves_at = float(each.motion.arrival(distance + user.length / 2 - user.position_error))
            blockers.append(Blocker(VEHICLES, stations, fork, leaves_at, user.crawled_at))
            if not (self._bounds.hidden_cyclists_pass_at_red or user.is_moving):
                blockers.append(Blocker(CYCLISTS, np.intersect1d(stations, at_red)))
        return blockers


def _is_beside_unseen(user: RoadUser, view: View) -> bool:
    """Whether their place is near the car, and may be outside the field of view."""
    is_near = abs(user.position - complex(*view.origin)) < _BESIDE + user.length / 2
    place = np.array([[user.position.real, user.position.imag]])
    return is_near and bool(view.reach_out_of_field(place, np.array([user.position_error]))[0])
