"""Recorded traffic as a test of the bounds, and the car in the place of one of its drivers."""

import math
import re
from functools import cache

import numpy as np
import shapely
import yaml
from drives import drive

from safe_mpc_ros.records import TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.geodesy import Geodesy
from safe_mpc_ros.site.scenario import load_scenario
from safe_mpc_ros.site.traffic.recordings import read_phases, read_traffic

JUNCTION, ORIGIN = "data/traffic/taf_k733_2020", [49.005306, 8.4374089]
RUN_OUT = 55.0  # m; the drivers do not stop where the recording loses them


@cache
def recorded(shared):
    return read_traffic(shared / JUNCTION / "tracks.csv", None)


def drivers(shared):
    """Those who drive 40 m or more."""
    cars = {label: user.rows for label, user in recorded(shared).items() if user.kind == "car"}
    return {label: rows for label, rows in cars.items() if np.hypot(*(rows[-1, 1:3] - rows[0, 1:3])) >= 40}


def light_of(shared, rows):
    """The stop line that a driver crosses, with that one of its lane's signal groups which lets them over it."""
    path, phases = shapely.LineString(rows[:, 1:3]), shared / JUNCTION / "signal_phases_000.csv"
    pattern = r"<LineString.*?<coordinates>\s*(\S+)\s+(\S+).*?</Placemark>"
    lights = []
    for lane in re.finditer(pattern, (shared / JUNCTION / "k733_map.kml").read_text(), re.DOTALL):
        groups = re.search(r'"SignalGroup">\s*<value>(.*?)<', lane[0])
        line, behind = (np.array(Geodesy(*ORIGIN).to_map(*map(float, lane[n].split(",")[1::-1]))) for n in (1, 2))
        row = np.hypot(*(rows[:, 1:3] - line).T).argmin()
        onward = (line - behind) / np.hypot(*(line - behind))
        is_ahead = path.project(shapely.Point(line)) > 6 and onward @ [np.cos(rows[row, 3]), np.sin(rows[row, 3])] > 0.9
        if groups and is_ahead and (gap := path.distance(shapely.Point(line))) < 2.5:
            crosses_at = rows[np.flatnonzero((rows[:, 1:3] - line) @ onward < 2)[-1], 0]
            for group in re.findall(r"\d+", groups[1]):
                if [colour for t, colour in read_phases(phases, group) if t <= crosses_at][-1] in ("green", "amber"):
                    ends = [(line + side * onward[::-1] * [-3, 3]).tolist() for side in (-1, 1)]
                    lights.append((gap, {"stop_line": ends, "file": str(phases), "group": group}))
    return [min(lights, key=lambda light: light[0])[1]] if lights else []


def in_the_place_of(shared, label, folder):
    """The summary, and our time over theirs to where the recording loses them. They had green, so we have priority."""
    rows, file = drivers(shared)[label], folder / f"{label}.yaml"
    document = {
        "map": {"file": str(shared / JUNCTION / "map.osm"), "origin": ORIGIN},
        "route": {"priority": True},
        "sensor": {"range": 100},
        "traffic": [{"file": str(shared / JUNCTION / "tracks.csv"), "without": label}],
        "signals": light_of(shared, rows),
        "duration": float(rows[-1, 0] - rows[0, 0] + 45),
    }
    file.write_text(yaml.safe_dump(document))
    document = yaml.safe_load(load_scenario(file, Settings()).to_yaml())
    points = np.array(document["route"]["points"])
    onward = (points[-1] - points[-6]) / np.hypot(*(points[-1] - points[-6]))
    document["route"]["points"].append((points[-1] + RUN_OUT * onward).tolist())

    def is_there(car):
        return (np.array([car.x, car.y]) - points[-1]) @ onward >= 0 and math.dist((car.x, car.y), points[-1]) < 5

    run = drive(document, until=is_there)
    return run, run.t[-1] / (rows[-1, 0] - rows[0, 0]) if is_there(run.of(TrueState)[-1]) else np.inf


def shares_within_bounds(shared):
    """By class: the share of one-second windows in which speed, acceleration and braking keep the default bounds."""
    bounds, shares = Settings().traffic, {}
    users = [*recorded(shared).values(), *read_traffic(shared / "data/traffic/taf_k729/tracks.csv", None).values()]
    for kind, top, gain in (
        ("car", bounds.speeding * bounds.speed_limit, bounds.max_acceleration),
        ("cyclist", bounds.cyclist_speed, bounds.cyclist_acceleration),
    ):
        tracks = [user.rows for user in users if user.kind == kind and len(user.rows) > 20]
        speeds = [np.hypot(*(rows[10:, 1:3] - rows[:-10, 1:3]).T) / (rows[10:, 0] - rows[:-10, 0]) for rows in tracks]
        speed, change = np.concatenate([v[10:] for v in speeds]), np.concatenate([v[10:] - v[:-10] for v in speeds])
        kept = [speed <= top, change <= gain, change >= -bounds.max_braking]
        shares[kind] = [len(speed), *(round(float(np.mean(each)), 4) for each in (*kept, np.all(kept, axis=0)))]
    return shares


def test_the_car_takes_a_recorded_drivers_place_and_causes_no_contact(shared, tmp_path):
    run, ratio = in_the_place_of(shared, "68", tmp_path)
    assert ratio < np.inf, "it gets to where the recording loses the driver"
    assert (run.summary.collisions, run.summary.red_lights) == (0, 0)


def test_nearly_all_recorded_motion_keeps_the_bounds(shared):
    assert all(share[-1] > 0.97 for share in shares_within_bounds(shared).values())
