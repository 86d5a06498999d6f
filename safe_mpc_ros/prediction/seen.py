"""The people who are seen, as sources for `reach`: whatever they may do, and if they keep their course."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from safe_mpc_ros.files.kernels import njit
from safe_mpc_ros.geometry import least_distances
from safe_mpc_ros.prediction.footprints import HORIZON
from safe_mpc_ros.prediction.measured import are_free
from safe_mpc_ros.prediction.reach import VELOCITY_ERROR, VX, VY, Y, sources
from safe_mpc_ros.prediction.tracker import mean_velocities, speeds
from safe_mpc_ros.records import Array, Detections
from safe_mpc_ros.settings.prediction import PredictionSettings

_WALKING = 0.35  # m/s; somebody slower is not expected to go anywhere
_IN_THE_WAY = 0.55  # m beyond a touch within which a walker is in the car's way
_COARSE = 4  # cells; what only shapes the drive is worked out for one in this many
_STEADY = 0.45  # s over which the course of somebody who keeps it is measured, if their detection gives none better
_NOTICING = 0.6  # s after which a new course counts
_STANDING_TIME = 2.0  # s after which a track that has not left its place seems to stand
_SETTING_OUT = 1.5  # m that somebody can have gone who stood a moment ago
_DRIFT = 0.25  # m/s by which that may be off for something that seems to stand


def top_speeds(people: np.ndarray, bounds: PredictionSettings) -> Array:
    """The speed bound of each track."""
    return np.asarray(np.maximum(speeds(people) + bounds.speed_headroom, bounds.max_speed))


def sources_of(people: np.ndarray, bounds: PredictionSettings, in_favour: bool = False) -> Array:
    """A table of sources for tracks, with every error against the car or else `in_favour` of it.

    Whoever has just come out of cover at a walk is held to that pace for a while.
    """
    speed, radius, error = speeds(people), people["position_error"], people["velocity_error"]
    top_speed, walk = top_speeds(people, bounds), bounds.step_out_speed
    time_left = np.maximum(people["first_seen"] + bounds.step_out_time - people["seen_at"], 0)
    hold = time_left * ((people["entry_pace"] <= walk) & (speed - error <= walk))
    if in_favour:
        top_speed = np.maximum(speed - error, bounds.max_speed)
        radius, error = -radius - bounds.clearance, -error
    pace = np.minimum(np.maximum(speed, walk), top_speed)
    return sources(people["position"], radius, people["seen_at"], people["velocity"], error, top_speed, pace, hold)


def keep_their_course(table: Array, people: np.ndarray, frames: list[Detections]) -> Array:
    """`table`, with the velocities of those who have kept their course for a moment. Anybody newer is taken to stand.

    Its rows are the tracks `people`, and then what stands in the last of `frames`. A steady velocity shows in the
    positions alone, so its error has no part for acceleration.
    """
    table = table.copy()
    tracks, standing = table[: len(people)], table[len(people) :]
    velocities, age, noise = mean_velocities(people, _STEADY)
    is_doubtful, is_followed = people["velocity_error"] > noise / (_STEADY / 2), age > _STEADY / 2
    tracks[is_doubtful, VELOCITY_ERROR] = (noise / np.where(is_followed, age, _STEADY))[is_doubtful]
    tracks[is_doubtful & is_followed, VX : VY + 1] = velocities[is_doubtful & is_followed]
    has_stood = people["seen_at"] - np.maximum(people["moved_at"], people["first_seen"]) > _STANDING_TIME
    stands = has_stood & (np.hypot(tracks[:, VX], tracks[:, VY]) <= tracks[:, VELOCITY_ERROR])
    if (stands := stands & (tracks[:, VELOCITY_ERROR] > _DRIFT)).any():
        tracks[stands, VX : VY + 1] = mean_velocities(people[stands], _STANDING_TIME)[0]
        tracks[stands, VELOCITY_ERROR] = _DRIFT
    if len(standing):
        earlier = min(frames, key=lambda frame: abs(frames[-1].stamp - _STEADY - frame.stamp))
        places, seconds = np.vstack([earlier.standing, earlier.positions]), frames[-1].stamp - earlier.stamp
        if len(places) and seconds > _STEADY / 2:
            velocities = (standing[:, : Y + 1] - places[cdist(standing[:, : Y + 1], places).argmin(axis=1)]) / seconds
            standing[:, VX : VY + 1] = velocities * (np.hypot(*velocities.T) < standing[:, VELOCITY_ERROR])[:, None]
        standing[:, VELOCITY_ERROR] = _DRIFT
    return table


def may_stand(people: np.ndarray) -> np.ndarray:
    """Whether each track may be of somebody who stands. If its velocity is too poor to tell, its positions do.

    Neighbours may have swapped tracks, so it is enough that anybody was at their place a moment ago.
    """
    velocities, age, noise = mean_velocities(people, _NOTICING)
    has_come = least_distances(people["position"], people["position"] - velocities * age[:, None]) > noise
    is_doubtful = people["velocity_error"] > noise / _NOTICING
    return np.asarray((speeds(people) <= people["velocity_error"]) & ~(is_doubtful & has_come))


def who_set_off(frames: list[Detections], least_width: float) -> Array:
    """The places in the last of `frames` of those who stood in the first, and have walked away from there since.

    Flicker comes and goes too, but it does not pass through each place on the way, and leave free ground behind.
    """
    first, between, last = frames[0], frames[1:-1], frames[-1]
    if not (len(between) > 1 and len(first.standing) and len(last.free_range)):
        return np.empty((0, 2))
    starts, ends = first.standing, np.vstack([last.positions, last.standing])
    starts, ends = (
        starts[(least_distances(starts, ends) > least_width) & are_free(last, starts, least_width)],
        ends[least_distances(ends, starts) > least_width],
    )
    origins, goals = np.nonzero(cdist(starts, ends) < _SETTING_OUT)
    starts, ends = starts[origins], ends[goals]
    for frame in between:
        places = starts + (ends - starts) * (frame.stamp - first.stamp) / (last.stamp - first.stamp)
        is_passed = least_distances(places, np.vstack([frame.positions, frame.standing])) < least_width / 2
        starts, ends = starts[is_passed], ends[is_passed]
    return np.asarray(ends)


def expected(people: np.ndarray, rectangles: Array, touching: float, now: float) -> tuple[Array, Array]:
    """For each rectangle, the seconds from and until which somebody who walks straight on is in the car's way.

    The second is infinite where somebody is in the way who does not cross it.
    """
    return _in_the_way(people, rectangles, touching + _IN_THE_WAY, float(now))


@njit(cache=True, error_model="numpy")
def _in_the_way(people: np.ndarray, rectangles: Array, margin: float, now: float) -> tuple[Array, Array]:
    since, until = np.full(len(rectangles), np.inf), np.full(len(rectangles), -np.inf)
    for person in people:
        vx, vy, age = person.velocity[0], person.velocity[1], now - person.seen_at
        is_walking = math.hypot(vx, vy) > max(_WALKING, person.velocity_error / 2)
        x, y, room = person.position[0] + vx * age, person.position[1] + vy * age, margin + person.position_error
        for first in range(0, len(rectangles), _COARSE):
            east, north = x - rectangles[first, 0], y - rectangles[first, 1]
            cos, sin, enter, leave = rectangles[first, 2], rectangles[first, 3], -np.inf, np.inf
            for dx, dy, half in ((cos, sin, rectangles[first, 4]), (-sin, cos, rectangles[first, 5])):
                rate = vx * dx + vy * dy + 1e-9
                centred, within = -(east * dx + north * dy) / rate, (half + room) / abs(rate)
                enter, leave = max(enter, centred - within), min(leave, centred + within)
            # Somebody who walks along the lane is crept past or followed. Waiting for them would not clear the way.
            if not (is_walking and abs(rate) > _WALKING):
                if enter < 0 < leave:
                    until[first : first + _COARSE] = np.inf
            elif enter < leave and leave > 0 and enter < HORIZON:
                for cell in range(first, min(first + _COARSE, len(rectangles))):
                    since[cell], until[cell] = min(since[cell], enter), max(until[cell], leave)
    return since, until
