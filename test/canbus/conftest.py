import shutil
from pathlib import Path

import numpy as np
import pytest

from safe_mpc_ros.canbus.bridge import Bridge
from safe_mpc_ros.canbus.profile import load_profile
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.records import Command, Status
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.car.drive_by_wire import kit_for
from safe_mpc_ros.sim.car.dynamics import SimulatedCar

BUNDLED = {path.stem: path for path in bundled("vehicles").glob("*.yaml")}
FILES = BUNDLED | {path.stem: path for path in (Path(__file__).parent / "profiles").glob("*.yaml")}
OUTSIDE = {"raptor": "data/can/neweagle_raptor", "toyota": "data/can/opendbc_toyota"}  # the folders of their DBCs
NEEDS = {"raptor": {"can.rate": 50}, "toyota": {"vehicle.max_steering": 0.52, "vehicle.max_braking": 3.5}}


class Rig:
    """A bridge wired to a kit and a car, with a controller that repeats one input."""

    def __init__(self, profile, settings, speed=8.0, steering=0.0):
        self.profile, self.settings = profile, settings
        self.bridge, self.kit = Bridge(settings, profile), kit_for(profile)
        self.car = SimulatedCar(settings, 0.0, 0.0, 0.0, speed, steering)
        self.period, self.now = 1 / settings.can.rate, 100.0
        self.input = (0.0, steering)  # None: the controller is dead
        self.status = Status.OPTIMAL
        self.tamper = lambda frames: frames  # with the reports
        self.link_fault, self.sending = "", True
        self.request, self.output, self.measured = None, None, []
        self.run(0.1)

    @property
    def truth(self):
        return self.car.truth(self.now)

    def command(self, acceleration, steering):
        """That input for two steps, then full braking for 4 s."""
        accelerations = np.array([acceleration] * 2 + [-5.0] * 80)
        return Command(self.now, 0.05, accelerations, np.full(82, steering), self.status, "no position")

    def engage(self):
        return self.bridge.engage(self.now)

    def tick(self):
        self.now += self.period
        truth = self.truth
        reports = self.tamper(self.kit.reports(self.now, truth.speed, truth.steering))
        self.measured = [record for frame in reports for record in self.bridge.receive(frame, self.now)]
        if self.input:
            self.bridge.command(self.command(*self.input))
        self.output = self.bridge.tick(self.now, self.link_fault)
        for frame in self.output.frames if self.sending else ():
            self.kit.receive(frame, self.now)
        self.request = self.kit.actuate(self.now, truth.speed)
        self.car.advance(self.period, *(self.request or (0.0, truth.steering)))
        return self.output

    def run(self, seconds):
        return [self.tick() for _ in range(round(seconds / self.period))]


@pytest.fixture(scope="session")
def profiles(request, tmp_path_factory):
    """Loads a profile by name, once; skips where its DBC is outside data that is absent."""
    loaded = {}

    def beside_its_dbc(name):
        folder = tmp_path_factory.mktemp(name)
        shutil.copytree(request.getfixturevalue("shared") / OUTSIDE[name], folder, dirs_exist_ok=True)
        return shutil.copy(FILES[name], folder)

    def profile(name):
        if name not in loaded:
            loaded[name] = load_profile(beside_its_dbc(name) if name in OUTSIDE else FILES.get(name, name))
        return loaded[name]

    return profile


@pytest.fixture
def make_rig(profiles):
    def make(name="generic", changes=None, engaged=True, **start):
        rig = Rig(profiles(name), Settings().changed(NEEDS.get(name, {}) | (changes or {})), **start)
        if engaged:
            assert rig.engage().engaged
            rig.run(0.1)
        return rig

    return make


@pytest.fixture(params=[*sorted(FILES), "autoware"])
def name(request):
    """Every profile there is, on either link."""
    return request.param


@pytest.fixture(params=sorted(FILES))
def can_name(request):
    """Every profile of a CAN bus."""
    return request.param
