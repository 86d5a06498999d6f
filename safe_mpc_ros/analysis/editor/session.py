"""What the page can ask for. Each answer is JSON, and a slow one is preceded by its progress."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import shapely

from safe_mpc_ros.analysis.editor.allowed_speeds import survey
from safe_mpc_ros.analysis.editor.backdrop import backdrop_of, stated_geodesy
from safe_mpc_ros.analysis.editor.meeting import crossing_of, timed
from safe_mpc_ros.analysis.editor.site_file import Edits, SiteFile
from safe_mpc_ros.analysis.pages.scene import points, site_scene
from safe_mpc_ros.analysis.report import Report
from safe_mpc_ros.bringup.site_check import check_site
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import Array, Decision, Record, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.lockstep import LockStep
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.site.scenario import Scenario

Answer = Iterator[float | dict[str, Any]]  # shares of the work that are done, and then the result

_STARTING = {"pedestrians": 1.0, "traffic": 2.0}  # m/s² from rest, well within the default bounds


class Session:
    """One file, with one set of settings. `folder` takes the report of the last simulation."""

    def __init__(self, file: SiteFile, settings: Settings, seed: int, folder: Path) -> None:
        self.name, self.report = file.path.name, folder / "report.html"
        self._file, self._settings, self._seed = file, settings, seed
        self._backdrop = backdrop_of(file.document(), file.path.parent)
        self._geodesy = self._backdrop.geodesy
        self._loaded: tuple[str, Scenario | None] = ("", None)
        self._loading = Lock()

    def open(self) -> Answer:
        """The file and its map, as they are now."""
        with self._loading:
            self._backdrop, self._loaded = backdrop_of(self._file.document(), self._file.path.parent), ("", None)
        yield {
            "values": self._file.values(),
            "others": self._file.others(),
            "map": self._backdrop.drawing,
            "vehicle": self._settings.vehicle.model_dump(),
        }

    def values(self) -> Answer:
        """The file's values, as they are now."""
        yield {"values": self._file.values()}

    def degrees(self, x: float, y: float) -> Answer:
        """The latitude and longitude of a point, if the site is tied to the Earth."""
        degrees = self._geodesy and self._geodesy.to_wgs84(float(x), float(y))
        yield {"degrees": degrees if degrees and np.isfinite(degrees).all() else None}

    def check(self, edits: Edits) -> Answer:
        """The route as it would be driven, what other files add to the site, and the findings of `safe-mpc check`."""
        if (scenario := self._scenario(edits)) is None:
            yield {}
            return
        route = scenario.site.route
        scene = site_scene(scenario.site, self._settings)
        has_files = any(item.get("file") for key in _STARTING for item in edits.shown.get(key, ()))
        tracks = {"people": scenario.pedestrians, "traffic": [user.track for user in scenario.traffic]}
        yield {
            **{key: scene[key] for key in ("route", "routeWidth", "edges")},  # the page has the rest already
            "start": [float(value) for value in route.pose(0.0)],
            "length": route.length,
            "duration": route.duration,
            "findings": [asdict(finding) for finding in check_site(scenario, self._settings)],
            **{key: [_path(track) for track in own] for key, own in tracks.items() if has_files},
            "signalIds": [str(signal.id) for signal in scenario.site.signals],
        }

    def speeds(self, edits: Edits) -> Answer:
        """The allowed speed along the route."""
        scenario, places = self._routed(edits), []
        for place in survey(scenario, self._settings):
            places.append(asdict(place))
            yield place.s / scenario.site.route.length
        yield {"places": places}

    def meet(self, edits: Edits, key: str, index: int, speed: float) -> Answer:
        """The track that crosses the route when the car's front would get there, were this track left out."""
        if speed <= 0:
            raise InputError("they stand still, so they cannot meet the car: drag an end of their track")
        others = list(edits.shown[key])
        path, vehicle = np.array(others.pop(index)["track"], dtype=float)[:, 1:3], self._settings.vehicle
        scenario = self._routed(Edits(edits.saved, edits.shown | {key: others or None}))
        route, s = scenario.site.route, 0.0
        crossing = crossing_of(path, route, vehicle.width)
        reason = ""
        for record in self._drive(scenario, Outcome(self._settings, scenario, START_TIME)):
            if isinstance(record, Decision):
                reason = record.command.reason
            elif isinstance(record, TrueState) and record.stamp > START_TIME:
                s, _ = route.project(record.x, record.y, s)
                if s + vehicle.front >= crossing.s:
                    at = record.stamp - START_TIME
                    yield {"track": timed(crossing, at, speed, _STARTING[key]).tolist(), "at": at}
                    return
                yield (s + vehicle.front) / crossing.s
        raise InputError(f"the car does not get there: the drive ends {s:.0f} m along the route ({reason})")

    def simulate(self, edits: Edits) -> Answer:
        """Drive the site as it is shown, saved or not, and write the report."""
        scenario = self._routed(edits)
        outcome = Outcome(self._settings, scenario, START_TIME)
        report = Report(self._settings, scenario, START_TIME, outcome)
        for record in self._drive(scenario, outcome, display=True):
            report.add(record)
            if isinstance(record, TrueState):
                yield outcome.progress
        summary = outcome.close()
        report.write(self.report)
        yield {"verdict": summary.verdict, "success": summary.success}

    def save(self, edits: Edits) -> Answer:
        """Write the file, and give its values, and what keeps it from loading, if anything does."""
        with self._loading:
            self._file.save(edits)
        fault = ""
        try:
            self._scenario(edits)
        except InputError as error:
            fault = str(error)
        yield {"values": self._file.values(), "fault": fault}

    def _drive(self, scenario: Scenario, outcome: Outcome, display: bool = False) -> Iterator[Record]:
        with closing(LockStep(self._settings, scenario, self._seed)) as run:
            for record in run.records(display):
                outcome.add(record)
                yield record
                if outcome.finished:
                    return

    def _scenario(self, edits: Edits) -> Scenario | None:
        with self._loading:
            document = self._file.document(edits)
            self._geodesy = self._backdrop.geodesy or stated_geodesy(document)
            if document.text != self._loaded[0]:
                self._loaded = document.text, self._file.scenario(document, self._settings)
            if (scenario := self._loaded[1]) and scenario.site.georeferenced:
                self._geodesy = scenario.site.geodesy  # a route in degrees brings its own
            return scenario

    def _routed(self, edits: Edits) -> Scenario:
        if (scenario := self._scenario(edits)) is None:
            raise InputError("the site has no route yet: draw one, or pick its lanelets")
        return scenario


def _path(track: Array) -> list[list[float]]:
    return points(shapely.get_coordinates(shapely.linestrings(track[:, 1:]).simplify(0.2)))
