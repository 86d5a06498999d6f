"""The episodes that follow a scene's own. Each adds somebody who is timed to meet the car as it drove then."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.dashes import People
from safe_mpc_ros.sim.campaign.episode import Drive, Episode, one_of
from safe_mpc_ros.sim.campaign.kinds import Kind
from safe_mpc_ros.sim.campaign.probing import Probe
from safe_mpc_ros.sim.campaign.scenes import Scene, others_settings
from safe_mpc_ros.sim.campaign.traffic import Riders
from safe_mpc_ros.sim.campaign.visits import visitor
from safe_mpc_ros.sim.oracle.world import World

RUNNER = "runner over the bounds"
_OVER = (1.2, 2.0)  # times the speed bound


class Search:
    """Of one scene, and the drive through it."""

    def __init__(self, scene: Scene, drive: Drive, settings: Settings, kind: Kind) -> None:
        self._scene, self._drive, self._kind = scene, drive, kind
        self._rides = [rider.ride for rider in scene.company]
        self._scenario = scene.episode.scenario(settings)
        simulated = self._scenario.simulated_with(settings.changed(scene.episode.changes))
        self._tested, flaws = simulated, simulated.simulation
        sizes = {"least_height": flaws.person_height - flaws.kerb_height, "least_width": flaws.person_width}
        self._settings = others_settings(simulated).model_copy(
            update={"lidar": simulated.lidar.model_copy(update=sizes)}
        )
        self._world = World(self._settings, self._scenario)

    @cached_property
    def _probe(self) -> Probe:
        return Probe(self._tested, self._scenario, self._drive)

    @cached_property
    def _people(self) -> People:
        return self._drawn_people(np.random.default_rng([self._scene.episode.seed, 1]))

    def _drawn_people(self, random: np.random.Generator, over: float = 1.0) -> People:
        return People(self._settings, self._world, self._drive, self._rides, random, over)

    def episode(self, turn: int) -> Episode:
        """The scene, with an adversary if any can meet the car. Turn 0 has the worst person from cover."""
        random, site = np.random.default_rng([self._scene.episode.seed, turn, 2]), self._scenario.site
        traffic = {Kind.PEOPLE: 0, Kind.TRAFFIC: 30}.get(self._kind, 10 if site.lanes or site.road is not None else 5)
        weights = {
            "from cover": 5.0,
            "in view": 3.0,
            "two people": 1.5,
            "visitor": 6.0,
            RUNNER: 0.7,
            "traffic": traffic,
        }
        if turn == 0 and self._kind is not Kind.TRAFFIC:
            weights["from cover"] = 1e9
        while any(weights.values()):
            adversary = one_of(random, weights)
            if episode := self._with(adversary, turn, random):
                return replace(episode, adversary=episode.adversary or adversary)
            del weights[adversary]
        return self._scene.episode

    def _with(self, adversary: str, turn: int, random: np.random.Generator) -> Episode | None:
        episode, company = self._scene.episode, self._scene.company
        if adversary == "traffic":
            riders = Riders(self._settings, self._scenario, self._world, self._drive, company)
            if not (new := riders.worst(random, self._probe)):
                return None
            traffic = [rider.entry() for rider in (*company, new) if rider is not new.instead_of]
            words = f"{new.ride.kind}, {new.way}{', changes speed' * bool(new.instead_of)}"
            return replace(episode, document=episode.document | {"traffic": traffic}, adversary=words)
        if adversary == "visitor":
            person = visitor(self._settings, self._world, self._drive, self._rides, random)
            return episode.adding("pedestrians", person) if person else None
        if adversary == RUNNER:
            people = [self._drawn_people(random, random.uniform(*_OVER)).from_cover(random)]
        elif adversary == "from cover":
            people = [self._people.from_cover(random, is_worst=not turn)]
        elif adversary == "in view":
            people = [self._people.in_view(random)]
        else:  # braking for the one may end the pass of the other
            people = [self._people.from_cover(random, is_worst=False), self._people.in_view(random)]
        return replace(episode, darters=tuple(filter(None, people))) if all(people) else None
