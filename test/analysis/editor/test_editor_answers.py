"""What the editor foretells, against the simulator."""

import numpy as np
import pytest

from safe_mpc_ros.analysis.editor.meeting import Crossing
from safe_mpc_ros.analysis.editor.session import Session
from safe_mpc_ros.analysis.editor.site_file import Edits, SiteFile
from safe_mpc_ros.analysis.survey import survey
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.yaml_text import write_yaml
from safe_mpc_ros.records import TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.lockstep import simulate
from safe_mpc_ros.site.scenario import parse_scenario

WALL = {
    "route": {"points": [[0, 0], [45, 0]], "speed": 5},
    "start": {"speed": 5},
    "walkways": [{"points": [[20, -14], [20, 8]]}],
    "occluders": [[[5, -14], [18.8, -14], [18.8, -2.5], [5, -2.5]]],
    "duration": 7,
}


def loaded(site):
    return parse_scenario(write_yaml(site), Settings())


@pytest.fixture(scope="module")
def driven():
    """Rows of t, x and speed of the simulated car, with nobody there."""
    records = []
    simulate(Settings(), loaded(WALL), sink=records.append)
    return np.array([[car.stamp - START_TIME, car.x, car.speed] for car in records if isinstance(car, TrueState)])


def test_the_car_is_slowest_where_and_as_the_editor_says(driven):
    places = [place for place in survey(loaded(WALL), Settings()) if place.s < 30]
    slowest, (_, x, speed) = min(places, key=lambda place: place.speed), driven[driven[:, 2].argmin()]
    assert (slowest.point[0], slowest.speed) == (pytest.approx(x, abs=1), pytest.approx(speed, abs=0.5))
    assert speed < 2 and slowest.limit == "hidden"
    assert places[-1].speed == 5 and not places[-1].words


def test_a_blind_junction_and_a_stop_sign_slow_the_car_but_an_open_junction_and_a_light_do_not():
    def limits(**keys):
        lane = {"points": [[24, -70], [24, 70]], "speed": 8, "users": ["car"]}
        site = {"route": WALL["route"], "lanes": [lane], **keys}
        return {place.words for place in survey(loaded(site), Settings()) if place.speed < 2 and place.words}

    line = {"stop_line": [[15, -2], [15, 2]]}
    assert limits(signals=[line]) == set()
    assert limits(signals=[line | {"kind": "stop"}]) >= {"a signal"}
    assert "hidden traffic" in limits(occluders=[[[5, -30], [21.5, -30], [21.5, -3], [5, -3]]])


def test_a_person_is_timed_to_be_in_the_middle_of_the_lane_as_the_bumper_gets_there(driven, tmp_path):
    session = Session(SiteFile(tmp_path / "site.yaml"), Settings(), 0, tmp_path)
    edits = Edits(saved={}, shown=WALL | {"pedestrians": [{"track": [[0, 15, 2.2], [9, 15, -2]]}]})
    *_, answer = session.meet(edits, "pedestrians", 0, 1.4)
    t, _, y = np.array(answer["track"]).T
    arrival = np.interp(15 - Settings().vehicle.front, driven[:, 1], driven[:, 0])
    assert np.interp(arrival, t, y) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("at", "first"), [(20, -8), (2, -2.8)])
def test_a_timed_track_is_there_from_the_start_and_never_jumps_in_speed(at, first):
    crossing = Crossing(np.array([[20, -8], [20, 8]]), loaded(WALL).site.route, 2)
    t, _, y = crossing.track(at, 1.4, 1.0).T
    speeds = np.diff(y) / np.diff(t)
    assert (t[0], y[0], y[-1], np.interp(at, t, y)) == pytest.approx((0, first, 8, 0), abs=0.02)
    assert speeds.max() == pytest.approx(1.4, abs=0.02) and np.abs(np.diff(speeds)).max(initial=0) < 0.25


def test_a_track_beside_the_route_cannot_meet_the_car():
    with pytest.raises(InputError, match="does not cross the route"):
        Crossing(np.array([[20, 5], [30, 5]]), loaded(WALL).site.route, 2)
