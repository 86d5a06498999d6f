"""The bodies in the detections, and the course that each is on. A frame has no ids, so they are matched by place."""

import numpy as np

from safe_mpc_ros.records import Array, Cause, Detections
from safe_mpc_ros.records.traffic import LENGTH, VX, VY, WIDTH, YAW, X, Y
from safe_mpc_ros.settings import Settings

# A rectangle that moves along an arc. A person is a square.
BODY = np.dtype(
    [
        ("cause", "u1"),
        ("position", "f8", 2),
        ("yaw", "f8"),
        ("half_length", "f8"),
        ("half_width", "f8"),
        ("velocity", "f8", 2),  # as far as it is believed
        ("turning", "f8"),  # rad/s
        ("veering", "f8"),  # m/s by which that velocity may be wrong sideways
        ("braking", "f8"),  # m/s²; negative for a vehicle that is setting off
        ("gaining", "f8"),  # m/s² by which its speed has lately grown
        ("errors", "f8", 3),  # of its position, velocity and yaw, as far as the frame states them
        ("berth", "f8"),  # m that the car keeps from it
        ("drift", "f8", 2),  # the velocity that its positions show
        ("is_known", "?"),  # whether it has been seen for long enough to have a course
        ("first_seen", "f8"),
        ("seen_at", "f8"),
    ],
    align=True,
)

_SMOOTHING = 0.4  # s over which the drift and the turning are averaged
_CONFIRMATION = 0.29  # s after which the positions tell a velocity
_MISSED = 0.35  # s for which a body that is not reported can still be matched
_JUMP = 1.0  # m by which a position may be off from one frame to the next
_FASTEST = 20.0  # m/s
_BORNE_OUT = 1.5  # m/s by which a reported velocity may differ from the drift, and a quarter of the drift more
_STILL = 0.5  # m/s under which a drift is noise
_DRIFT_ERROR = 0.4  # m/s
_SETTING_OFF = 5.0  # m/s under which a vehicle that speeds up is taken to go on doing so
_SURELY_GAINING, _MOST_GAINING = 1.0, 1.5  # m/s² that are more than noise, and that are believed
_SHORTEST_VEHICLE = 3.0  # m
_TIGHTEST = 0.25  # 1/m; no road user turns on a smaller circle
_CORNERING = 5.0  # m/s²; or harder than this


class Bodies:
    """People and road users with their courses, and all that stands still."""

    def __init__(self, settings: Settings) -> None:
        self._radius = settings.prediction.body_radius
        self._velocity_error = settings.prediction.velocity_error
        self.movers = np.zeros(0, BODY)  # with those who have been missed for a moment
        self.still = np.zeros(0, BODY)

    def see(self, frame: Detections) -> None:
        """Take in a frame that is newer than the last."""
        seen, reported = self._reported(frame)
        earlier = self.movers[self.movers["seen_at"] > frame.stamp - _MISSED]
        if len(seen):
            new, old = _matches(seen, earlier, frame.stamp)
            seen[new] = _followed(seen[new], earlier[old])
            self._believe(seen, reported, are_fitted=len(frame.free_range) > 0)
            seen[new] = _setting_off(seen[new], earlier[old])
            earlier = np.delete(earlier, old)
        self.movers = np.concatenate([seen, earlier], dtype=BODY) if len(earlier) else seen
        self.still = self._standing(frame)

    def _reported(self, frame: Detections) -> tuple[np.ndarray, Array]:
        """The people and road users of a frame, and their velocities as it gives them."""
        users, count = frame.road_users, len(frame.positions)
        seen = np.zeros(count + len(users), BODY)
        people, traffic = seen[:count], seen[count:]
        people["cause"] = Cause.PERSON
        people["position"] = frame.positions
        people["half_length"] = people["half_width"] = self._radius / np.sqrt(2)  # its corners are on the disc
        traffic["cause"] = Cause.TRAFFIC
        traffic["position"] = users[:, [X, Y]]
        traffic["yaw"] = users[:, YAW]
        traffic["half_length"] = users[:, LENGTH] / 2
        traffic["half_width"] = users[:, WIDTH] / 2
        for bodies, errors in ((people, frame.errors), (traffic, frame.road_user_errors)):
            if len(errors) == len(bodies):
                bodies["errors"][:, : errors.shape[1]] = np.nan_to_num(errors, posinf=0.0)
        seen["first_seen"] = seen["seen_at"] = frame.stamp
        return seen, np.concatenate([frame.velocities, users[:, [VX, VY]]])

    def _believe(self, seen: np.ndarray, reported: Array, are_fitted: bool) -> None:
        """Give each its velocity: the reported one if the positions bear it out, or else theirs.

        Boxes that `are_fitted` to a lidar's returns jump from piece to piece, so their positions alone show no course.
        """
        drifting = np.hypot(*seen["drift"].T)
        is_borne_out = np.hypot(*(reported - seen["drift"]).T) <= _BORNE_OUT + drifting / 4
        is_confirmed = seen["seen_at"] - seen["first_seen"] >= _CONFIRMATION
        is_person = seen["cause"] == Cause.PERSON
        velocity = np.where(is_borne_out[:, None], reported, seen["drift"])
        speed = np.hypot(*velocity.T)
        is_moving = is_confirmed & (speed > _STILL)
        seen["velocity"] = velocity * is_moving[:, None]
        veering = np.where(is_borne_out, self._velocity_error * is_person, _DRIFT_ERROR)
        seen["veering"] = np.maximum(veering, seen["errors"][:, 1]) * is_moving
        most = np.minimum(_TIGHTEST * speed, _CORNERING / np.maximum(speed, _STILL))
        seen["turning"] = np.minimum(np.maximum(seen["turning"], -most), most)
        # A new road user may be driving off ahead of the car, so it is not taken to stand unless it is said to.
        seen["is_known"] = is_confirmed | is_person | (np.hypot(*reported.T) <= _STILL)
        if are_fitted:
            seen["is_known"] &= is_person | is_borne_out | ~is_confirmed

    def _standing(self, frame: Detections) -> np.ndarray:
        """The things that have never moved, and each side of each outline as a rectangle with no width."""
        outlines = [outline for outline in frame.obstacles if len(outline)]
        counts = np.array([len(outline) for outline in outlines], dtype=int)
        still = np.zeros(len(frame.standing) + counts.sum(), BODY)
        if not len(still):
            return still
        following = np.arange(1, counts.sum() + 1)
        following[counts.cumsum() - 1] -= counts
        corners = np.concatenate([np.empty((0, 2)), *outlines])
        along = corners[following] - corners
        still["cause"] = Cause.OBSTACLE
        still["position"] = np.concatenate([corners + along / 2, frame.standing])
        still["yaw"][: len(along)] = np.arctan2(along[:, 1], along[:, 0])
        still["half_length"][: len(along)] = np.hypot(*along.T) / 2
        return still


