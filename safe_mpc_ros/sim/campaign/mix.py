"""What each episode of a campaign is: drawn or searched, under ideal or rough perception."""

from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from safe_mpc_ros.files.yaml_text import write_yaml
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.cover import KINDS, covered_site
from safe_mpc_ros.sim.campaign.drawing import mismatch, random_episode
from safe_mpc_ros.sim.campaign.episode import Episode
from safe_mpc_ros.sim.campaign.kinds import Kind
from safe_mpc_ros.sim.campaign.search import EmptyDrive, worst_people
from safe_mpc_ros.sim.campaign.traffic.streets import KINDS as STREETS
from safe_mpc_ros.sim.campaign.traffic.streets import drawn_traffic, street_of, worst_traffic
from safe_mpc_ros.sim.campaign.widths import wide_site
from safe_mpc_ros.site.scenario import Scenario, parse_scenario

ROUGH = {
    "detection_rate": 10,
    "detection_latency": 0.15,
    "detection_confirmation": 0.2,
    "detection_dropout": 0.1,
    "detection_noise": 0.08,
    "ghosts": 0.1,
    "outline_noise": 0.1,
}
ROUGH_CONFIRMATION = 0.3  # s
_NEAREST = 2.0  # m from the route to cover
_ROUGH_ROOM = 0.9  # m more. Rough perception is half a second late, so nearer cover leaves no safe speed at all
_SHARED = 4  # searched episodes that have the same site and the same empty drive
_STEEPEST, _SLOPE_START = 0.1, 0.8
_TURN = 4 * _SHARED  # episodes
_DURATION = 90.0  # s


def episode_of_kind(kind: Kind, number: int, seed: int, settings: Settings, site: dict[str, Any] | None) -> Episode:
    """In a campaign of all kinds, they take turns."""
    if kind is Kind.ALL:
        turn, within = divmod(number, _TURN)
        rounds, index = divmod(turn, len(Kind) - 1)
        episode = episode_of_kind(list(Kind)[index], rounds * _TURN + within, seed + 1000 * index, settings, site)
        return replace(episode, document=episode.document | {"name": f"episode_{number:05}_{list(Kind)[index]}"})
    if kind is Kind.TRAFFIC:
        return traffic_episode(number, seed, settings)
    return episode_of(number, seed, settings, site, kind)


def episode_of(
    number: int, seed: int, settings: Settings, site: dict[str, Any] | None = None, kind: Kind = Kind.PEOPLE
) -> Episode:
    """Odd numbers are searched, and every other pair is rough. On a given `site`, and with detours, all are searched.

    A lidar has flaws of its own, so with one those pairs are not rough, and are searched throughout. People are made
    for the default bounds, so that a change of those is tested against the same people.
    """
    is_other_pair, name = number // 2 % 2 == 1, f"episode_{number:05}"
    is_rough = is_other_pair and kind is not Kind.LIDAR
    changes = _changes(is_rough, settings)
    defaults = settings.model_copy(update={"prediction": Settings().prediction})
    if site is None and number % (4 if kind is Kind.LIDAR else 2) == 0 and kind is not Kind.DETOURS:
        episode = random_episode(number, seed, defaults, room=is_rough * _ROUGH_ROOM)
        document = episode.document | {"simulation": episode.document["simulation"] | (ROUGH if is_rough else {})}
        return replace(
            episode, document=_of_kind(document, kind, np.random.default_rng([seed, number, 3])), changes=changes
        )

    group, turn = divmod(number // 4, _SHARED)
    random = np.random.default_rng([seed, group, is_other_pair, 1])
    nearest = _NEAREST + is_rough * _ROUGH_ROOM
    if kind is Kind.DETOURS:
        site = wide_site(group, random, nearest, is_rough * _ROUGH_ROOM)
    document = site or covered_site(KINDS[group % len(KINDS)], random, nearest)
    flaws = mismatch(random, defaults) | {"detection_dropout": 0} | (ROUGH if is_rough else {})
    document = _of_kind({"duration": _DURATION} | document | {"pedestrians": [], "simulation": flaws}, kind, random)
    scenario, drive = _driven(write_yaml(document, compact=True), settings.changed(changes), seed + group)
    # The first takes the worst that is found, the next two one of the worse, and the last breaks the bounds.
    random, breaks_bounds = np.random.default_rng([seed, number]), turn == _SHARED - 1
    found = list(islice(worst_people(defaults, scenario, drive, random, breaks_bounds), 1 + 5 * (turn % 3) ** 2))
    people = [{"track": track} for track in found[-1:]]
    document = document | {"name": name, "pedestrians": people}
    return Episode(document, seed + group, changes=changes, breaks_bounds=breaks_bounds, is_searched=True)


def traffic_episode(number: int, seed: int, settings: Settings) -> Episode:
    """The same among vehicles and cyclists, who all keep their bounds."""
    is_rough, is_searched = number // 2 % 2 == 1, number % 2 == 1
    changes = _changes(is_rough, settings)
    defaults, group = (
        settings.model_copy(update={"traffic": Settings().traffic}),
        number // 4 // (_SHARED if is_searched else 1),
    )
    random = np.random.default_rng([seed, group, is_rough, is_searched, 2])
    street = street_of(STREETS[group % len(STREETS)], random, is_rough * _ROUGH_ROOM)
    document = street.document | {
        "simulation": mismatch(random, defaults) | {"detection_dropout": 0} | (ROUGH if is_rough else {})
    }
    name = {"name": f"episode_{number:05}_{street.kind}"}
    if not is_searched:
        return Episode(document | name | drawn_traffic(street, random, defaults), seed + group, changes=changes)
    alone = document | {"traffic": [street.leader.entry(0, 1)] if street.leader else []}
    scenario, drive = _driven(write_yaml(alone, compact=True), settings.changed(changes), seed + group)
    traffic = worst_traffic(street, scenario, drive, np.random.default_rng([seed, number]), defaults)
    return Episode(
        document | name | {"traffic": traffic, "pedestrians": []}, seed + group, changes=changes, is_searched=True
    )


def _of_kind(document: dict[str, Any], kind: Kind, random: np.random.Generator) -> dict[str, Any]:
    """With a lidar, or on a slope. Downhill a stop is longer, so the car starts slower."""
    if kind is Kind.LIDAR:
        return document | {"sensor": document.get("sensor", {}) | {"kind": "lidar"}}
    if kind is Kind.SLOPES:
        start = document.get("start", {}) | {"speed": _SLOPE_START * document.get("start", {}).get("speed", 0.0)}
        grade = round(float(random.uniform(-_STEEPEST, _STEEPEST)), 3)
        return document | {"simulation": document["simulation"] | {"grade": grade}, "start": start}
    return document


def _changes(is_rough: bool, settings: Settings) -> dict[str, float]:
    confirmation = max(settings.prediction.confirmation_time, ROUGH_CONFIRMATION)
    return {"prediction.confirmation_time": confirmation} if is_rough else {}


@lru_cache(maxsize=4)
def _driven(text: str, settings: Settings, seed: int) -> tuple[Scenario, EmptyDrive]:
    scenario = parse_scenario(text, settings)
    return scenario, EmptyDrive.of(settings, scenario, seed)
