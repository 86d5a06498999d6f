"""Somebody who walks up to the waiting car, where its sensor may not see them, and is there when it would set off."""

from collections.abc import Sequence

import numpy as np
import shapely

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.campaign.episode import Document, Drive
from safe_mpc_ros.sim.campaign.paths import pairs
from safe_mpc_ros.sim.campaign.rides import DURATION, Ride
from safe_mpc_ros.sim.campaign.walks import walk
from safe_mpc_ros.sim.contacts import MOVING
from safe_mpc_ros.sim.oracle.world import World

_TRIES = 30
_GAPS = 0.1, 0.6  # m from the car's body
_ASIDE = 4.0, 6.0  # m from its centre line, where they start and end
_CREEPING = 0.2  # m/s
_STAYS = 1.0, 6.0  # s
_FROM_COVER = 1.0  # m


def visitor(
    settings: Settings, world: World, drive: Drive, traffic: Sequence[Ride], random: np.random.Generator
) -> Document | None:
    """They stand before the bumper or beside it, and then go back or across. None if the car never waits."""
    vehicle, bounds = settings.vehicle, settings.prediction
    departures = np.flatnonzero((drive.speeds[:-1] < MOVING) & (drive.speeds[1:] >= MOVING))
    for tick in random.choice(departures, _TRIES if len(departures) else 0):
        side, gap = random.choice([-1j, 1j]), bounds.body_radius + random.uniform(*_GAPS)
        spot = vehicle.front + gap + side * random.uniform(-0.5, 0.5) * vehicle.width
        sides = np.array([side, random.choice([-1j, 1j])])
        if random.random() < 0.3:
            spot, sides[1] = random.uniform(0, vehicle.front) + side * (vehicle.width / 2 + gap), side
        start, end = spot.real + random.uniform(0, 3, 2) + sides * random.uniform(*_ASIDE, 2)
        way = drive.axles[tick] + np.exp(1j * drive.yaws[tick]) * np.array([start, spot, end])
        speed = random.uniform(_CREEPING, min(bounds.step_out_speed, bounds.max_speed))
        sets_off = drive.t[tick] - random.uniform(0, 1) - abs(spot - start) / speed - speed / bounds.max_acceleration
        legs = [(sets_off, way[1]), (random.uniform(*_STAYS), way[2])]
        track = walk(way[0], legs, speed, bounds.max_acceleration, DURATION)
        is_clear = not (
            shapely.dwithin(world.too_tight, shapely.LineString(pairs(way)), _FROM_COVER)
            or shapely.dwithin(world.way, shapely.points(pairs(way[::2])), _ASIDE[0] - 1).any()
            or any(ride.runs_over([np.array(track)]) for ride in traffic)
        )
        if sets_off > 0 and is_clear:
            return {"track": track}
    return None
