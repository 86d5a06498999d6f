"""What the nodes of the suite share: their settings, their site, their diagnostics and their life."""

import gc
import math
import time
from collections.abc import Callable
from enum import IntEnum
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.stamps import header
from safe_mpc_ros.messages.topics import TOPICS
from safe_mpc_ros.nodes.runtime import parameters
from safe_mpc_ros.nodes.runtime.agreement import configuration
from safe_mpc_ros.nodes.runtime.interfaces import CONFIGURATION, DIAGNOSTICS, LONGEST_STOP
from safe_mpc_ros.nodes.runtime.record_node import RecordNode
from safe_mpc_ros.records import StaticTransforms

if TYPE_CHECKING:
    from safe_mpc_ros.site.scenario import Scenario

REPORT_PERIOD = 1.0  # s between diagnostics while the level stays the same
FUTURE_LIMIT = 0.5  # s; a stamp further ahead is from another clock, or from before a jump back
_LONGEST_STALL = 5.0  # s of wall time for which a node that is ending waits for a simulated clock to move


class Level(IntEnum):
    """The levels of diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


class SuiteNode(RecordNode):
    """One process of the suite. A subclass advertises last, since that is how others know that it is ready."""

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.options, self.settings = parameters.declare(self)
        self._reported_at = -math.inf
        self._level = Level.OK
        self._refusal = ""
        self._site_text = ""  # as YAML, once it is loaded
        self.advertise(DIAGNOSTICS, CONFIGURATION)

    def load_scenario(self) -> "Scenario":
        """Read the file that the `site` parameter names."""
        from safe_mpc_ros.site.scenario import load_scenario  # slow to import, and the bridge needs no site

        if not self.options.site:
            raise InputError("no site: name a scenario file with --ros-args -p site:=FILE")
        scenario = load_scenario(Path(self.options.site), self.settings)
        self._site_text = scenario.to_yaml()
        return scenario

    def report(self, level: Level, reason: str = "", **values: object) -> None:
        """End a tick. Publishes diagnostics when the level changes, and once a second."""
        if self._refusal and level is Level.OK:
            level, reason = Level.WARN, self._refusal
        elif self._refusal not in reason:  # a dropped input may be the very cause
            reason = f"{reason}; {self._refusal}"
        now = self.now
        if level is self._level and 0 <= now - self._reported_at < REPORT_PERIOD:
            return
        if level is not self._level:
            self.get_logger().info(f"{level.name}: {reason}" if reason else level.name)
        self._reported_at, self._level, self._refusal = now, level, ""
        status = {
            "level": [level],
            "name": self.get_fully_qualified_name().removeprefix("/"),
            "message": reason,
            "values": [{"key": key, "value": value} for key, value in values.items()],
        }
        self.send(DIAGNOSTICS, {"header": header(now), "status": [status]})
        gc.collect()  # only here, after the tick's work: `main` has turned automatic collection off

    def accepts(self, record: Any) -> bool:
        now = self.now
        if now and record.stamp > now + FUTURE_LIMIT and not isinstance(record, StaticTransforms):
            self.refuse(f"{TOPICS[type(record)].name} is stamped {record.stamp - now:.1f} s ahead of this node's clock")
            return False
        return True

    def refuse(self, reason: str) -> None:
        super().refuse(reason)
        self._refusal = reason

    def run(self, stop: Event) -> None:
        """Serve until `stop` is set, then wind down."""
        if self.get_name() != "visualizer":  # which drives nothing
            self.send(CONFIGURATION, configuration(self.get_name(), self.settings, self._site_text))
        gc.freeze()  # what start-up made is never looked at again, so a collection is short
        while not stop.is_set():
            self.spin_once()
        self.wind_down()

    def wind_down(self) -> None:
        """Do what must be done before the process ends."""

    def linger(self, is_needed: Callable[[], bool]) -> None:
        """Serve for as long as `is_needed`, but no longer than a stop can take, nor once the clock has ended."""
        began = last = self.now
        moved_at = time.monotonic()
        while is_needed() and last - began < LONGEST_STOP and time.monotonic() - moved_at < _LONGEST_STALL:
            self.spin_once()
            if self.now > last:
                last, moved_at = self.now, time.monotonic()
