"""What is known after each frame, whichever line the car drives: the view, the tracks and the hidden ground."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from safe_mpc_ros.geometry import least_distances
from safe_mpc_ros.prediction import seen
from safe_mpc_ros.prediction.bystanders import GHOST, Bystanders, Sighting
from safe_mpc_ros.prediction.hidden.people import HiddenPeople
from safe_mpc_ros.prediction.line import Layout, Line
from safe_mpc_ros.prediction.measured import are_filled, unreported_returns
from safe_mpc_ros.prediction.tracker import PERSON, TRACK, Tracker, mean_velocities, speeds
from safe_mpc_ros.prediction.traffic.traffic import Traffic
from safe_mpc_ros.prediction.traffic.users import RoadUser
from safe_mpc_ros.prediction.view import FULL_TURN, Outlines, View
from safe_mpc_ros.records import Array, Detections, VehicleState
from safe_mpc_ros.records.arrays import no_points
from safe_mpc_ros.records.traffic import LENGTH, WIDTH, YAW, X, Y

AT_REST = 0.05  # m/s

_MATCHED_FOR = 0.35  # s for which somebody whom a lidar misses may come back as the same track
_SETTING_OFF, _THE_SAME = 0.6, 1.2  # s and m within which somebody who stood becomes a mover
_ECLIPSE = 1.5  # s for which somebody who is hidden, as by a passing car, is still taken to keep their course
BORNE_OUT = 1.0  # m/s of error under which a lidar's track is of one body, and no piece of a vehicle
PIECE = 0.3  # m beyond a road user's box within which a lidar puts the bodies that it makes of its pieces
_MENDING = 0.65  # s within which a vehicle that has broken into pieces shows whole again
_PULLED_UP = 0.5  # m/s
_BY_THE_BLIND_ZONE = 2.5  # m
_SPARSE_BEAMS = 20.0  # m from which one sweep may pass over and under all that shows of the least body


class Surroundings:
    """Hand it each frame once. A `Forecaster` then reads it along any line."""

    def __init__(self, layout: Layout, route: Line, traffic: Traffic) -> None:
        self._settings, self._bounds, self._layout = layout.settings, layout.settings.prediction, layout
        self._traffic, self.tracker = traffic, Tracker(layout.settings)
        self.hidden = HiddenPeople(layout, route.lane)
        self.view: View | None = None
        self.people = self.lost = np.zeros(0, TRACK)  # who are seen, and who keep their own speed bound while hidden
        self.eclipsed = self.people  # who are missed, and are still taken to keep their course
        self.reported = self._vehicles = Outlines((), 0.0)
        self.covering: list[RoadUser] = []  # the road users whose outlines block the view
        self.frame: Detections | None = None
        self.bystanders = Bystanders(layout.settings)
        self._passed = Bystanders(layout.settings)  # the same for a list's obstacles
        self.stood: list[Detections] = []  # the frames whose standing things may have set off since
        self.speed = 0.0  # the car's
        self._went_in_at = -math.inf  # when the blind zone last came to hold somebody who was seen
        self._set_off = np.empty(0, np.int64)  # the ids of the tracks that have come from where something stood
        self._pieces = self._set_off  # and of those that have turned out to be part of something solid
        self.obstacles = self.reported.sides  # and what has not been reported yet

    @property
    def outlines(self) -> tuple[Array, ...]:
        """All that may hide people, in the order of their numbers. Those of `covering` are last."""
        return (*self._layout.walls.outlines, *self.reported.outlines, *self._vehicles.outlines)

    @property
    def has_just_lost_somebody(self) -> bool:
        """Whether somebody who was seen has just gone into the blind zone. No permission covers them."""
        return bool(self.view and self.view.stamp - self._went_in_at <= self._bounds.detection_timeout)

    def take_in(self, frame: Detections, state: VehicleState, station: float, is_vouched: bool, proceeds: bool) -> None:
        """Track who is seen, and carry the fields on.

        Nobody is in the blind zone if it `is_vouched`, or while the car `proceeds` and nobody is seen to go in.
        """
        bounds, before, is_measured = self._bounds, self.frame, len(frame.free_range) > 0
        # A detector misses people, and is late for those who come back into view. A lidar measures where they may be.
        coast_time = 0.0 if is_measured else max(bounds.coast_time, bounds.confirmation_time, frame.confirmation_time)
        walkers = seen.who_set_off([*self.stood, frame], self._settings.lidar.least_width)
        tracked = self._with_those_who_may_move(frame, walkers, abs(state.speed) < AT_REST)
        self.tracker.update(tracked, max(coast_time, _MATCHED_FOR), self._still_behind_cover(frame.stamp))
        if is_measured and self.view:
            self._forget_flicker(frame, self.view)
        self.frame, self.view, self.speed = frame, self._view_of(frame), abs(state.speed)
        self.tracker.forget(self._traffic.look(self.view, station))

        tracks = self.tracker.tracks
        people = tracks[tracks["kind"] == PERSON]
        has_set_off = least_distances(people["position"], walkers) < self._settings.lidar.least_width
        self._set_off = people["id"][has_set_off | np.isin(people["id"], self._set_off)]
        if is_measured:
            self._note_pieces(frame, people[people["seen_at"] < frame.stamp])
        is_seen, keeps_speed = frame.stamp - people["seen_at"] <= coast_time, self._keep_their_speed(people)
        self.people, self.lost = people[is_seen], people[~is_seen & keeps_speed]
        self.eclipsed = people[~is_seen & _keep_their_course(people, keeps_speed, self.view, bounds.coast_time)]
        if is_vouched or proceeds:
            self.bystanders = Bystanders(self._settings)
        if frame.field_of_view < FULL_TURN:
            self._follow_bystanders(frame, people[people["seen_at"] == frame.stamp], max(coast_time, _MATCHED_FOR))
        stood = np.vstack([np.empty((0, 2)), *(each.standing for each in self.stood)])
        self.stood = [*(each for each in self.stood if frame.stamp - each.stamp < _SETTING_OFF), frame]
        if not bounds.virtual_pedestrians:
            return
        is_missed = people["seen_at"] < frame.stamp
        just_missed = is_missed & ((before or frame).stamp - people["seen_at"] <= coast_time)
        missed = self._gone_from_view(people[just_missed], keeps_speed[just_missed], before or frame, frame)
        reached = self.hidden.reached(frame.stamp)
        held_somebody = self.hidden.blind_zone.holds_somebody_seen
        replaced = self.hidden.blind_zone.follow(self.view, tracks, stood, frame.standing, reached, missed)
        if self.hidden.blind_zone.holds_somebody_seen and not held_somebody:
            self._went_in_at = frame.stamp
        is_vouched |= proceeds and not self.has_just_lost_somebody
        if is_measured:  # only the far edge of a head shows at the blind zone's rim, so its centre is put too far out
            nearer = missed[self.view.reach_blind_zone(missed[:, :2], missed[:, 2] + bounds.body_radius)]
            rays = nearer[:, :2] - self.view.origin
            nearer[:, :2] -= bounds.body_radius * rays / np.hypot(*rays.T).clip(bounds.body_radius)[:, None]
            missed = np.vstack([missed, nearer])
        missed = np.vstack([missed, *([x, y, bounds.body_radius, 0] for x, y in replaced), *self._alighting()])
        lost_speed = seen.top_speeds(people[is_missed & keeps_speed], bounds).max(initial=0)
        ahead = self._settings.vehicle.front + state.speed * (frame.stamp - state.stamp)
        bumper = np.array([state.x + ahead * math.cos(state.yaw), state.y + ahead * math.sin(state.yaw), state.yaw])
        self.hidden.look(self.view, bumper, self._under_vehicles(frame), missed, lost_speed, is_vouched)
        # Without a field of the lost, there is nowhere that they could have gone.
        is_kept = np.where(keeps_speed, bool(self.hidden.lost_field), np.isin(people["id"], self.eclipsed["id"]))
        self.tracker.forget(people["id"][~is_kept & (frame.stamp - people["seen_at"] > max(coast_time, _MATCHED_FOR))])
        if before:
            self._note_entries(frame, np.vstack([people["position"][is_missed], stood]))

    def _with_those_who_may_move(self, frame: Detections, walkers: Array, is_at_rest: bool) -> Detections:
        """Some of what stands is tracked too: those at the places `walkers`, who are no movers yet.

        So is whatever is near the blind zone of a car at rest, since somebody may creep in too slowly to be a mover.
        """
        if not (self.view and len(frame.standing)):
            return frame
        is_near = least_distances(frame.standing, walkers) == 0
        if is_at_rest:
            is_near |= self.view.reach_blind_zone(frame.standing, np.full(len(frame.standing), _BY_THE_BLIND_ZONE))
        # No two bodies are this close, and a second track of one would go missing.
        tracked = np.vstack([frame.positions, frame.standing[is_near]])
        is_twin = np.tril(cdist(tracked, tracked) < self._settings.lidar.least_width, -1).any(axis=1)
        is_near[is_near] = ~is_twin[len(frame.positions) :]
        places, bounds = frame.standing[is_near], frame.standing_speeds[is_near]
        errors = frame.errors if len(frame.errors) else np.zeros(frame.positions.shape)
        return replace(
            frame,
            positions=np.vstack([frame.positions, places]),
            velocities=np.vstack([frame.velocities, 0 * places]),
            errors=np.vstack([errors, np.column_stack([0 * bounds + self._settings.lidar.position_error, bounds])]),
        )

    def _still_behind_cover(self, stamp: float) -> np.ndarray:
        """The ids of the people whom a detector has missed, and whose course has them in a shadow at `stamp`."""
        if not self.view or self.view.is_measured:
            return np.empty(0, np.int64)
        missed = self.people[self.people["seen_at"] < self.view.stamp]
        expected = missed["position"] + missed["velocity"] * (stamp - missed["seen_at"])[:, None]
        return np.asarray(missed["id"][self.view.is_in_shadow(expected)])

    def _follow_bystanders(self, frame: Detections, people: np.ndarray, coast_time: float) -> None:
        """Remember what leaves the field of view. `people` are the tracks that are in `frame`.

        A lidar's own memory keeps its obstacles. Without a contact speed, the hidden ground stands for the people.
        """
        assert self.view
        stamp = frame.stamp
        if not self.view.is_measured:
            error = max(self._bounds.outline_error, frame.outline_error)
            outlines = [Sighting(each, error, stamp, stamp) for each in self.reported.outlines]
            self._passed.follow(self.view, outlines, no_points(), coast_time)
            unseen = Outlines([each.corners for each in self._passed.unseen], error, len(self.outlines))
            self.obstacles = np.vstack([self.obstacles, unseen.sides])
        if self._settings.safety.contact_speed:
            stands, error = seen.may_stand(people), self._settings.lidar.position_error
            standing = [Sighting(place[None], error, -np.inf, stamp) for place in frame.standing]
            for each in people[stands]:
                standing.append(Sighting(each["position"][None], each["position_error"], each["first_seen"], stamp))
            self.bystanders.follow(self.view, standing, people["position"][~stands], coast_time)

    def _note_pieces(self, frame: Detections, missed: np.ndarray) -> None:
        """A lidar breaks a creeping vehicle into people, whose places are within it once it shows whole again.

        Nobody is taken for such a piece whose velocities have mostly shown them to move.
        """
        history = missed["history"]
        is_late = history["stamp"] > missed["seen_at"][:, None] - _MENDING
        is_proved = is_late & (history["speed_error"] < np.minimum(history["speed"], BORNE_OUT))
        is_piece = (frame.stamp - missed["seen_at"] < _MENDING) & (2 * is_proved.sum(axis=1) <= is_late.sum(axis=1))
        is_piece &= are_filled(frame, missed["position"], missed["position_error"]) & ~_are_steady(missed)
        self._pieces = missed["id"][is_piece | np.isin(missed["id"], self._pieces)]

    def _note_entries(self, frame: Detections, known: Array) -> None:
        """Say which cover each new track has come out of. None has, who may be somebody that was already `known`."""
        is_new = self.people["first_seen"] == frame.stamp
        if not is_new.any():
            return
        is_new &= least_distances(self.people["position"], known) > _THE_SAME
        new = self.people[is_new]
        new["entry_speed"], new["entry_pace"] = self.hidden.entry_speeds(new["position"], new["position_error"])
        self.people[is_new] = new
        self.tracker.note_entries(new)

    def _forget_flicker(self, frame: Detections, view: View) -> None:
        """A lidar measures the shadows, so a road user that it misses is only hidden ground, unless it was under way.

        Nor is a runner lost who has just become part of a road user's box, unless they were long followed.
        """
        tracks, users = self.tracker.tracks, frame.road_users
        age, is_person = frame.stamp - tracks["seen_at"], tracks["kind"] == PERSON
        expected = tracks["position"] + tracks["velocity"] * age[:, None]
        # What still shows of somebody who goes behind cover seems to halt at its edge, though they have gone on.
        is_followed = tracks["seen_at"] - tracks["first_seen"] > 2 * GHOST
        onward = tracks["position"] + mean_velocities(tracks, _ECLIPSE)[0] * (age + _MATCHED_FOR)[:, None]
        is_hidden = view.is_hidden(tracks["position"]) | view.is_hidden(expected) | view.is_hidden(onward)
        is_proved = (tracks["history"]["speed"] > 2 * tracks["history"]["speed_error"]).sum(axis=1) > 1
        is_under_way = np.isfinite(tracks["moved_at"]) | is_proved  # one sweep may give flicker any velocity
        is_gone = ~is_under_way | ((age > np.where(is_followed, _MATCHED_FOR, GHOST)) & ~is_hidden)
        may_be_a_piece = (age <= _MATCHED_FOR) & (speeds(tracks) > self._bounds.max_speed) & ~_are_steady(tracks)
        is_part = may_be_a_piece & _are_in_boxes(expected, users)
        self.tracker.forget(tracks["id"][(age > 0) & np.where(is_person, is_part, is_gone)])

    def _view_of(self, frame: Detections) -> View:
        bounds, walls = self._bounds, self._layout.walls
        error = max(bounds.outline_error, frame.outline_error)
        outlines, known = [outline for outline in frame.obstacles if len(outline)], self.reported.outlines
        if len(outlines) != len(known) or not all(map(np.array_equal, outlines, known)):
            # The ground before a measured face is free, and the real face is behind it, so no error can make more room.
            own_error = 0.0 if len(frame.free_range) and all(len(each) == 2 for each in outlines) else error
            self.reported = Outlines(outlines, own_error, len(walls.outlines), own_error < bounds.body_radius)
        self.obstacles = np.vstack([self.reported.sides, unreported_returns(frame)])
        self.covering = self._traffic.take_in(self.tracker.tracks, frame.stamp)
        boxes = [user.corners(frame.stamp - user.seen_at) for user in self.covering]
        if boxes or self._vehicles.outlines:
            # A lidar's boxes are guesses. With this error they name what ends the view, but leave room for anybody.
            error = bounds.body_radius if len(frame.free_range) else error
            self._vehicles = Outlines(boxes, error, len(walls.outlines) + len(outlines), error < bounds.body_radius)
        sides = [walls.sides_near(np.array(frame.sensor[:2], dtype=float), frame.range), self._vehicles.sides]
        if not len(frame.filled_range):  # which would say where the obstacles leave no room
            sides.insert(1, self.reported.sides)
        least_radius = min(self._settings.lidar.least_width / 2, bounds.body_radius)
        return View(frame, np.vstack(sides), bounds.body_radius, least_radius)

    def _under_vehicles(self, frame: Detections) -> Array:
        """Rectangles in which listed vehicles on the move leave no room for a centre. A lidar's boxes are guesses."""
        rows = []
        for user in self.covering if not len(frame.free_range) else ():
            if user.is_moving and user.seen_at == frame.stamp:
                half_sizes = np.array([user.length, user.width]) / 2 + self._bounds.body_radius - user.position_error
                rows.append([user.position.real, user.position.imag, user.axis.real, user.axis.imag, *half_sizes])
        return np.reshape(rows, (-1, 6))

    def _alighting(self) -> Iterator[tuple[float, float, float, float]]:
        """Discs like those of `_gone_from_view` round each vehicle that has pulled up, since somebody may get out."""
        for user in self.covering:
            if user.least_speed < _PULLED_UP and math.isfinite(user.moved_at) and not user.is_cyclist:
                radius = user.width / 2 + user.position_error + 2 * self._bounds.body_radius
                for along in np.linspace(-1, 1, math.ceil(user.length / user.width) + 1) * user.length / 2:
                    centre = user.position + along * user.axis
                    yield centre.real, centre.imag, radius, 0.0

    def _keep_their_speed(self, people: np.ndarray) -> np.ndarray:
        """Whether each would keep their own speed bound while hidden. A lidar's flicker does not."""
        assert self.view
        bounds, least_speeds = self._bounds, speeds(people) - people["velocity_error"]
        if self.view.is_measured:
            is_followed = np.isfinite(people["moved_at"]) & (people["seen_at"] - people["first_seen"] > 2 * GHOST)
            return np.asarray(
                (is_followed & ~np.isin(people["id"], self._pieces)) | np.isin(people["id"], self._set_off)
            )
        return np.asarray((people["seen_at"] - people["first_seen"] > GHOST) | (least_speeds > bounds.step_out_speed))

    def _gone_from_view(
        self, missed: np.ndarray, keeps_speed: np.ndarray, before: Detections, frame: Detections
    ) -> Array:
        """The discs for `HiddenPeople.look`: the tracks `missed`, and what stood `before` and is not in `frame`."""
        bounds = self._bounds
        if not (len(missed) or len(before.standing)):
            return np.empty((0, 4))
        age = frame.stamp - missed["seen_at"]
        speed = speeds(missed) + missed["velocity_error"] + bounds.max_acceleration * age / 2
        radii = missed["position_error"] + np.minimum(speed, seen.top_speeds(missed, bounds)) * age
        stood = ([*place, self._settings.lidar.position_error, 0] for place in before.standing.tolist())
        discs = np.vstack([np.column_stack([missed["position"], radii, keeps_speed]), *stood])
        if not len(frame.free_range):
            return discs
        # No two bodies are this close, so one that is reported there is the same.
        reported = np.vstack([frame.positions, frame.standing])
        return np.asarray(discs[least_distances(discs[:, :2], reported) > self._settings.lidar.least_width])


