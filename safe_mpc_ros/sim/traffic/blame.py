"""Whose fault a contact with a road user is, from what the two really did. It uses no code of what drives."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from safe_mpc_ros.records import Kind, TrueState
from safe_mpc_ros.records.traffic import KIND, LENGTH, VX, VY, WIDTH, YAW, X, Y
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.contacts import MOVING, Contact, warning_needed
from safe_mpc_ros.sim.judge import footprint_of
from safe_mpc_ros.sim.traffic.script import boxes
from safe_mpc_ros.site.scenario import Scenario

_INSTANT = 0.1  # s
_PARALLEL, _HEAD_ON = 0.87, -0.5  # cosines between two headings
_ON_A_LINE = 1.0  # m between a lane's centre line and that of somebody who follows it
_RUN_UP = 20.0  # m of somebody's way that show which lane they came by
_COURSE = np.arange(0.0, 100.0)  # m along somebody's course
_CRAWL, _WALK = 1.0, 2.5  # m/s
_TURN_TIME = 0.5  # s over which its curvature is measured

Tick = tuple[float, TrueState, list[float]]  # the time, the car, and the road user's row


class Encounter:
    """The car and one road user, up to their touch."""

    def __init__(self, settings: Settings, scenario: Scenario, past: Sequence[Tick]) -> None:
        self._settings, self._scenario, site = settings, scenario, scenario.site
        times, self._cars, rows = zip(*past, strict=True)
        self._times, self._way = np.array(times), np.array(rows)
        self._speeds = np.array([car.speed for car in self._cars])
        self._footprints = np.array([footprint_of(car, settings.vehicle) for car in self._cars])
        self._centres, self._boxes = shapely.points(self._way[:, [X, Y]]), shapely.polygons(boxes(self._way))
        self._gone = np.append(0, np.cumsum(shapely.distance(self._centres[1:], self._centres[:-1])))
        self._route = shapely.LineString(np.column_stack([site.route.x, site.route.y]))
        self._lanes = shapely.MultiLineString([self._route, *(lane.points for lane in site.lanes)])

    def judged(self, contact: Contact) -> Contact:
        """`contact`, with the verdict."""
        allowed_speed = self._allowed_speed()
        is_ours, cause = self._blame(contact, allowed_speed)
        return replace(contact, is_ours=is_ours, cause=cause, allowed_speed=allowed_speed)

    def _blame(self, contact: Contact, allowed_speed: float) -> tuple[bool, str]:
        """Whether the contact is ours, and why."""
        car, row, front = self._cars[-1], self._way[-1], self._settings.vehicle.front
        if contact.t - self._times[0] < _INSTANT:
            return False, "it appeared on top of the car"
        if self._cut_in():
            return False, "it cut in too late for a stop"
        forward, theirs = cmath.rect(1, car.yaw), cmath.rect(1, row[YAW])
        from_our_nose = front - (complex(contact.x - car.x, contact.y - car.y) / forward).real
        from_theirs = row[LENGTH] / 2 - (complex(contact.x - row[X], contact.y - row[Y]) / theirs).real
        they_struck = math.hypot(row[VX], row[VY]) > MOVING and from_theirs < from_our_nose
        is_head_on = (theirs / forward).real < _HEAD_ON and from_our_nose < 1
        if car.speed > MOVING and (is_head_on or not they_struck):
            return True, "the car ran into it"
        entry, could_stop = self._entry(self._boxes)
        if self._times[entry] <= self._times[0] + _INSTANT:
            return False, "the car was in its way all along"
        if could_stop:
            return False, "it could have stopped gently"
        if self._edged_in(entry):
            return False, "it could have stopped gently as the car edged into its lane"
        abreast = (self._settings.vehicle.width + row[WIDTH]) / 2
        if is_head_on and self._route.dwithin(self._centres[self._gone > self._gone[-1] - _RUN_UP], abreast).all():
            return False, "it came head on along the car's own way"
        if is_head_on and self._faced_the_car():
            return False, "it could have stopped gently for the car, which came to meet it"
        is_across = (theirs / forward).real < _PARALLEL
        if is_across and self._stood_off_the_lanes() and car.speed <= allowed_speed + MOVING:
            return False, "it set off from outside the lanes, and did not give way"
        return True, "the car entered its way too late"

    def _entry(self, ground: np.ndarray) -> tuple[int, bool]:
        """The tick at which the car came for good onto their `ground` of later ticks, and if they could stop gently."""
        entry, distance = len(self._times) - 1, 0.0
        for tick in reversed(range(len(self._times))):
            met = np.flatnonzero(shapely.intersects(self._footprints[tick], ground[tick:]))
            if not len(met):
                break
            entry, distance = tick, self._gone[tick + met[0]] - self._gone[tick]
        return entry, self._could_stop(entry, distance)

    def _could_stop(self, tick: int, distance: float) -> bool:
        bounds, speed = self._settings.traffic, math.hypot(*self._way[tick, [VX, VY]])
        return bool(distance >= speed * bounds.reaction_time + speed**2 / (2 * bounds.gentle_braking))

    def _faced_the_car(self) -> bool:
        """Whether the car was on the line of their last course from when they could stop gently short of the touch."""
        course = self._way[-1:].copy()
        course[:, LENGTH] = 2 * _COURSE[-1]
        is_off = ~shapely.intersects(self._footprints, shapely.Polygon(boxes(course)[0]))
        tick = min(int(np.flatnonzero(is_off).max(initial=-1)) + 1, len(is_off) - 1)
        return self._could_stop(tick, self._gone[-1] - self._gone[tick])

    def _edged_in(self, entry: int) -> bool:
        """Whether the car crept up to their way in good time before its `entry`, on a lane that is not its own.

        It crawled into that lane while they could stop gently, or was near their way at walking pace while they stood.
        """
        site, bounds, centre = self._scenario.site, self._settings.traffic, self._centres[entry]
        widths = [lane.width for lane in site.lanes if centre.dwithin(shapely.LineString(lane.points), _ON_A_LINE)]
        if not widths or self._route.dwithin(centre, site.lane_width / 2):
            return False
        lane = self._way.copy()
        lane[:, WIDTH] = np.maximum(lane[:, WIDTH] + 2 * bounds.passing_room, max(widths))
        tick, could_stop = self._entry(shapely.polygons(boxes(lane)))
        if bounds.passing_room and could_stop and self._speeds[tick] < _CRAWL:
            return True
        tick, _ = self._entry(shapely.buffer(self._boxes, bounds.setting_off_room))
        return bool(math.hypot(*self._way[tick, [VX, VY]]) < MOVING and self._speeds[tick : entry + 1].max() < _WALK)

    def _cut_in(self) -> bool:
        """Whether a vehicle beside the car's way left its lane or its course so late, and the car braked at once."""
        t = self._times[-1]
        first = int(np.searchsorted(self._times, t - self._warning(self._speeds.max())))
        if self._way[-1, KIND] == Kind.CYCLIST or self._lanes.dwithin(self._centres[first:], _ON_A_LINE).all():
            return False
        turned = next((tick for tick in range(first, len(self._times)) if self._is_on_course_to_meet(tick)), first)
        is_parallel = abs(math.cos(self._way[turned, YAW] - self._cars[turned].yaw)) > _PARALLEL
        is_beside = not self._route.dwithin(self._boxes[first], self._settings.vehicle.width / 2)
        has_braked = t - self._times[turned] <= self._warning(self._speeds[turned:].max() - self._speeds[-1])
        return bool(turned > first and is_parallel and is_beside and has_braked)

    def _is_on_course_to_meet(self, tick: int) -> bool:
        """Whether their box, if it went on turning as it did then, would cover ground that the car went on to."""
        row, before = self._way[tick], int(np.searchsorted(self._times, self._times[tick] - _TURN_TIME))
        turn = math.remainder(row[YAW] - self._way[before, YAW], math.tau)
        curvature = turn / max(self._gone[tick] - self._gone[before], 1.0)
        course = np.tile(row, (len(_COURSE), 1))
        course[:, YAW] += (curvature * _COURSE).clip(-math.pi / 2, math.pi / 2)
        steps = np.column_stack([np.cos(course[:, YAW]), np.sin(course[:, YAW])])
        course[:, [X, Y]] += steps.cumsum(axis=0) - steps
        return bool(shapely.STRtree(shapely.polygons(boxes(course))).query(self._footprints[tick:], "intersects").size)

    def _stood_off_the_lanes(self) -> bool:
        is_on_a_lane = self._lanes.dwithin(self._centres[0], self._scenario.site.lane_width / 2)
        return bool(self._gone[1] == 0 and not is_on_a_lane)

    def _allowed_speed(self) -> float:
        """The contact speed for one who stood until it was too late for a stop, and otherwise zero.

        A cyclist who waits on a lane is not parked, though a lidar cannot tell.
        """
        stood = int(np.count_nonzero(self._gone == 0)) - 1
        moved_for = self._times[-1] - self._times[stood]
        if not (stood and 0 < moved_for < self._warning(self._speeds[stood:].max())):
            return 0.0
        is_told_apart = self._way[0, KIND] == Kind.CYCLIST and self._scenario.sensor.kind != "lidar"
        return 0.0 if is_told_apart and not self._stood_off_the_lanes() else self._settings.safety.contact_speed

    def _warning(self, speed: float) -> float:
        return warning_needed(speed, self._settings, self._scenario)
