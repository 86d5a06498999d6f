"""People who were seen and are now hidden: each has a field of their own, which spreads at their own speed bound."""

import math
from dataclasses import dataclass

import numpy as np

from safe_mpc_ros.prediction.hidden.field import Field
from safe_mpc_ros.prediction.hidden.raster import BRISK, SOLID, Raster
from safe_mpc_ros.prediction.line import Line
from safe_mpc_ros.prediction.reach import reach_times, sources
from safe_mpc_ros.prediction.tracks import Tracks
from safe_mpc_ros.prediction.view import View
from safe_mpc_ros.records import Array
from safe_mpc_ros.settings.prediction import PredictionSettings

FORESIGHT = 5.0  # s for which a field follows people. A stop from any speed in the settings' range is shorter
_MOST_GROUPS = 3  # beyond this, people share a field, which then has the loosest of their bounds
_MOST_PEOPLE = 32  # of a group whose last detections are kept; a larger one has its field alone
_GHOST = 0.25  # s; whoever was seen no longer than this, and no faster than anybody unseen, is just hidden ground
_SPREAD_PERIOD = 0.29  # s


@dataclass(eq=False)
class _Group:
    people: Tracks  # as last seen
    field: Field
    until: float  # from then on, they are like anybody else who is hidden
    spread_at: float = -math.inf


class LostPeople:
    """Everybody who is lost also joins the common field. This only adds that they may be faster than it spreads."""

    def __init__(self, bounds: PredictionSettings, raster: Raster) -> None:
        self._bounds, self._raster = bounds, raster
        self._groups: list[_Group] = []
        # Of a velocity that is taken from two positions which are no further apart in time than a ghost's.
        self._glimpsed_error = 2 * bounds.position_error / _GHOST + bounds.max_acceleration * _GHOST / 2

    @property
    def fields(self) -> list[Field]:
        """One for each group."""
        return [group.field for group in self._groups]

    def look(self, view: View, since: float, lost: Tracks, may_be_traffic: np.ndarray, common: Field) -> None:
        """Add the tracks that are `lost`, and spread one field, so that the work is shared between the frames."""
        bounds, raster = self._bounds, self._raster
        for index, top_speed in enumerate(lost.top_speed(bounds)):
            person, position, seen_at = lost[np.array([index])], lost.position[index], lost.seen_at[index]
            reach = bounds.position_error + top_speed * (view.stamp - seen_at)
            cells, distance = raster.around(position, reach)
            if not ((distance <= reach) & (raster.hidden_at[cells] >= since) & (raster.kind[cells] != SOLID)).any():
                continue  # there is nowhere that they could have gone unseen
            common.add(person, top_speed, bounds)
            if math.dist(position, view.origin) + reach < view.range:  # whoever comes back into range is anybody
                # What a lidar reports of a parked car's corner jumps about, and two such reports look like a runner.
                is_glimpse = view.is_measured and person.velocity_error[0] > self._glimpsed_error
                self._add(person, top_speed, bool(may_be_traffic[index] or is_glimpse))
        self._groups = [group for group in self._groups if group.until > view.stamp]
        stalest = min(self._groups, key=lambda group: group.spread_at, default=None)
        if stalest and view.stamp - stalest.spread_at >= _SPREAD_PERIOD:
            stalest.spread_at = view.stamp
            if not stalest.field.spread(since):
                self._groups.remove(stalest)

    def recognise(self, people: Tracks) -> None:
        """Forget somebody who has come out again. That is sure if only they could have come out there so fast."""
        bounds = self._bounds
        on_brisk_ground = self._raster.kind[self._raster.cells_of(people.position)] == BRISK
        too_fast = people.least_speed > np.where(on_brisk_ground, bounds.max_speed, bounds.step_out_speed)
        age = people.seen_at - people.first_seen
        for index in np.flatnonzero(too_fast & (age <= bounds.step_out_time) & np.isfinite(people.entry_speed)):
            position, soon = people.position[None, index], people.seen_at[index] + age[index] + bounds.confirmation_time
            earlier = [group for group in self._groups if group.people.seen_at.min() < people.first_seen[index]]
            possible = [group for group in earlier if group.field.at(position)[0] <= soon]
            if len(possible) == 1 and len(possible[0].people) == 1:
                self._groups.remove(possible[0])

    def may_run_at(self, x: float, y: float, now: float) -> bool:
        """Whether somebody who keeps a runner's bound for good may be at a place."""
        return any(math.isinf(each.until) and each.field.at(np.array([[x, y]]))[0] <= now for each in self._groups)

    def reach_times(
        self, discs: Array, stamps: Array, line: Line, cells: slice, touching: Array, latest: float
    ) -> Array:
        """(rows, cells), if they come out at `discs` from `stamps` on. Their last detection still holds them too."""
        rectangles = line.footprints.rectangles[cells]
        soonest = np.full((len(touching), len(rectangles)), latest)
        for group in self._groups:
            start = np.maximum(group.field.at(discs[:, :2]), stamps)
            table = sources(discs[:, :2], discs[:, 2], start, 0.0, np.inf, group.field.speed)
            times = reach_times(table, rectangles, touching, self._bounds.max_acceleration, latest)[0]
            if len(group.people) < _MOST_PEOPLE:
                times = np.maximum(times, line.seen.soonest(group.people, cells, latest))
            soonest = np.minimum(soonest, times)
        return soonest

    def _add(self, person: Tracks, top_speed: float, is_doubtful: bool) -> None:
        bounds, seen_at = self._bounds, float(person.seen_at[0])
        following = bool(person.on_walkway[0])
        if person.least_speed[0] > (bounds.max_speed if following else bounds.step_out_speed):
            until = seen_at + bounds.lost_time if is_doubtful else math.inf
        elif not following and seen_at - person.first_seen[0] > _GHOST:
            until = seen_at + bounds.lost_time
        else:
            return
        if len(self._groups) < _MOST_GROUPS:
            field = Field(self._raster, top_speed, top_speed, FORESIGHT + bounds.confirmation_time, np.inf)
            self._groups.append(group := _Group(person, field, until))
        else:
            group = min(
                self._groups, key=lambda group: (math.isinf(group.until) != math.isinf(until), len(group.people))
            )
            group.until = max(group.until, until)
            if len(group.people) < _MOST_PEOPLE:
                group.people += person
            group.field.speed = group.field.brisk_speed = max(group.field.speed, top_speed)
        group.field.add(person, group.field.speed, bounds)
