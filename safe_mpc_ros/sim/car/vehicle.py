"""Everything at the far end of the bus: the car, its drive-by-wire system, its sensors and its safety driver."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

from safe_mpc_ros.canbus.autoware import AutowareProfile
from safe_mpc_ros.canbus.profile import Profile
from safe_mpc_ros.records import GnssFix, ImuSample, TrueState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.sim.car.drive_by_wire import kit_for
from safe_mpc_ros.sim.car.dynamics import SimulatedCar
from safe_mpc_ros.sim.car.sensors import SimulatedSensors
from safe_mpc_ros.site.scenario import Scenario
from safe_mpc_ros.vehicle.slope import climbing

_REPORT_DELAY = 0.1  # s by which the reported steering angle is late
_DRIVER_BRAKING = {"brake": 4.0, "steer": 2.0}  # m/s²; a driver who takes the wheel stops the car too, but gently
_DRIVER_TURN = 0.01  # rad
_DRIVER_PATIENCE = 1.0  # s for which a driver keeps the speed on a slope, before stopping a car that nobody commands


@dataclass(frozen=True)
class VehicleOutput:
    """What the car gives off over one advance."""

    frames: list[Any]  # for the link
    measurements: list[GnssFix | ImuSample]
    truth: TrueState


class SimulatedVehicle:
    """A car that is reached only through its drive-by-wire system.

    Until `start_time` it is carried at its starting speed along the line that leads to its starting pose, so that
    localization can settle and the bridge engage. While nobody commands it, it coasts with the wheel where it was.
    On a slope it cannot be left to coast, so the driver stops it.
    """

    def __init__(
        self,
        settings: Settings,
        scenario: Scenario,
        profile: Profile | AutowareProfile,
        seed: int,
        start_time: float = 0.0,
    ) -> None:
        settings = scenario.simulated_with(settings)
        start = scenario.start
        x, y, yaw = map(float, scenario.site.route.pose(0.0))
        x, y = x - start.lateral * math.sin(yaw), y + start.lateral * math.cos(yaw)
        self._start = TrueState(start_time, x, y, yaw, start.speed, 0.0, start.steering, 0.0)
        self._car = SimulatedCar(settings, x, y, yaw, start.speed, start.steering)
        self._sensors = SimulatedSensors(settings, scenario.site.geodesy, seed)
        self._kit = kit_for(profile)
        self._wheel_speed_scale = settings.simulation.wheel_speed_scale
        self._climbing, self._run = climbing(settings.simulation.grade), 1 / math.hypot(1, settings.simulation.grade)
        self._commanded = start_time  # when it last was
        self._faults = deque(scenario.faults)
        self._truth = self._start
        self._driver = (0.0, start.steering)  # acceleration and steering, whenever the driver has the car
        self._is_reporting = True
        self._past: deque[TrueState] = deque()

    def receive(self, frame: Any, now: float) -> None:
        """Take in a frame from the bus. It acts from the last advance on."""
        self._kit.receive(frame, now)

    def advance(self, now: float) -> VehicleOutput:
        """Move on to `now`."""
        truth = self._carried(now) if now <= self._start.stamp else self._driven(now)
        self._inject_faults(now)
        self._past.append(truth)
        while len(self._past) > 1 and self._past[1].stamp <= now - _REPORT_DELAY + 1e-6:
            self._past.popleft()
        frames = self._kit.reports(now, truth.speed * self._wheel_speed_scale, self._past[0].steering)
        return VehicleOutput(frames if self._is_reporting else [], self._sensors.sample(truth), truth)

    def _carried(self, now: float) -> TrueState:
        start = self._start
        ahead = self._run * start.speed * (now - start.stamp)
        x, y = start.x + ahead * math.cos(start.yaw), start.y + ahead * math.sin(start.yaw)
        return TrueState(now, x, y, start.yaw, start.speed, 0.0, start.steering, 0.0)

    def _driven(self, now: float) -> TrueState:
        last = self._truth
        request = self._kit.actuate(last.stamp, last.speed * self._wheel_speed_scale)
        if request:
            self._driver, self._commanded = (0.0, request[1]), now
        elif self._climbing and not self._kit.overridden:
            patient = now - self._commanded < _DRIVER_PATIENCE
            self._driver = (self._car.steady_request if patient else self._braking("steer"), self._driver[1])
        self._car.advance(now - last.stamp, *(request or self._driver))
        self._truth = self._car.truth(max(now, last.stamp))
        return self._truth

    def _braking(self, manner: str) -> float:
        return -_DRIVER_BRAKING[manner] - abs(self._climbing)

    def _inject_faults(self, now: float) -> None:
        while self._faults and self._start.stamp + self._faults[0].at <= now + 1e-6:
            fault = self._faults.popleft()
            self._sensors.inject(fault)
            self._is_reporting &= fault.kind != "reports"
            if fault.kind == "driver":
                turn = _DRIVER_TURN if fault.value == "steer" else 0.0
                self._driver = (self._braking(fault.value), self._truth.steering + turn)
                self._kit.overridden = True
