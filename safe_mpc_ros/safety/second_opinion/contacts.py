"""Whether the moving car would touch a seen body that keeps its course."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numba import from_dtype, types

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.records import Array, Cause, Detections, Reason, Why
from safe_mpc_ros.records.traffic import VX
from safe_mpc_ros.safety.plan_check import StopPlan
from safe_mpc_ros.safety.second_opinion.bodies import BODY, Bodies
from safe_mpc_ros.safety.second_opinion.lanes import Lanes
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.route import Route
from safe_mpc_ros.site.traffic.roads import Lane

_WARY_TIME = 0.5  # s after an objection for which the car is taken to stop `_WARY_LENGTH` further on
_WARY_LENGTH = 4.0  # m; so that it does not edge up to the body, braking and driving by turns
_BERTH = 0.2  # m that the car's errors of tracking add around a road user; less than prediction allows
_WARY_BERTH = 0.6  # m
_TAIL = 1.0  # m at the car's rear; a body that goes the car's way and touches only this has run into it
_TURN_TIME = 0.5  # s in which a box must turn by more than its stated error, for the turn to be believed
_LONG = 6.0  # m; a longer vehicle hangs out of its lane in a bend
_PARALLEL = math.cos(math.radians(25))
_SAME_BODY = 2.0  # m between a road user's place in a frame and in the conflicts
_SAME_BODY_TIME = 0.3  # s of its motion more, since the frame is older
_RECORD = from_dtype(BODY)


class SecondOpinion:
    """Objects to a stop plan in which the car's true footprint meets a body while it moves."""

    def __init__(self, settings: Settings, lanes: Sequence[Lane] = ()) -> None:
        self._settings = settings
        self._lanes = Lanes(lanes, settings.traffic.wander)
        vehicle, clearance = settings.vehicle, settings.prediction.clearance
        self._outline = vehicle.front + clearance, vehicle.rear_overhang, vehicle.width / 2 + clearance
        self.reset()

    def reset(self) -> None:
        """Forget all that was seen."""
        self.frame: Detections | None = None  # the newest that is sound
        self._bodies = Bodies(self._settings)
        self._objected_at = -math.inf

    def see(self, frame: Detections) -> None:
        """Take in a frame, unless it is faulty or no newer than the last."""
        if frame.fault or not _is_finite(frame):
            return
        if self.frame and frame.stamp < self.frame.stamp - self._settings.prediction.detection_timeout:
            self.reset()  # one of the two has a wrong stamp, and must not shut out all that follow
        if self.frame is None or frame.stamp > self.frame.stamp:
            self.frame = frame
            self._bodies.see(frame)

    def objection(self, stamp: float, line: Route, stop: StopPlan, giving_way: Array) -> Why | None:
        """The body that `stop` meets first, if any. The road users at `giving_way` are taken to brake."""
        assert self.frame
        is_wary = stamp - self._objected_at < _WARY_TIME
        movers = self._bodies.movers
        movers = movers[movers["is_known"] & (is_wary | (movers["seen_at"] == self.frame.stamp))]
        if not len(movers) + len(self._bodies.still):
            return None
        is_traffic = movers["cause"] == Cause.TRAFFIC
        x, y, yaw = line.pose(stop.path[0, 0])
        noses = (movers["position"] - [x, y]) @ [math.cos(yaw), math.sin(yaw)] + movers["half_length"]
        is_behind = noses < -self._settings.vehicle.rear_overhang  # it may ride at the very edge of the car's track
        movers["berth"] = is_traffic * (_WARY_BERTH if is_wary else _BERTH * ~is_behind)
        movers["berth"] = np.maximum(movers["berth"] - movers["errors"][:, 0], 0.0)
        movers["turning"] *= np.abs(movers["turning"]) * _TURN_TIME > movers["errors"][:, 2]
        if len(giving_way):
            offsets = np.linalg.norm(movers["position"][:, None] - giving_way, axis=2).min(axis=1)
            gives_way = offsets < _SAME_BODY + _SAME_BODY_TIME * np.hypot(*movers["velocity"].T)
            movers["braking"][gives_way & is_traffic] = self._settings.traffic.give_way_braking
        stamps, poses = _poses(stamp, line, stop, _WARY_LENGTH * is_wary)
        if (body := next(self._met(movers, stamps, poses, line, stop), None)) is None:
            return None
        self._objected_at = stamp
        return Why(Reason.DISAGREEMENT, Cause(body["cause"]), body["position"].copy())

    def _met(self, movers: np.ndarray, stamps: Array, poses: Array, line: Route, stop: StopPlan) -> Iterator[np.void]:
        """The bodies that the car at `poses` meets on their course, and the long ones that sweep it from their lane."""
        for bodies in (movers, self._bodies.still):
            met_at, off_centre = _first_contacts(bodies, _courses(bodies, stamps), stamps, poses, *self._outline)
            for index in np.argsort(met_at)[: np.isfinite(met_at).sum()]:
                body = bodies[index]
                if not (
                    self._follows(body, off_centre[index], line, stop)
                    or self._leaves_its_lane(body, met_at[index], line, stop)
                ):
                    yield body
        is_long = (movers["half_length"] > _LONG / 2) & movers["velocity"].any(axis=1) & (movers["braking"] <= 0)
        for body in movers[is_long]:
            if self._is_met_in_lane(body, stamps, poses) and not self._follows(body, np.inf, line, stop):
                yield body

    def _follows(self, body: np.void, off_centre: float, line: Route, stop: StopPlan) -> bool:
        """Whether a body would run into the car: squarely into its rear, or from its own track, however that bends."""
        if not body["velocity"].any():
            return False
        position, lateral, _ = stop.path[:, 0]
        along, beside = line.project(body["position"][0], body["position"][1], position)
        (front, rear, half_width), yaw = self._outline, line.pose(along)[2]
        goes_on = body["velocity"] @ [math.cos(yaw), math.sin(yaw)] > _PARALLEL * math.hypot(*body["velocity"])
        swing = -float(np.interp(along, line.s, line.curvature)) * front**2 / 2  # of the nose, to the left
        is_outside = abs(swing) > _BERTH and swing * (beside - lateral) > 0  # of a bend, where the nose is in its way
        nose = along + body["half_length"] - position
        is_behind = off_centre < np.inf or (goes_on and nose < (front if is_outside else -rear))
        is_in_track = abs(beside - lateral) < half_width + abs(swing) * is_outside + body["half_width"] + _BERTH
        return bool(off_centre < half_width or (is_behind and is_in_track))

    def _is_met_in_lane(self, body: np.void, stamps: Array, poses: Array) -> bool:
        """Whether the car at `poses` would meet a road user who keeps their speed, and their place in their lane."""
        distances = math.hypot(*body["velocity"]) * (stamps - body["seen_at"])
        course = self._lanes.followed(body["position"], body["velocity"], distances)
        course[:, 2] += body["yaw"] - math.atan2(*body["velocity"][::-1])  # its box may be either way round
        met_at, off_centre = _first_contacts(np.array([body]), course[None], stamps, poses, *self._outline)
        return bool(met_at[0] < np.inf and off_centre[0] == np.inf)

    def _leaves_its_lane(self, body: np.void, until: float, line: Route, stop: StopPlan) -> bool:
        """Whether a road user's course would take it out of its lane by `until`. It is then expected to turn."""
        if body["cause"] != Cause.TRAFFIC or not body["velocity"].any():
            return False
        poses = np.array([_pose_of(body, each) for each in np.linspace(body["seen_at"], until, 30)])
        headings = poses[:, 2] - body["yaw"] + math.atan2(*body["velocity"][::-1])
        position, beside = line.project(body["position"][0], body["position"][1], stop.path[0, 0])
        is_parallel = abs(math.cos(headings[0] - line.pose(position)[2])) > _PARALLEL
        is_alongside = is_parallel and abs(beside) > self._outline[2] + body["half_width"]
        return self._lanes.are_left(poses[:, :2], headings, body["half_length"], body["half_width"], is_alongside)


