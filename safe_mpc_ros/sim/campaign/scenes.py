"""One generator for every scene. Each feature is drawn independently, since holes are where features meet."""

import math
from dataclasses import dataclass, replace

import numpy as np

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.bystanders import bystander, loiterer
from safe_mpc_ros.sim.campaign.episode import Document, Drive, Episode, one_of
from safe_mpc_ros.sim.campaign.kinds import Kind
from safe_mpc_ros.sim.campaign.rides import DURATION
from safe_mpc_ros.sim.campaign.roads import Road, drawn_road, real_road
from safe_mpc_ros.sim.campaign.roadside import Roadside
from safe_mpc_ros.sim.campaign.traffic import Rider, Riders
from safe_mpc_ros.sim.oracle.world import World

ROUGH = {
    "detection_rate": 10,
    "detection_latency": 0.15,
    "detection_confirmation": 0.2,
    "detection_dropout": 0.1,
    "detection_noise": 0.08,
    "ghosts": 0.1,
    "outline_noise": 0.1,
}
_ROUGH_CONFIRMATION = 0.3  # s
_ROOF = {"lidar.x": 1.2, "lidar.z": 1.9}
_DETECTORS = {"ideal": 1, "rough": 1}
_STEEPEST = 0.12
_NARROW_VIEWS = (60.0, 300.0)  # degrees
_RETURN = 16.0  # m of route that are added to a wide road, to come back on
# With no contact speed the car crawls past cover, or has no way on, unless every gap is so much wider.
_ROOM = {"ideal": 0.8, "rough": 1.7, "lidar": 1.7}  # m


@dataclass(frozen=True)
class Choices:
    """What a campaign's scenes are drawn from."""

    kind: Kind = Kind.ALL
    site: Document | None = None  # if given, it is every scene, and only the car and the sensor's flaws are drawn
    roads: tuple[Document, ...] = ()  # sites, whose roads are drawn as often as the made-up ones
    contact_speeds: tuple[float, ...] = ()  # by default, that of the settings


@dataclass(frozen=True)
class Scene:
    """An episode with nobody in it who is out to hit the car. `company` is the last of its `traffic`."""

    episode: Episode
    company: tuple[Rider, ...] = ()


def drawn_scene(choices: Choices, settings: Settings, number: int, seed: int) -> Scene:
    """The scene `number` of the campaign `seed`."""
    random, kind = np.random.default_rng([seed, number]), choices.kind
    speeds = choices.contact_speeds
    changes = {"safety.contact_speed": speeds[number % len(speeds)]} if speeds else {}
    sensor = one_of(random, {Kind.LIDAR: {"lidar": 1}, Kind.OBJECTS: _DETECTORS}.get(kind, _DETECTORS | {"lidar": 2}))
    if choices.site:
        is_lidar = choices.site.get("sensor", {}).get("kind") == "lidar"
        sensor = "lidar" if is_lidar else ("ideal", "rough")[number % 2]
    elif sensor == "lidar" and settings.lidar == Settings().lidar:
        changes |= _ROOF
    if sensor == "rough":
        changes["prediction.confirmation_time"] = max(settings.prediction.confirmation_time, _ROUGH_CONFIRMATION)
    flaws = _flaws(random, sensor, settings)
    episode = Episode({}, seed + number, changes=changes, sensor=sensor)
    if site := choices.site:
        document = {"duration": DURATION} | site | {"simulation": flaws | site.get("simulation", {})}
        return Scene(replace(episode, document=document | {"pedestrians": [], "traffic": []}, road=site["name"]))

    room = 0.0 if settings.changed(changes).safety.contact_speed else _ROOM[sensor]
    if kind is Kind.SLOPES or random.random() < 0.2:
        flaws["grade"] = round(random.uniform(-_STEEPEST, _STEEPEST), 3)
    road = _road(choices, settings, random, sensor, flaws.get("grade", 0.0), room)
    reach = random.uniform(90, 120) if road.document["lanes"] else random.uniform(55, 80)
    sight = {"range": round(reach, 1), "kind": "lidar" if sensor == "lidar" else "objects"}
    if sensor != "lidar" and (view := random.spawn(1)[0]).random() < 0.125:
        sight["fov_deg"] = round(view.uniform(*_NARROW_VIEWS))
    document = road.document | {"duration": DURATION, "simulation": flaws, "sensor": sight}
    return _peopled(replace(episode, document=document, road=road.name), road, kind, settings, random, room)


def others_settings(settings: Settings) -> Settings:
    """People and traffic are made for the default bounds, so that a change of those is tested against the same ones."""
    return settings.model_copy(update={"prediction": Settings().prediction, "traffic": Settings().traffic})


