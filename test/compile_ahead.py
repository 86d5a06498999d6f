"""Compiles the solver and the kernels, which every test worker would otherwise do. `make test` runs it."""

from drives import drive, scenario_of, straight

from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.perception.perceiver import Perceiver
from safe_mpc_ros.settings import Settings

for kind in ("objects", "lidar"):
    drive(straight(30, 3, duration=0.2, sensor={"kind": kind}), oracle=True)
Perceiver(Settings(), scenario_of(straight(30, 3, sensor={"kind": "lidar"})), Placer(Settings())).warm_up()
