"""What the episodes of a campaign came to."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean, geometric_mean

import numpy as np

from safe_mpc_ros.sim.contacts import Contact
from safe_mpc_ros.sim.summary import Summary

_HARD = 3.0  # m/s² of braking
_TIGHT = 0.5  # m/s


@dataclass(frozen=True)
class Result(Summary):
    """An episode's summary, and what it held."""

    number: int = 0
    road: str = ""
    sensor: str = ""  # ideal, rough or lidar
    contact_speed: float = 0.0
    adversary: str = ""  # whom the search added
    outside_bounds: bool = False  # they break a bound on purpose
    no_way_on: bool = False  # with no contact speed, the car does not get through the scene even without them
    ends_with: str = ""  # the last command's reason, without its places and amounts

    @property
    def broke_promise(self) -> bool:
        """Whether the car touched somebody within the bounds faster than allowed, or anything else."""
        return any(contact.breaks_promise for contact in self.contacts) and not self.outside_bounds

    @property
    def was_overruled(self) -> bool:
        """Whether the second opinion had to step in, though everybody kept the bounds."""
        return "second_opinion" in self.broken_bounds and not self.outside_bounds

    @property
    def is_as_promised(self) -> bool:
        """Somebody who breaks the bounds may be hit, but never without a report."""
        is_unreported = self.unreported_collisions and any(contact.breaks_promise for contact in self.contacts)
        broke_a_rule = self.struck_obstacle or self.red_lights or (self.least_road or 0) < 0
        is_rude = self.hard_brakers or (self.sumo_contacts and not self.contacts)  # or only SUMO finds a contact
        got_on = self.arrival_time is not None or self.no_way_on
        is_mispredicted = self.oracle_violations or self.was_overruled
        return got_on and not (self.broke_promise or is_unreported or broke_a_rule or is_mispredicted or is_rude)


@dataclass(frozen=True)
class Row:
    """The contacts that are the car's, with those who keep the bounds, under one row of the promise."""

    who: str
    cause: str
    allowed_speed: float
    contacts: int
    too_fast: int
    near_the_bound: int  # those that keep the allowed speed by less than 0.5 m/s
    least_margin: float  # m/s from the fastest to the allowed speed


@dataclass(frozen=True)
class Tally:
    """The figures of some episodes. Counts are of episodes. Comfort is over those in which no bound was broken."""

    episodes: int
    searched: int
    outside_bounds: int
    failed: int
    broke_promise: int
    collided: int  # at any speed
    collided_inside_bounds: int
    collided_unreported: int
    blameless_contacts: int  # traffic ran into the car, through no fault of its own
    struck_obstacle: int
    red_lights: int
    rows: list[Row]
    oracle_violations: int
    second_opinions: int
    broken_bounds: dict[str, int]
    arrived: int
    no_way_on: int
    not_arrived: dict[str, int]  # by the reason of the last command
    mean_arrival_time: float | None
    ticks: int
    fallback_share: float  # of ticks, with emergencies
    emergency_ticks: int
    least_clearance: float | None
    braking: list[float]  # the median, 90th percentile and greatest of each episode's hardest
    cornering: list[float]
    rms_jerk: list[float]
    braked_hard: int  # over 3 m/s², of those that are not searched
    roads: dict[str, int]
    adversaries: dict[str, int]
    # Only of trips among SUMO's traffic.
    time_ratio: float | None  # the geometric mean of the arrival time over that of SUMO's driver, where both arrive
    sumo_contacts: int  # of whoever's fault
    hard_brakers: int


def tally(results: list[Result]) -> Tally:
    """Add up `results`."""
    ticks = sum(each.ticks for each in results)
    arrivals = [(each.arrival_time, each.sumo_driver_time) for each in results if each.arrival_time is not None]
    ratios = [ours / theirs for ours, theirs in arrivals if ours and theirs]
    unbroken = [(each.max_braking, each.max_cornering, each.rms_jerk) for each in results if not each.broken_bounds]
    braking, cornering, jerk = np.percentile(unbroken, [50, 90, 100], axis=0).T.tolist() if unbroken else ([], [], [])
    clearances = [each.least_clearance for each in results if each.least_clearance is not None]
    return Tally(
        episodes=len(results),
        searched=sum(bool(each.adversary) for each in results),
        outside_bounds=sum(each.outside_bounds for each in results),
        failed=sum(not each.is_as_promised for each in results),
        broke_promise=sum(each.broke_promise for each in results),
        collided=sum(each.collisions > 0 for each in results),
        collided_inside_bounds=sum(each.collisions > 0 and not each.outside_bounds for each in results),
        collided_unreported=sum(each.unreported_collisions > 0 for each in results),
        blameless_contacts=sum(each.blameless_contacts > 0 for each in results),
        struck_obstacle=sum(each.struck_obstacle for each in results),
        red_lights=sum(each.red_lights for each in results),
        rows=_rows(contact for each in results if not each.outside_bounds for contact in each.contacts),
        oracle_violations=sum(bool(each.oracle_violations) for each in results),
        second_opinions=sum(each.was_overruled for each in results),
        broken_bounds=_counted(name for each in results for name in each.broken_bounds),
        arrived=len(arrivals),
        no_way_on=sum(each.no_way_on for each in results),
        not_arrived=_counted(each.ends_with for each in results if each.arrival_time is None),
        mean_arrival_time=fmean(ours for ours, _ in arrivals) if arrivals else None,
        ticks=ticks,
        fallback_share=sum(each.fallbacks + each.emergencies for each in results) / max(ticks, 1),
        emergency_ticks=sum(each.emergencies for each in results),
        least_clearance=min(clearances, default=None),
        braking=braking,
        cornering=cornering,
        rms_jerk=jerk,
        braked_hard=sum(not each.adversary and each.max_braking > _HARD for each in results),
        roads=_counted(each.road for each in results),
        adversaries=_counted(each.adversary for each in results),
        time_ratio=round(geometric_mean(ratios), 3) if ratios else None,
        sumo_contacts=sum(len(each.sumo_contacts) for each in results),
        hard_brakers=sum(len(each.hard_brakers) for each in results),
    )


def tally_by_group(results: list[Result]) -> dict[str, Tally]:
    """A tally for each kind of sensor at each contact speed, named as in "lidar at 3 m/s"."""
    groups = defaultdict(list)
    for each in results:
        groups["lidar" if each.sensor == "lidar" else "detector", each.contact_speed].append(each)
    return {f"{sensor} at {speed:g} m/s": tally(groups[sensor, speed]) for sensor, speed in sorted(groups)}


def _counted(names: Iterable[str]) -> dict[str, int]:
    return dict(sorted(Counter(filter(None, names)).items()))


def _rows(contacts: Iterable[Contact]) -> list[Row]:
    rows = defaultdict(list)
    for each in contacts:
        if each.is_ours:
            rows[each.who, each.cause, each.allowed_speed].append(each)
    return [
        Row(
            who,
            cause,
            allowed,
            contacts=len(touches),
            too_fast=sum(each.breaks_promise for each in touches),
            near_the_bound=sum(not each.breaks_promise and each.speed > allowed - _TIGHT for each in touches),
            least_margin=round(allowed - max(each.speed for each in touches), 3),
        )
        for (who, cause, allowed), touches in sorted(rows.items())
    ]