def _road(
    choices: Choices, settings: Settings, random: np.random.Generator, sensor: str, grade: float, room: float
) -> Road:
    """With its width and all that stands beside it. `room` is added to every gap."""
    speed = round(min(random.uniform(5, 11.1 if sensor == "lidar" else 13.89), settings.vehicle.max_speed), 2)
    is_wide = choices.kind is Kind.DETOURS or random.random() < 0.3
    if choices.roads and random.random() < 0.5:
        road = real_road(random, choices.roads[random.integers(len(choices.roads))], speed)
    else:  # whatever is drawn lies beyond a gentle stop, so that the first tick starts from a safe state
        clear = settings.vehicle.front + 6 + 1.2 * speed + speed**2 / (7 + 14 * min(grade, 0))
        has_lanes = choices.kind is Kind.TRAFFIC or (choices.kind is not Kind.PEOPLE and random.random() < 0.75)
        road = drawn_road(random, speed, clear, is_wide * _RETURN, has_lanes)
    roadside = Roadside(road, random, settings.vehicle)
    is_blocked = is_wide and not road.document["lanes"] and random.random() < 0.4
    if is_wide:
        widths = random.uniform(4.4, 5.5, 2) if is_blocked else random.uniform(1.75, 5.5, 2)
        road.document["route"]["road"] = (widths + room).round(2).tolist()
    if is_blocked:
        roadside.add_cover(random.uniform(-1.3, -0.1), has_crosswalk=False)
    for _ in range(0 if is_blocked else random.choice([0, 0, 1, 1, 1, 1, 1, 2])):
        gap = (
            random.uniform(0.5, 1.2)
            if random.random() < (0.08 if room else 0.4)
            else 1 + room + random.uniform(0, 1.3) ** 2
        )
        roadside.add_cover(gap, has_crosswalk=random.random() < 0.3)
    if random.random() < 0.2:
        roadside.add_crosswalk(random.uniform(road.clear, max(road.path.length - 10, road.clear)))
    if random.random() < 0.4:
        roadside.add_pavement()
    for _ in range(random.integers(5) if sensor == "lidar" else 0):
        roadside.add_furniture(random.uniform(1 + room / 2, 4))
    return road


def _peopled(
    episode: Episode, road: Road, kind: Kind, settings: Settings, random: np.random.Generator, room: float
) -> Scene:
    """With the car's start, and with people and traffic who are timed for a car that keeps to the route's speeds."""
    scenario, bounds = episode.scenario(settings), others_settings(settings.changed(episode.changes))
    route = scenario.site.route
    steering = round(math.atan(settings.vehicle.wheelbase * route.curvature[0]), 3)
    start = {"speed": round(float(route.speed[0]), 2), "steering": steering} | episode.document.get("start", {})
    episode = replace(episode.starting(**start), has_drawn_start=True)
    scenario = replace(scenario, start=scenario.start.model_copy(update=start))
    world = World(bounds, scenario)
    aside = settings.vehicle.width / 2 + 1 + room
    crowd = random.integers(6, 20) if random.random() < 0.05 else random.choice([0, 0, 0, 0, 1, 2, 3])
    people = (bystander(bounds, scenario, world, road.clear, aside, random) for _ in range(crowd))
    episode = episode.adding("pedestrians", *filter(None, people))
    if (own := random.spawn(1)[0]).random() < 0.2:
        episode = episode.adding("pedestrians", *filter(None, [loiterer(bounds, scenario, world, road.clear, own)]))
    scenario = replace(scenario, pedestrians=tuple(np.array(each["track"]) for each in episode.document["pedestrians"]))
    company: tuple[Rider, ...] = ()
    for _ in range(0 if kind is Kind.PEOPLE else random.choice([0, 0, 0, 1, 1, 2])):
        rider = Riders(bounds, scenario, world, Drive.expected(route), company).drawn(random)
        company += (rider,) if rider else ()
    return Scene(episode.adding("traffic", *(rider.entry() for rider in company)), company)


def _flaws(random: np.random.Generator, sensor: str, settings: Settings) -> Document:
    """A car and a sensor anywhere inside the stated bounds, and often on one."""
    safety, bounds = settings.safety, Settings().prediction

    def between(low: float, high: float) -> float:
        return round(float(low + (high - low) * np.clip(random.uniform(-0.25, 1.25), 0, 1)), 4)

    flaws: Document = {
        "brake_strength": between(safety.brake_strength, safety.drive_strength),
        "drive_strength": between(safety.brake_strength, safety.drive_strength),
        "lag_factor": between(1 / safety.lag_factor, safety.lag_factor),
        "steering_frequency_factor": between(0.8, 1.2),
        "steering_damping_factor": between(0.85, 1.1),
        "steering_delay_error": between(-0.02, 0.02),
        "wheel_speed_scale": between(0.99, 1.01),
    }
    if sensor == "lidar":
        kerb, size = between(0.05, 0.15), max(random.uniform(-2, 1), 0.0)
        least_height = settings.lidar.least_height + kerb  # a simulated person's feet are at the road's level
        return flaws | {
            "ground_unevenness": between(0, 0.05),
            "kerb_height": kerb,
            "lidar_rain": float(random.choice([0, 0, 0.0005, 0.005])),
            "lidar_dual_returns": bool(random.random() < 0.5),
            "person_height": round(least_height + 0.7 * size, 2),
            "person_width": round(max(settings.lidar.least_width, 0.6 * size), 2),
        }
    flaws["detection_noise"] = between(0, bounds.position_error)
    # A track is straight between its rows, which itself puts the velocity off by up to 0.09 m/s.
    flaws["detection_velocity_noise"] = between(0, max(bounds.velocity_error - 0.09, 0))
    return flaws | (ROUGH if sensor == "rough" else {})
