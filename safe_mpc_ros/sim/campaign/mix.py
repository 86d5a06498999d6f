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
from safe_mpc_ros.sim.campaign.search import EmptyDrive, worst_people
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
_DURATION = 90.0  # s


def episode_of(number: int, seed: int, settings: Settings, site: dict[str, Any] | None = None) -> Episode:
    """Odd numbers are searched, and every other pair is rough. On a given `site`, all are searched.

    People are made for the default bounds, so that a change of those is tested against the same people.
    """
    is_rough, name = number // 2 % 2 == 1, f"episode_{number:05}"
    confirmation = max(settings.prediction.confirmation_time, ROUGH_CONFIRMATION)
    changes = {"prediction.confirmation_time": confirmation} if is_rough else {}
    defaults = settings.model_copy(update={"prediction": Settings().prediction})
    if site is None and number % 2 == 0:
        episode = random_episode(number, seed, defaults, room=is_rough * _ROUGH_ROOM)
        flaws = episode.document["simulation"] | (ROUGH if is_rough else {})
        return replace(episode, document=episode.document | {"simulation": flaws}, changes=changes)

    group, turn = divmod(number // 4, _SHARED)
    random = np.random.default_rng([seed, group, is_rough, 1])
    document = site or covered_site(KINDS[group % len(KINDS)], random, _NEAREST + is_rough * _ROUGH_ROOM)
    flaws = mismatch(random, defaults) | {"detection_dropout": 0} | (ROUGH if is_rough else {})
    document = {"duration": _DURATION} | document | {"pedestrians": [], "simulation": flaws}
    scenario, drive = _driven(write_yaml(document, compact=True), settings.changed(changes), seed + group)
    # The first takes the worst that is found, the next two one of the worse, and the last breaks the bounds.
    random, breaks_bounds = np.random.default_rng([seed, number]), turn == _SHARED - 1
    found = list(islice(worst_people(defaults, scenario, drive, random, breaks_bounds), 1 + 5 * (turn % 3) ** 2))
    people = [{"track": track} for track in found[-1:]]
    document = document | {"name": name, "pedestrians": people}
    return Episode(document, seed + group, changes=changes, breaks_bounds=breaks_bounds, is_searched=True)


@lru_cache(maxsize=4)
def _driven(text: str, settings: Settings, seed: int) -> tuple[Scenario, EmptyDrive]:
    scenario = parse_scenario(text, settings)
    return scenario, EmptyDrive.of(settings, scenario, seed)