def _is_finite(frame: Detections) -> bool:
    """Whether all places and sizes are numbers. Velocities need not be."""
    numbers = np.concatenate([frame.positions, frame.standing, frame.road_users[:, :VX], *frame.obstacles], axis=None)
    return frame.positions.shape == frame.velocities.shape and math.isfinite(frame.stamp + numbers.sum())


def _poses(stamp: float, line: Route, stop: StopPlan, further: float) -> tuple[Array, Array]:
    """The stamps at which the car may be moving, and (3, stamps, places) its x, y and yaw then, from the rearmost."""
    sweep = stop.sweep
    is_moving = np.isfinite(sweep.until[0])
    farthest = sweep.farthest[0, is_moving]
    s = np.column_stack([sweep.nearest[0, is_moving], farthest, *[farthest + further] * bool(further)])
    x, y, yaw = line.pose(s)
    lateral, heading = (np.interp(s, stop.path[0], errors) for errors in stop.path[1:])
    poses = np.array([x - lateral * np.sin(yaw), y + lateral * np.cos(yaw), yaw + heading])
    return stamp + sweep.until[0, is_moving], poses


@njit((_RECORD, types.float64), cache=True)
def _pose_of(body: np.void, stamp: float) -> tuple[float, float, float]:
    """The x, y and yaw of a body at `stamp`."""
    east, north = body["velocity"][0], body["velocity"][1]
    speed = math.hypot(east, north)
    if speed == 0:
        return body["position"][0], body["position"][1], body["yaw"]
    elapsed = stamp - body["seen_at"]
    if body["braking"] > 0:
        elapsed = min(elapsed, speed / body["braking"])
    distance = speed * elapsed - body["braking"] * elapsed**2 / 2
    turn = body["turning"] * distance / speed
    chord = distance * np.sinc(turn / math.tau)
    direction = math.atan2(north, east) + turn / 2
    x, y = body["position"][0] + chord * math.cos(direction), body["position"][1] + chord * math.sin(direction)
    return x, y, body["yaw"] + turn


