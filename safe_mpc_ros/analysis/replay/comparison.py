"""estimate.csv and comparison.csv: the replayed states, and the recorded commands beside the replayed ones."""

import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from safe_mpc_ros.analysis.tables import write_csv
from safe_mpc_ros.records import Command, Record, VehicleState
from safe_mpc_ros.site.geodesy import Geodesy

SAME = 1e-6  # m/s² and rad; commands that are closer count as the same


class Tick(NamedTuple):
    """One command. The columns are named as in trace.csv."""

    t: float
    x: float
    y: float
    v: float
    a_req: float
    delta_sp: float
    status: str
    reason: str


class Log:
    """The states and the commands of one drive, whose scenario began at `start_time`."""

    def __init__(self, start_time: float, records: Iterable[Record] = ()) -> None:
        self._start_time = start_time
        self.states: list[VehicleState] = []
        self.ticks: list[Tick] = []
        for record in records:
            self.add(record)

    def add(self, record: Record) -> None:
        """Take any record."""
        if isinstance(record, VehicleState):
            self.states.append(record)
        elif isinstance(record, Command) and len(record.accelerations):
            x, y, speed = next(((car.x, car.y, car.speed) for car in self.states[-1:]), [math.nan] * 3)
            t, asked = round(record.stamp - self._start_time, 6), (record.accelerations[0], record.steerings[0])
            self.ticks.append(Tick(t, x, y, speed, *asked, record.status, record.reason))

    def figures(self) -> dict[str, str]:
        """What the controller asked for. A lower mean request would have driven more slowly."""
        statuses = Counter(f"{tick.status} ticks" for tick in self.ticks)
        hardest = max([0, *(-tick.a_req for tick in self.ticks if not tick.v <= 0)])
        return {name: str(count) for name, count in statuses.items()} | {
            "mean request, m/s²": f"{fmean([tick.a_req for tick in self.ticks] or [0]):.2f}",
            "hardest braking asked, m/s²": f"{hardest:.2f}",
        }

    def write_estimates(self, path: Path, geodesy: Geodesy) -> None:
        """In coordinates that need no site. The yaw is from true east, since the map's grid is not in the file."""

        def row(state: VehicleState) -> list[float]:
            degrees = [round(each, 10) for each in geodesy.to_wgs84(state.x, state.y)]
            yaw = math.remainder(state.yaw - geodesy.convergence(state.x, state.y), math.tau)
            rest = (yaw, state.speed, state.position_sigma, state.yaw_sigma, state.speed_sigma)
            return [round(state.stamp, 6), *degrees, *(round(each, 5) for each in rest), int(not state.fault)]

        headings = ("t", "lat", "lon", "yaw", "v", "position_sigma", "yaw_sigma", "speed_sigma", "healthy")
        write_csv(path, headings, map(row, self.states))


def write_comparison(path: Path, old: Log, new: Log, step: float) -> str:
    """Pair the ticks of two drives by their time, and say in a sentence how their commands differ."""
    rows: list[dict[str, Tick]] = []
    for tick, side in sorted([(tick, "old") for tick in old.ticks] + [(tick, "new") for tick in new.ticks]):
        if not rows or side in rows[-1] or tick.t - min(rows[-1].values()).t > step / 2:
            rows.append({})
        rows[-1][side] = tick
    columns = [(side, name) for name in Tick._fields[1:] for side in ("old", "new")]
    cells = ([min(row.values()).t, *(getattr(row.get(side), name, "") for side, name in columns)] for row in rows)
    write_csv(path, ["t", *map("_".join, columns)], cells)

    pairs = [(row["old"], row["new"]) for row in rows if len(row) == 2]
    gaps = [(b.t, abs(b.a_req - a.a_req), abs(b.delta_sp - a.delta_sp)) for a, b in pairs]
    if not (different := [gap for gap in gaps if max(gap[1:]) > SAME]):
        return f"All {len(pairs)} commands are the same, within {SAME:g}." if pairs else "The bag holds no commands."
    times, requests, setpoints = zip(*different, strict=True)
    return (
        f"{len(times)} of {len(pairs)} commands differ, from t = {times[0]:.2f} s on, "
        f"by up to {max(requests):.3g} m/s² and {max(setpoints):.3g} rad."
    )