def _matches(seen: np.ndarray, earlier: np.ndarray, stamp: float) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the pairs of one kind that are each other's nearest, and near enough to be one body."""
    if not len(earlier):
        return np.empty(0, int), np.empty(0, int)
    elapsed = stamp - earlier["seen_at"]
    expected = earlier["position"] + earlier["drift"] * elapsed[:, None]
    offsets = seen["position"][:, None] - expected
    distances = np.hypot(offsets[..., 0], offsets[..., 1])  # (seen, earlier)
    has_no_drift = earlier["seen_at"] == earlier["first_seen"]
    gate = _JUMP + _FASTEST * elapsed * (has_no_drift & (earlier["cause"] == Cause.TRAFFIC))
    distances[(seen["cause"][:, None] != earlier["cause"]) | ~(distances <= gate)] = np.inf
    new, old = np.arange(len(seen)), distances.argmin(axis=1)
    is_pair = (distances.argmin(axis=0)[old] == new) & np.isfinite(distances[new, old])
    return new[is_pair], old[is_pair]


def _followed(seen: np.ndarray, before: np.ndarray) -> np.ndarray:
    """`seen`, with the drift and the turning of each since it was `before`."""
    elapsed = seen["seen_at"] - before["seen_at"]
    weight = np.minimum(elapsed / np.minimum(seen["seen_at"] - before["first_seen"], _SMOOTHING), 1)
    moved = (seen["position"] - before["position"]) / elapsed[:, None]
    # A box that is fitted to what is seen may swap its sides, or its ends.
    turned = (seen["yaw"] - before["yaw"] + np.pi / 4) % (np.pi / 2) - np.pi / 4
    seen["first_seen"] = before["first_seen"]
    seen["drift"] = before["drift"] + weight[:, None] * (moved - before["drift"])
    seen["turning"] = before["turning"] + weight * (turned / elapsed - before["turning"])
    return seen


def _setting_off(seen: np.ndarray, before: np.ndarray) -> np.ndarray:
    """`seen`, with what each has gained in speed since it was `before`."""
    elapsed, speeds = seen["seen_at"] - before["seen_at"], np.hypot(*seen["velocity"].T)
    gained = (speeds - np.hypot(*before["velocity"].T)) * before["velocity"].any(axis=1)
    seen["gaining"] = before["gaining"] + np.minimum(elapsed / _SMOOTHING, 1) * (gained / elapsed - before["gaining"])
    sets_off = (
        (seen["gaining"] > _SURELY_GAINING) & (speeds < _SETTING_OFF) & (2 * seen["half_length"] > _SHORTEST_VEHICLE)
    )
    seen["braking"] = -np.minimum(seen["gaining"], _MOST_GAINING) * sets_off
    return seen