@njit(cache=True)
def _overlap(ahead: float, left: float, turn: float, own: tuple[float, float], other: tuple[float, float]) -> bool:
    """Whether two rectangles of these half lengths and widths meet. The other's pose is in the frame of the first."""
    cos, sin = math.cos(turn), math.sin(turn)
    along, across = abs(cos), abs(sin)
    return (
        abs(ahead) <= own[0] + other[0] * along + other[1] * across
        and abs(left) <= own[1] + other[0] * across + other[1] * along
        and abs(ahead * cos + left * sin) <= other[0] + own[0] * along + own[1] * across
        and abs(left * cos - ahead * sin) <= other[1] + own[0] * across + own[1] * along
    )


@njit((_RECORD[:], types.float64[:]), cache=True)
def _courses(bodies: np.ndarray, stamps: Array) -> Array:
    """(bodies, stamps, 3): the pose of each at each."""
    courses = np.empty((len(bodies), len(stamps), 3))
    for index in range(len(bodies)):
        for step in range(len(stamps)):
            pose = courses[index, step]
            pose[0], pose[1], pose[2] = _pose_of(bodies[index], stamps[step])
    return courses


@njit((_RECORD[:], types.float64[:, :, :], types.float64[:], types.float64[:, :, :], *[types.float64] * 3), cache=True)
def _first_contacts(
    bodies: np.ndarray, courses: Array, stamps: Array, poses: Array, front: float, rear: float, half_width: float
) -> tuple[Array, Array]:
    """The stamp at which each body first meets the car; and if it comes from behind, how far off the car's centre line.

    Each is infinite otherwise.
    """
    met_at, off_centre = np.full(len(bodies), np.inf), np.full(len(bodies), np.inf)
    for index in range(len(bodies)):
        body = bodies[index]
        size = body["half_length"] + body["berth"], body["half_width"] + body["berth"]
        reach = math.hypot(*size) + math.hypot(max(front, rear), half_width)
        for step in range(len(stamps)):
            x, y, yaw = courses[index, step, 0], courses[index, step, 1], courses[index, step, 2]
            # A contact that an error of the body's velocity would avoid is none.
            own = (front + rear) / 2, half_width - body["veering"] * (stamps[step] - body["seen_at"])
            for place in range(poses.shape[2]):
                east, north, heading = x - poses[0, step, place], y - poses[1, step, place], poses[2, step, place]
                if east**2 + north**2 > reach**2:
                    continue
                cos, sin = math.cos(heading), math.sin(heading)
                ahead, left = east * cos + north * sin, north * cos - east * sin
                if _overlap(ahead - (front - rear) / 2, left, yaw - heading, own, size):
                    met_at[index] = stamps[step]
                    goes_on = body["velocity"][0] * cos + body["velocity"][1] * sin > 0
                    if goes_on and ahead + size[0] < _TAIL - rear:
                        off_centre[index] = abs(left)
                    break
            if met_at[index] < np.inf:
                break
    return met_at, off_centre
