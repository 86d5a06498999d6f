"""What the generator draws, and whom the search adds to a car that keeps to the route's speeds."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import shapely
from drives import straight

from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.records import Detections, Kind
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign import kinds
from safe_mpc_ros.sim.campaign.episode import Drive, Episode
from safe_mpc_ros.sim.campaign.roads import SHAPES
from safe_mpc_ros.sim.campaign.scenes import Choices, Scene, drawn_scene
from safe_mpc_ros.sim.campaign.search import RUNNER, Search
from safe_mpc_ros.sim.clock import START_TIME
from safe_mpc_ros.sim.oracle.view import Frame
from safe_mpc_ros.sim.script import Script
from safe_mpc_ros.sim.traffic.script import TrafficScript, boxes
from safe_mpc_ros.site.scenario import load_scenario
from safe_mpc_ros.site.schema import TrafficEntry
from safe_mpc_ros.site.traffic.roads import ScriptedUser

SETTINGS = Settings()


@pytest.fixture(scope="module")
def episodes():
    found, none = [], np.empty((0, 2))
    for number in range(45):
        scene = drawn_scene(Choices(), SETTINGS, number, 0)
        drive = Drive.expected(scene.episode.scenario(SETTINGS).site.route)
        frames = []
        for t, axle, yaw in list(zip(drive.t, drive.axles, drive.yaws, strict=True))[::4]:
            sensor = axle + 3.7 * np.exp(1j * yaw)
            seen = Detections(t + START_TIME, np.array([sensor.real, sensor.imag, yaw]), 60, 7, none, none)
            frames.append(Frame(seen, axle, np.exp(1j * yaw)))
        search = Search(scene, replace(drive, frames=tuple(frames)), SETTINGS, kinds.Kind.ALL)
        found += [search.episode(turn) for turn in range(3)]
    return found


def motion(track):
    """The velocities, and the accelerations between them."""
    velocities = np.diff(track[:, 1:3] @ [1, 1j]) / np.diff(track[:, 0])
    return velocities, np.diff(velocities) / ((track[2:, 0] - track[:-2, 0]) / 2)


def test_features_meet_and_adversaries_come_from_every_side(episodes):
    assert {episode.road for episode in episodes} == set(SHAPES)
    features = {
        "lidar": lambda document: document["sensor"]["kind"] == "lidar",
        "slope": lambda document: "grade" in document["simulation"],
        "width": lambda document: "road" in document["route"],
        "cover": lambda document: document["occluders"] or document["obstacles"],
        "lanes": lambda document: document["lanes"],
        "people": lambda document: document["pedestrians"],
        "traffic": lambda document: document["traffic"],
    }
    has = np.array([[bool(is_in(episode.document)) for is_in in features.values()] for episode in episodes])
    assert (has.T @ has).all()
    words = Counter(word for episode in episodes for word in episode.adversary.split(", "))
    assert {"from cover", "in view", "two people", "lane", "route", "alongside", "bus", "cyclist"} <= set(words)
    assert words[""] < 3


def test_some_views_are_narrow_and_some_people_stand_at_the_edge_of_the_way(episodes):
    assert any(episode.document["sensor"].get("fov_deg", 360) < 360 for episode in episodes)
    gaps = [
        shapely.LineString(episode.document["route"]["points"]).distance(shapely.Point(person["track"][0][1:]))
        for episode in episodes
        for person in episode.document["pedestrians"]
    ]
    assert min(gaps) < SETTINGS.vehicle.width / 2 + SETTINGS.prediction.body_radius


def test_nobody_steps_back_into_another_pass_of_the_route():
    document = drawn_scene(Choices(contact_speeds=(1.5,)), SETTINGS, 29, 103).episode.document
    route = shapely.LineString(document["route"]["points"])
    assert min(route.distance(shapely.Point(each["track"][-1][1:])) for each in document["pedestrians"]) > 2


def test_some_crossing_lanes_have_a_side_road(episodes):
    lanes = (episode.document["lanes"] for episode in episodes)
    ends = (Counter(tuple(lane["points"][end]) for lane in each for end in (0, -1)) for each in lanes)
    assert any(3 in each.values() for each in ends)


def test_people_keep_the_bounds_press_against_them_and_walk_through_nothing(episodes):
    speeds, accelerations = [], []
    for episode in (each for each in episodes if each.adversary != RUNNER):
        cover = [
            shapely.Polygon(each["outline"]) for key in ("occluders", "obstacles") for each in episode.document[key]
        ]
        tracks = [np.array(person["track"]) for person in episode.document["pedestrians"]]
        for track in [*tracks, *(darter.track for darter in episode.darters)]:
            velocities, changes = motion(track)
            speeds.append(abs(velocities).max())
            accelerations.append(abs(changes).max())
            assert not shapely.dwithin(shapely.LineString(track[:, 1:]), cover, 0.29).any()
    assert max(speeds) == pytest.approx(2.5, rel=0.02)
    assert max(accelerations) == pytest.approx(1.7, rel=0.1)


def test_traffic_runs_over_nobody(episodes):
    meetings = 0
    for episode in (each for each in episodes if each.document["traffic"]):
        tracks = [np.array(person["track"]) for person in episode.document["pedestrians"]]
        people = Script([*tracks, *(darter.track for darter in episode.darters)])
        traffic = TrafficScript([ScriptedUser.of(TrafficEntry(**user)) for user in episode.document["traffic"]])
        for t in np.arange(0, 30, 0.2):
            gaps = shapely.distance(shapely.points(people.at(t)[0])[:, None], shapely.polygons(boxes(traffic.at(t)[1])))
            assert (gaps > 0.3).all()
            meetings += (gaps < 3).any()
    assert meetings > 50


def test_traffic_keeps_the_bounds_and_moves_along_its_heading(episodes):
    bounds, hardest = SETTINGS.traffic, 0.0
    for user in (ScriptedUser.of(TrafficEntry(**user)) for episode in episodes for user in episode.document["traffic"]):
        velocities, is_cyclist = motion(user.track)[0], user.kind is Kind.CYCLIST
        changes = np.diff(abs(velocities)) / ((user.track[2:, 0] - user.track[:-2, 0]) / 2)
        assert abs(velocities).max() <= (bounds.cyclist_speed if is_cyclist else bounds.speeding * 13.89) + 0.01
        assert changes.max(initial=0) <= 1.03 * (bounds.cyclist_acceleration if is_cyclist else bounds.max_acceleration)
        sideways = (velocities * np.exp(-0.5j * (user.yaws[1:] + user.yaws[:-1]))).imag
        assert abs(sideways).max() < 0.3
        hardest = max(hardest, -changes.min(initial=0))
    assert hardest == pytest.approx(bounds.max_braking, rel=0.03)


def test_no_person_is_found_for_a_car_that_never_moves():
    scene, t = drawn_scene(Choices(kinds.Kind.PEOPLE), SETTINGS, 0, 0), np.arange(0, 8, 0.05)
    search = Search(scene, Drive(t, 0j * t, 0 * t, 0 * t), SETTINGS, kinds.Kind.PEOPLE)
    assert search.episode(0) is scene.episode


def test_somebody_comes_up_to_a_car_that_waits_and_is_there_when_it_would_set_off():
    site, t = straight(40, 5), np.arange(0, 20, 0.05)
    scene = Scene(Episode(site, 0))
    waiting = Drive(t, 10 + np.maximum(t - 15, 0) + 0j, 0 * t, 1.0 * (t > 15))
    search, car = Search(scene, waiting, SETTINGS, kinds.Kind.PEOPLE), shapely.box(8.95, -1, 13.9, 1)
    visits = [each for turn in range(8) if (each := search.episode(turn)).adversary == "visitor"]
    assert len(visits) > 3
    for episode in visits:
        track = np.array(episode.document["pedestrians"][0]["track"])
        assert 0.39 < car.distance(shapely.Point(*Script([track]).at(15.0)[0])) < 0.91
        assert car.distance(shapely.LineString(track[:, 1:])) > 0.3
        assert abs(track[-1, 2]) >= 4


def test_a_stretch_of_a_given_road_is_drawn_with_its_lanes_and_contact_speeds_take_turns():
    site = load_scenario(bundled("scenarios/junction.yaml"), SETTINGS)
    choices = Choices(roads=(site.entry.model_dump(mode="json", exclude_defaults=True),), contact_speeds=(0, 3))
    episodes = [drawn_scene(choices, SETTINGS, number, 0).episode for number in range(6)]
    assert [episode.changes["safety.contact_speed"] for episode in episodes] == [0, 3] * 3
    stretch = next(episode for episode in episodes if episode.road == site.name).scenario(SETTINGS).site
    assert len(stretch.lanes) == len(site.site.lanes)
    assert abs(site.site.route.project(stretch.route.x[-1], stretch.route.y[-1])[1]) < 0.1
