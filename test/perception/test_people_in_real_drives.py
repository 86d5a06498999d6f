"""People in the sweeps of real drives: those whom the data sets have labelled, and a child who is cast into them."""

import csv
import runpy
from itertools import islice

import numpy as np
import pytest
import yaml
from drives import scenario_of
from lidar_scenes import Car, changed, nearest

from safe_mpc_ros.prediction.predictor import Predictor
from safe_mpc_ros.prediction.view import View
from safe_mpc_ros.records import Engagement, Sweep, VehicleState

RADIUS, HEIGHT = 0.15, 1.0  # of the least child


class RealDrive:
    def __init__(self, shared, name):
        self.folder, self.tool = shared / "data/drives" / name, runpy.run_path(str(shared / "tools/drive_bag.py"))
        self.motion = self.tool["Motion"](self.folder)
        self.lidar = np.array(yaml.safe_load((self.folder / "drive.yaml").read_text())["lidar"])
        x, y, z = self.lidar.tolist()
        self.settings = changed(lidar__x=x, lidar__y=y, lidar__z=z, lidar__is_compensated=True)
        self.start, self.heading = self.place(self.motion.times[0])
        ends = [self.start, self.start + 60 * self.heading]
        route = {"points": [[end.real, end.imag] for end in ends], "speed": 5}
        self.scenario = scenario_of({"route": route, "sensor": {"kind": "lidar"}}, self.settings)

    def place(self, t):
        (x, y, _), turn = self.motion.at(t)
        return complex(x, y), complex(np.exp(1j * turn.as_euler("ZYX")[0]))

    def frames(self, child=None):
        """The time, the state and the frame of each sweep. `child` gives a place in the map, at a time."""
        car = Car(self.settings, self.scenario)
        for stamp, path in zip(self.motion.times.tolist(), sorted(self.folder.glob("*.xz")), strict=False):
            (place, heading), t = self.place(stamp), stamp - self.motion.times[0]
            points = self.tool["read_sweep"](path)
            if child:
                points = with_child(points, (child(t) - place) / heading - complex(*self.lidar[:2]), self.lidar[2])
            pose = place.real, place.imag, float(np.angle(heading)), self.motion.twist(stamp)[0]
            frame = car.at(stamp, *pose).receive(Sweep(stamp, np.ascontiguousarray(points)))
            yield t, VehicleState(stamp, *pose, 0, 0, 0, np.empty(0)), frame


def with_child(points, centre, lidar_height):
    """Each beam that meets the child ends there."""
    ends = points[:, 0] + 1j * points[:, 1]
    local = centre * np.exp(-1j * np.angle(ends))
    chord, ranges = np.sqrt(np.maximum(RADIUS**2 - local.imag**2, 0)), np.maximum(np.abs(ends), 1e-3)
    as_low = (lidar_height - HEIGHT) / np.maximum(-points[:, 2], 1e-3)  # share of the beam's length
    share = np.maximum((local.real - chord) / ranges, as_low)
    meets = (chord > 0) & (share < np.minimum((local.real + chord) / ranges, 1))
    return np.where(meets[:, None], points * share[:, None], points).astype(np.float32)


def is_allowed_for(frame, place, within):
    """Whether somebody is reported there, or the ground is one on which prediction expects somebody hidden."""
    reported = np.vstack([frame.positions, frame.standing, frame.road_users[:, 1:3]])
    away = np.subtract(place, frame.sensor[:2])
    just_behind = np.array([place + 0.05 * away / np.hypot(*away)])  # labels are no more exact than that
    is_hidden = View(frame, np.empty((0, 7)), 0.3, RADIUS).is_hidden(just_behind)[0]
    return is_hidden or nearest(reported, place) < within


@pytest.mark.parametrize("name", ["kitti_0005a", "pandaset_002"])
def test_no_labelled_person_is_left_out(shared, name):
    drive = RealDrive(shared, name)
    labels = list(csv.DictReader((drive.folder / "boxes.csv").read_text().splitlines()))
    people = [row for row in labels if row["label"].startswith(("Pedestrian", "Cyclist"))]
    frames = [frame for *_, frame in drive.frames()]
    assert len(people) > 70
    for row in people:
        place, size = (float(row["x"]), float(row["y"])), float(row["length"])
        assert is_allowed_for(frames[int(row["frame"])], place, size / 2 + 0.2), row


@pytest.mark.parametrize(
    ("name", "start", "velocity"),
    [
        ("kitti_queue", 6.8 + 0.3j, 0),
        ("pandaset_002", 8, 0),
        ("pandaset_002", 8.5 - 2.1j, 0),
        ("pandaset_002", 4.8 - 3.6j, 1.4j),
    ],
    ids=["in the way, behind a car", "in the way", "beside a parked car", "stepping out"],
)
def test_a_child_is_allowed_for_in_every_sweep(shared, name, start, velocity):
    drive = RealDrive(shared, name)
    predictor = Predictor(drive.settings, drive.scenario.site)
    predictor.receive(Engagement(0.0, False))

    def child(t):
        return drive.start + drive.heading * (start + velocity * t)

    for t, state, frame in islice(drive.frames(child), 22 if velocity else 8):
        conflicts, here = predictor.step(state.stamp, state, frame), start + velocity * t
        is_between_cars = here.imag < -2.4
        assert is_between_cars or is_allowed_for(frame, (child(t).real, child(t).imag), 0.3), t
        gap = max(abs(here.imag) - 1.0 - 0.3, 0)  # less half our width and their radius
        soonest = gap / abs(velocity) if velocity else np.sqrt(2 * gap / 1.7)
        assert conflicts.reach_time[0, np.abs(conflicts.positions - (here.real - 2)).argmin()] <= soonest, t
    assert nearest(np.vstack([frame.positions, frame.standing]), (child(t).real, child(t).imag)) < 0.3


def test_a_parked_car_that_passing_traffic_uncovers_does_not_seem_to_race_away(shared):
    for _, _, frame in islice(RealDrive(shared, "pandaset_002").frames(), 20):
        *_, width, east, north = frame.road_users.T
        assert not ((np.hypot(east, north) > 15) & (width > 3.5)).any()
