"""What a run came to."""

from dataclasses import dataclass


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

    @property
    def success(self) -> bool:
        """Whether the car got to its goal, hit nothing, ran no red light and kept to the road."""
        did_harm = self.collisions or self.struck_obstacle or self.red_lights or (self.least_road or 0) < 0
        return self.arrival_time is not None and not did_harm

    @property
    def verdict(self) -> str:
        """One line for a person."""
        if self.collisions:
            harm = f"COLLISION at {self.collision_times[0]:.1f} s"
        else:
            harm = "STRUCK AN OBSTACLE" if self.struck_obstacle else "no collision"
        if self.arrival_time is None:
            progress = f"short of its goal after {self.duration:.1f} s ({self.last_reason})"
        else:
            progress = f"arrived in {self.arrival_time:.1f} s"
        parts = [progress, harm]
        if self.least_clearance is not None and not self.collisions:
            parts.append(f"least clearance {self.least_clearance:.2f} m")
        parts.append(f"hardest braking {self.max_braking:.1f} m/s²")
        parts.append(f"{self.fallbacks + self.emergencies} of {self.ticks} ticks fell back")
        if self.traffic_contacts:
            parts.append("touched traffic at " + ", and at ".join(self.traffic_contacts))
        if (self.least_road or 0) < 0:
            parts.append("LEFT THE ROAD")
        if self.red_lights:
            parts.append("RAN A RED LIGHT")
        if self.proceeding_ticks:
            parts.append(f"proceeded outside the guarantee for {self.proceeding_ticks} ticks")
        if self.oracle_violations:
            parts.append(f"somebody unseen could have come sooner than predicted on {self.oracle_violations} ticks")
        if self.broken_bounds:
            parts.append("broken bounds: " + ", ".join(self.broken_bounds))
        return f"{self.scenario}: " + "; ".join(parts)
