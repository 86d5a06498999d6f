"""What the page can ask for. Each answer comes in parts, which the page merges as they arrive."""

from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from safe_mpc_ros.analysis.drives import judged
from safe_mpc_ros.analysis.editor.backdrop import backdrop_of, stated_geodesy
from safe_mpc_ros.analysis.editor.meeting import Crossing
from safe_mpc_ros.analysis.editor.site_file import Edits, SiteFile
from safe_mpc_ros.analysis.report.drive import Report
from safe_mpc_ros.analysis.report.page import write_report
from safe_mpc_ros.analysis.survey import no_way_on, stretches, survey
from safe_mpc_ros.bringup.site_check import check_site
from safe_mpc_ros.display.scene import site_shapes
from safe_mpc_ros.display.shapes import Shape, simplified
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.lockstep import LockStep
from safe_mpc_ros.sim.outcome import Outcome
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.footprint import corners

Answer = Iterator[dict[str, Any]]

_STARTING = {"pedestrians": 1.0, "traffic": 2.0}  # m/s² from rest, well within the default bounds
_SAME_STRETCH = 6.0  # m between two slow places


class Session:
    """One file, with one set of settings. `folder` takes the report of the last simulation."""

    def __init__(self, file: SiteFile, settings: Settings, seed: int, folder: Path) -> None:
        self.name, self.report = file.path.name, folder / "report.html"
        self._file, self._settings, self._seed = file, settings, seed
        self._loading = Lock()
        next(self.open())  # so that a map which cannot be read is refused at once

    def open(self) -> Answer:
        """The file and its map, as they are now."""
        with self._loading:
            drawing, self._map_geodesy = backdrop_of(self._file.document(), self._file.path.parent)
            self._geodesy = self._map_geodesy
            self._loaded: tuple[str, Scenario | None] = ("", None)
        yield {"values": self._file.values(), "others": self._file.others(), "map": drawing}

    def values(self) -> Answer:
        """The file's values, as they are now."""
        yield {"values": self._file.values()}

    def degrees(self, x: float, y: float) -> Answer:
        """The latitude and longitude of a point, if the site is tied to the Earth."""
        if self._geodesy:
            yield {"text": "lat {:.7f}, lon {:.7f}".format(*self._geodesy.to_wgs84(float(x), float(y)))}

    def check(self, edits: Edits) -> Answer:
        """The site as it would be driven, with the findings of `safe-mpc check`; and then its allowed speeds."""
        if (scenario := self._scenario(edits)) is None:
            return
        settings, route = self._settings, scenario.site.route
        findings = check_site(scenario, settings)
        yield {
            "shapes": [
                *site_shapes(scenario.site, settings),
                Shape("tracks", "person", [simplified(track[:, 1:3]) for track in scenario.pedestrians], 0.1, 0.35),
                Shape("tracks", "traffic", [simplified(user.track[:, 1:3]) for user in scenario.traffic], 0.1, 0.35),
                Shape("car", "car", [corners(*route.pose(0.0), settings.vehicle)]),
            ],
            "summary": f"{route.length:.0f} m, and {route.duration:.0f} s if the road is empty",
            "findings": findings,
            "signalIds": [str(signal.id) for signal in scenario.site.signals],
        }
        places = []
        for place in survey(scenario, settings):
            places.append(place)
            yield {"percent": round(100 * place.s / route.length)}
        slow = stretches(places, attrgetter("words"), _SAME_STRETCH)
        yield {"places": places, "slow": [(each[0].s, each[-1].s, min(each, key=attrgetter("speed"))) for each in slow]}
        if not any(finding.is_error for finding in findings):
            for finding in no_way_on(scenario, settings, places):
                findings = [*findings, finding]
                yield {"findings": findings}

    def meet(self, edits: Edits, key: str, index: int, speed: float) -> Answer:
        """The track that crosses the route when the car's front would get there, were this track left out."""
        if speed <= 0:
            raise InputError("they stand still, so they cannot meet the car: drag an end of their track")
        others, vehicle = list(edits["shown"][key]), self._settings.vehicle
        path = np.array(others.pop(index)["track"], dtype=float)[:, 1:3]
        scenario = self._routed({"saved": edits["saved"], "shown": edits["shown"] | {key: others or None}})
        route, s = scenario.site.route, 0.0
        crossing, outcome = Crossing(path, route, vehicle.width), Outcome(self._settings, scenario, START_TIME)
        for car in judged(LockStep(self._settings, scenario, self._seed), outcome, display=False):
            if isinstance(car, TrueState) and (at := car.stamp - START_TIME) > 0:
                s, _ = route.project(car.x, car.y, s)
                if s + vehicle.front >= crossing.s:
                    yield {"track": crossing.track(at, speed, _STARTING[key]), "at": at}
                    return
                yield {"percent": round(100 * (s + vehicle.front) / crossing.s)}
        reason = outcome.close().last_reason
        raise InputError(f"the car does not get there: the drive ends {s:.0f} m along the route ({reason})")

    def simulate(self, edits: Edits) -> Answer:
        """Drive the site as it is shown, saved or not, and write the report."""
        scenario = self._routed(edits)
        outcome = Outcome(self._settings, scenario, START_TIME)
        report = Report(self._settings, scenario, START_TIME, outcome)
        for record in judged(LockStep(self._settings, scenario, self._seed), outcome):
            report.add(record)
            yield {"percent": round(100 * outcome.progress)}
        drive = report.finish()
        write_report(self.report, drive)
        yield {"verdict": drive.summary.verdict, "success": drive.summary.success}

    def save(self, edits: Edits) -> Answer:
        """Write the file, and give its values, and what keeps it from loading, if anything does."""
        with self._loading:
            self._file.save(edits)
        yield from self.values()
        try:
            self._scenario(edits)
        except InputError as error:
            yield {"fault": str(error)}

    def _scenario(self, edits: Edits) -> Scenario | None:
        with self._loading:
            document = self._file.document(edits)
            self._geodesy = self._map_geodesy or stated_geodesy(document)
            if document.text != self._loaded[0]:
                self._loaded = document.text, self._file.scenario(document, self._settings)
            if (scenario := self._loaded[1]) and scenario.site.georeferenced:
                self._geodesy = scenario.site.geodesy  # a route in degrees brings its own
            return scenario

    def _routed(self, edits: Edits) -> Scenario:
        if (scenario := self._scenario(edits)) is None:
            raise InputError("the site has no route yet: draw one, or pick its lanelets")
        return scenario
