"""What the episodes of a campaign came to."""

from collections import Counter
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np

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

    @property
    def broke_promise(self) -> bool:
        """Whether the car touched somebody within the bounds faster than allowed, or anything else."""
        return any(contact.breaks_promise for contact in self.contacts) and not self.outside_bounds

    @property
    def is_as_promised(self) -> bool:
        """Somebody who breaks the bounds may be hit, but never without a report."""
        is_unreported = self.unreported_collisions and any(contact.breaks_promise for contact in self.contacts)
        broke_a_rule = self.struck_obstacle or self.red_lights or (self.least_road or 0) < 0
        is_rude = self.hard_brakers or (self.sumo_contacts and not self.contacts)  # or only SUMO finds a contact
        got_on = self.arrival_time is not None or self.no_way_on
        return got_on and not (self.broke_promise or is_unreported or broke_a_rule or self.oracle_violations or is_rude)


@dataclass(frozen=True)
class AtContactSpeed:
    """The episodes of one contact speed. The contacts are the car's, with those who keep the bounds."""

    episodes: int
    arrived: int
    contacts: int
    near_the_bound: int  # of those, the ones within 0.5 m/s of the speed that their row of the promise allows
    fastest_contact: float | None
    stuck: int
    time_ratio: float | None  # the geometric mean of the arrival time over that of SUMO's driver, where both arrive
    sumo_contacts: int  # of whoever's fault
    hard_brakers: int


@dataclass(frozen=True)
class Tally:
    """The figures of a campaign. Counts are of episodes. Comfort is over those in which no bound was broken."""

    episodes: int
    failed: int
    broke_promise: int
    collided: int  # at any speed
    struck_obstacle: int
    arrived: int
    no_way_on: int
    ticks: int
    fallback_share: float  # of ticks, with emergencies
    emergency_ticks: int
    least_clearance: float | None
    mean_arrival_time: float | None
    broken_bounds: dict[str, int]
    braking: list[float]  # the median, 90th percentile and greatest of each episode's hardest
    cornering: list[float]
    rms_jerk: list[float]
    searched: int
    rough: int
    lidar: int
    outside_bounds: int
    collided_inside_bounds: int
    collided_unreported: int
    oracle_violations: int
    not_run_at: int  # those that are not searched
    braked_hard: int  # of those, the ones with braking over 3 m/s²
    blameless_contacts: int  # traffic ran into the car, through no fault of its own
    red_lights: int
    roads: dict[str, int]
    adversaries: dict[str, int]
    contact_speeds: dict[str, AtContactSpeed]


def tally(results: list[Result]) -> Tally:
    """Add up `results`."""
    ticks = sum(each.ticks for each in results)
    times = [each.arrival_time for each in results if each.arrival_time is not None]
    unbroken = [(each.max_braking, each.max_cornering, each.rms_jerk) for each in results if not each.broken_bounds]
    braking, cornering, jerk = np.percentile(unbroken, [50, 90, 100], axis=0).T.tolist() if unbroken else ([], [], [])
    speeds = sorted({each.contact_speed for each in results})
    return Tally(
        episodes=len(results),
        failed=sum(not each.is_as_promised for each in results),
        broke_promise=sum(each.broke_promise for each in results),
        collided=sum(each.collisions > 0 for each in results),
        struck_obstacle=sum(each.struck_obstacle for each in results),
        arrived=len(times),
        no_way_on=sum(each.no_way_on for each in results),
        ticks=ticks,
        fallback_share=sum(each.fallbacks + each.emergencies for each in results) / max(ticks, 1),
        emergency_ticks=sum(each.emergencies for each in results),
        least_clearance=min(
            (each.least_clearance for each in results if each.least_clearance is not None), default=None
        ),
        mean_arrival_time=float(np.mean(sorted(times))) if times else None,
        broken_bounds=_counted([name for each in results for name in each.broken_bounds]),
        braking=braking,
        cornering=cornering,
        rms_jerk=jerk,
        searched=sum(bool(each.adversary) for each in results),
        rough=sum(each.sensor == "rough" for each in results),
        lidar=sum(each.sensor == "lidar" for each in results),
        outside_bounds=sum(each.outside_bounds for each in results),
        collided_inside_bounds=sum(each.collisions > 0 and not each.outside_bounds for each in results),
        collided_unreported=sum(each.unreported_collisions > 0 for each in results),
        oracle_violations=sum(bool(each.oracle_violations) for each in results),
        not_run_at=sum(not each.adversary for each in results),
        braked_hard=sum(not each.adversary and each.max_braking > _HARD for each in results),
        blameless_contacts=sum(each.blameless_contacts > 0 for each in results),
        red_lights=sum(each.red_lights for each in results),
        roads=_counted([each.road for each in results]),
        adversaries=_counted([each.adversary for each in results]),
        contact_speeds={
            f"{speed:g}": _at([each for each in results if each.contact_speed == speed]) for speed in speeds
        },
    )


def _counted(names: list[str]) -> dict[str, int]:
    return dict(sorted(Counter(filter(None, names)).items()))


def _at(results: list[Result]) -> AtContactSpeed:
    contacts = [contact for each in results if not each.outside_bounds for contact in each.contacts if contact.is_ours]
    ratios = [
        each.arrival_time / each.sumo_driver_time for each in results if each.arrival_time and each.sumo_driver_time
    ]
    return AtContactSpeed(
        episodes=len(results),
        arrived=sum(each.arrival_time is not None for each in results),
        contacts=len(contacts),
        near_the_bound=sum(not each.breaks_promise and each.speed > each.allowed_speed - _TIGHT for each in contacts),
        fastest_contact=max((each.speed for each in contacts), default=None),
        stuck=sum(each.stuck is not None for each in results),
        time_ratio=round(geometric_mean(ratios), 3) if ratios else None,
        sumo_contacts=sum(len(each.sumo_contacts) for each in results),
        hard_brakers=sum(len(each.hard_brakers) for each in results),
    )
