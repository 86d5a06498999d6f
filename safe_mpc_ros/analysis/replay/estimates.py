"""estimate.csv: the replayed localization, in coordinates that need no site."""

import csv
import math
from collections import Counter
from pathlib import Path

from safe_mpc_ros.records import Record, VehicleState
from safe_mpc_ros.site.geodesy import Geodesy

FILE_NAME = "estimate.csv"


class EstimateFile:
    """Writes a row for each state, and counts those that could not have been driven on."""

    def __init__(self, folder: Path, geodesy: Geodesy) -> None:
        self._geodesy = geodesy
        self._file = (folder / FILE_NAME).open("w", newline="", encoding="utf-8")
        self._rows = csv.writer(self._file, lineterminator="\n")
        self._rows.writerow(("t", "lat", "lon", "yaw", "v", "position_sigma", "yaw_sigma", "speed_sigma", "healthy"))
        self.count = 0
        self.faults: Counter[str] = Counter()

    def add(self, record: Record) -> None:
        """Take any record. The yaw is written from true east, since the map's grid is not in the file."""
        if not isinstance(record, VehicleState):
            return
        lat, lon = self._geodesy.to_wgs84(record.x, record.y)
        yaw = math.remainder(record.yaw - self._geodesy.convergence(record.x, record.y), math.tau)
        rest = (yaw, record.speed, record.position_sigma, record.yaw_sigma, record.speed_sigma)
        place = (f"{record.stamp:.6f}", f"{lat:.10f}", f"{lon:.10f}")
        self._rows.writerow((*place, *(f"{value:.5f}" for value in rest), int(not record.fault)))
        self.count += 1
        if record.fault:
            self.faults[record.fault] += 1

    def close(self) -> None:
        """Finish the file."""
        self._file.close()