def _keep_their_course(people: np.ndarray, keeps_speed: np.ndarray, view: View, coast_time: float) -> np.ndarray:
    """Whether each is held to their course while they are missed.

    If the view is measured, their velocity must lately have been a good one, unless they may yet come back and their
    positions show the course. The last is often poor, since little of them showed. Sparse beams miss a far walker again
    and again, so there even a new track is held to it for the `coast_time`.
    """
    history, age = people["history"], view.stamp - people["seen_at"]
    is_borne_out = (
        (history["speed_error"] < BORNE_OUT) & (history["stamp"] > people["seen_at"][:, None] - _ECLIPSE)
    ).any(axis=1)
    is_far = view.is_measured & (np.hypot(*(people["position"] - view.origin).T) > _SPARSE_BEAMS)
    may_come_back = (age <= _MATCHED_FOR) & (people["seen_at"] - people["first_seen"] > GHOST)
    is_known = is_borne_out | (not view.is_measured) | (keeps_speed & may_come_back)
    return np.asarray(is_known & ((keeps_speed & (age < _ECLIPSE)) | may_come_back | (is_far & (age < coast_time))))


def _are_steady(tracks: np.ndarray) -> np.ndarray:
    """Whether each has long been followed, and has a good velocity. A piece of a vehicle has not."""
    return np.asarray((tracks["seen_at"] - tracks["first_seen"] > _ECLIPSE) & (tracks["velocity_error"] < BORNE_OUT))


def _are_in_boxes(points: Array, users: Array) -> np.ndarray:
    """Whether each of (points, 2) is where a piece of one of a table of road users would be."""
    local = ((points @ [1, 1j])[:, None] - users[:, [X, Y]] @ [1, 1j]) * np.exp(-1j * users[:, YAW])
    beyond = np.maximum(np.abs(local.real) - users[:, LENGTH] / 2, np.abs(local.imag) - users[:, WIDTH] / 2)
    return np.asarray((beyond < PIECE).any(axis=1))
