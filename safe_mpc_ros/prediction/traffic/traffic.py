"""Prediction's cycle for traffic."""

import numpy as np

from safe_mpc_ros.prediction.line import Layout, Line
from safe_mpc_ros.prediction.traffic.priority import Moment, Priority
from safe_mpc_ros.prediction.traffic.reading import Reading, SeenTraffic
from safe_mpc_ros.prediction.traffic.signals import StopLines
from safe_mpc_ros.prediction.traffic.world import TrafficWorld
from safe_mpc_ros.site.route.offsets import beside


class Traffic:
    """Everybody on wheels, seen or hidden, and the signals."""

    def __init__(self, layout: Layout, stop_lines: StopLines) -> None:
        settings, self._site, self._stop_lines = layout.settings, layout.site, stop_lines
        self.world, self._seen = TrafficWorld(settings, layout.site, layout.graph), SeenTraffic(settings)
        self._priority = Priority(settings, layout.graph, self.world) if layout.graph else None
        self._front = settings.vehicle.front

    def read(self, line: Line, cells: slice, at: Moment) -> Reading | None:
        """The conflicts along `cells` of `line`; None if there is no traffic to speak of."""
        positions = line.footprints.positions[cells]
        overlaps = line.overlaps.between(at.position, positions[-1]) if line.overlaps else []
        overlaps = [overlap for overlap in overlaps if at.position <= overlap.end + 1]
        stops, is_too_late = self._stop_lines.closed(at.now, at.station, at.state)
        if not (overlaps or stops or is_too_late or self.world.placed):
            return None
        reading = Reading.empty(positions)
        reading.broken |= {"signal"} if is_too_late else set()
        for station in stops:
            x, y, _ = self._site.route.pose(station + self._front)
            reading.close(float(beside(line.route, np.array(station))), at.now, complex(x, y))
        crossing = self._priority.add(reading, overlaps, at) if self._priority else set()
        for placed in self.world.placed:
            self._seen.add(reading, line, cells, at.station, at.now, placed, placed in crossing)
        return reading
