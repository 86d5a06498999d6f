"""The places of a site that the car cannot get past, and the contact speed with which it could."""

from collections.abc import Iterable
from itertools import takewhile

import numpy as np
import shapely

from safe_mpc_ros.analysis.editor.allowed_speeds import Place, survey
from safe_mpc_ros.bringup.site_check import Finding
from safe_mpc_ros.display.explanation import Limit
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario

_CONTACT_SPEEDS = (0.3, 0.5, 1.0, 2.0, 3.0)  # m/s; under the first, the errors of the speed leave too little
_NEAR = 3.0  # m from the car's side; a walker takes longer over this than a crawl takes to stop
_SAME_STRETCH = 15.0  # m; so that a row of parked cars is one finding
_AROUND = 2.0  # m within which a place of one survey is that of another


def no_way_on(scenario: Scenario, settings: Settings, places: Iterable[Place] | None = None) -> list[Finding]:
    """A warning for each stretch at which hidden ground allows no speed. `places` is the survey, if it is at hand."""
    if places is None and not _may_be_closed(scenario, settings):
        return []
    stretches = _closed(survey(scenario, settings) if places is None else places)
    opened_by: dict[int, float] = {}
    for speed in (each for each in _CONTACT_SPEEDS if each > settings.safety.contact_speed):
        if len(opened_by) == len(stretches):
            break
        whole = survey(scenario, settings.changed({"safety.contact_speed": speed}))
        places = takewhile(lambda place: place.s < stretches[-1][-1].s + _AROUND, whole)
        slow = [place.s for place in places if place.speed < min(settings.control.creep_speed, place.empty_road)]
        for index, stretch in enumerate(stretches):
            if not any(stretch[0].s - _AROUND < s < stretch[-1].s + _AROUND for s in slow):
                opened_by.setdefault(index, speed)
    has_width = scenario.site.road is not None
    return [_finding(stretch, opened_by.get(index), has_width) for index, stretch in enumerate(stretches)]


def _may_be_closed(scenario: Scenario, settings: Settings) -> bool:
    """Whether there is any cover near the route. A survey takes seconds, and most sites need none."""
    route = scenario.site.route
    line = shapely.LineString(np.column_stack([route.x, route.y]))
    cover = (*scenario.site.occluders, *(each.outline for each in scenario.obstacles))
    is_near = shapely.dwithin(line, [shapely.Polygon(each) for each in cover], settings.vehicle.width / 2 + _NEAR)
    return bool(is_near.any())


def _closed(places: Iterable[Place]) -> list[list[Place]]:
    """The places at which hidden ground allows no speed, in stretches, up to any obstacle that closes the route."""
    stretches: list[list[Place]] = []
    for place in places:
        if place.speed == 0 and place.limit is Limit.OBSTACLE:  # which has a finding of its own
            return [stretch for stretch in stretches if stretch[-1].s < place.s - _AROUND]
        if place.speed == 0 and place.limit is Limit.HIDDEN:
            if not stretches or place.s > stretches[-1][-1].s + _SAME_STRETCH:
                stretches.append([])
            stretches[-1].append(place)
    return stretches


def _finding(stretch: list[Place], contact_speed: float | None, has_width: bool) -> Finding:
    place = stretch[0]
    remedy = f"safety.contact_speed={contact_speed:g} is the least that gets past" if contact_speed else None
    remedy = remedy or f"no contact speed up to {_CONTACT_SPEEDS[-1]:g} m/s gets past"
    where = f"at {place.s:.0f} m ({place.x:.1f}, {place.y:.1f})"
    if stretch[-1].s > place.s + _SAME_STRETCH:
        where += f", nor at other places up to {stretch[-1].s:.0f} m"
    where += ", unless a detour keeps clear" if has_width else ""
    return Finding(False, f"no way on {where}: {place.subject or place.words}; {remedy}", (place.x, place.y))
