"""What a run came to."""

from dataclasses import dataclass

from safe_mpc_ros.sim.contacts import Contact


def contact_words(contact: Contact) -> str:
    """With whom a contact was, where and how fast."""
    words = f"{contact.who} at ({contact.x:.1f}, {contact.y:.1f}), at {contact.speed:.1f} m/s"
    if contact.allowed_speed:
        words += f", {'over' if contact.breaks_promise else 'within'} the contact speed of {contact.allowed_speed:g}"
    return f"{words} ({contact.cause})" if contact.cause else words


@dataclass(frozen=True)
class Stuck:
    """Where a drive that does not arrive has stood at its end, and why."""

    since: float
    x: float  # of the rear axle
    y: float
    position: float  # m along the route
    reason: str


@dataclass(frozen=True)
class Summary:
    """The figures of summary.json. Times are the scenario's; comfort is the true car's while it moves."""

    scenario: str
    duration: float
    arrival_time: float | None  # when the axle came within 2 m of the route's last point
    collisions: int
    collision_times: tuple[float, ...]
    struck_obstacle: bool
    least_clearance: float | None  # between the moving car and a body; None if there was nobody
    max_lateral_error: float
    max_braking: float
    max_cornering: float
    max_jerk: float
    rms_jerk: float
    ticks: int
    fallbacks: int
    emergencies: int
    broken_bounds: dict[str, int]  # ticks, by name
    tick_ms_median: float
    tick_ms_p99: float
    tick_ms_max: float
    last_reason: str
    unreported_collisions: int = 0  # those in the five seconds before which no broken bound was reported
    oracle_violations: int | None = None  # ticks; None if the run had no oracle
    proceeding_ticks: int = 0
    traffic_contacts: tuple[str, ...] = ()  # when each was, and why; those that are the car's fault are collisions too
    blameless_contacts: int = 0
    red_lights: int = 0  # that the car went through
    least_road: float | None = None  # from the footprint to the edge of the drivable width; None without a detour
    contacts: tuple[Contact, ...] = ()  # every one, with whom or what, in order of time
    simulated: bool = True  # if not, the figures rest on the car's own estimates and detections
    manual: bool = False  # whether a person drove all the way
    distance: float = 0.0
    top_speed: float = 0.0
    # Over the ticks in which the car moves; None if there are none, or if no trace or report was made.
    median_allowed_speed: float | None = None
    no_speed_share: float | None = None  # of the ticks in which no speed at all was allowed
    stuck: Stuck | None = None
    # Only in a world of SUMO's. Those who are named are given as "12.3 s: name".
    sumo_driver_time: float | None = None  # in which SUMO's own driver makes the same trip
    sumo_contacts: tuple[str, ...] = ()  # whom SUMO finds in contact with the car
    hard_brakers: tuple[str, ...] = ()  # who had priority, and braked hard for the car

    @property
    def harmless(self) -> bool:
        """Whether the car hit nothing, ran no red light and kept to the road."""
        return not (self.collisions or self.struck_obstacle or self.red_lights or (self.least_road or 0) < 0)

    @property
    def success(self) -> bool:
        """Whether the car got to its goal, and did no harm."""
        return self.arrival_time is not None and self.harmless

    @property
    def verdict(self) -> str:
        """One line for a person."""
        if self.manual:
            return f"{self.scenario}: " + "; ".join([*self._of_the_driver(), *self._broken()])
        harm = "STRUCK AN OBSTACLE" if self.struck_obstacle else "no collision"
        if first := next((contact for contact in self.contacts if contact.is_ours), None):
            harm = f"{'COLLISION' if self.collisions else harm} at {first.t:.1f} s, with {contact_words(first)}"
        parts = [self._progress(), harm]
        if self.least_clearance is not None and not self.collisions:
            parts.append(f"least clearance {self.least_clearance:.2f} m")
        parts.append(f"hardest braking {self.max_braking:.1f} m/s²")
        parts.append(f"{self.fallbacks + self.emergencies} of {self.ticks} ticks fell back")
        if self.traffic_contacts:
            parts.append("touched traffic at " + ", and at ".join(self.traffic_contacts))
        if self.sumo_contacts:
            parts.append("SUMO finds a contact at " + ", and at ".join(self.sumo_contacts))
        if self.hard_brakers:
            parts.append("made traffic with priority brake hard at " + ", and at ".join(self.hard_brakers))
        if (self.least_road or 0) < 0:
            parts.append("LEFT THE ROAD")
        if self.red_lights:
            parts.append("RAN A RED LIGHT")
        if self.proceeding_ticks:
            parts.append(f"proceeded outside the guarantee for {self.proceeding_ticks} ticks")
        if self.oracle_violations:
            parts.append(f"somebody could have come sooner than predicted on {self.oracle_violations} ticks")
        return f"{self.scenario}: " + "; ".join([*parts, *self._broken()])

    def _progress(self) -> str:
        driver = f" (SUMO's driver: {self.sumo_driver_time:.1f} s)" if self.sumo_driver_time else ""
        if self.arrival_time is not None:
            return f"arrived in {self.arrival_time:.1f} s{driver}"
        words = f"short of its goal after {self.duration:.1f} s ({self.last_reason})"
        if stuck := self.stuck:
            return f"stuck at ({stuck.x:.1f}, {stuck.y:.1f}) since {stuck.since:.1f} s, and {words}"
        return words

    def _of_the_driver(self) -> list[str]:
        parts = [f"a person drove {self.distance:.0f} m in {self.duration:.1f} s, at up to {self.top_speed:.1f} m/s"]
        if self.no_speed_share is not None:
            parts.append(f"the median allowed speed is {self.median_allowed_speed:.2f} m/s")
            parts.append(f"no speed is allowed for {100 * self.no_speed_share:.0f} % of the time in motion")
        return parts

    def _broken(self) -> list[str]:
        return ["broken bounds: " + ", ".join(self.broken_bounds)] if self.broken_bounds else []
