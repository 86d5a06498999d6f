"""Times perception on one sweep: python -m safe_mpc_ros.analysis.bench.sweeps FILE HEIGHT

If pypatchworkpp is installed, it segments the ground of the same sweep between each two turns.
"""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from safe_mpc_ros.files.point_clouds import read_points
from safe_mpc_ros.messages.bags.classes import BAG
from safe_mpc_ros.messages.convert import from_message, to_message
from safe_mpc_ros.messages.placing import Placer
from safe_mpc_ros.perception.perceiver import Perceiver
from safe_mpc_ros.records import Sweep, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import parse_scenario

_TURNS = 300
_SITE = "route: {points: [[0, 0], [9, 0]]}\nsensor: {kind: lidar}"


def perceiving(points: np.ndarray, height: float) -> Callable[[], None]:
    """The perception node's work, from a PointCloud2 to detections."""
    settings = Settings().changed({"lidar.x": 1.3, "lidar.z": height, "lidar.blind_zone": 5})
    placer, message = Placer(settings), to_message(Sweep(1.0, points), BAG)
    perceiver = Perceiver(settings, parse_scenario(_SITE, settings), placer)

    def work() -> None:
        state = VehicleState(time.monotonic(), 0, 0, 0, 0, 0, 0, 0, np.empty(0))
        placer.take(state)
        perceiver.observe(state)
        frame = perceiver.receive(replace(from_message(Sweep, message), stamp=state.stamp))
        if frame is None or frame.fault:
            sys.exit(f"error: {frame and frame.fault}")

    return work


def main(path: Path, height: float) -> None:
    """Print the processor time of each contender."""
    points = read_points(path)
    clouds = {times: np.tile(points, (times, 1)) for times in (1, 2, 4)}
    works = {f"perception, {len(cloud):,} points": perceiving(cloud, height) for cloud in clouds.values()}
    with suppress(ImportError):
        import pypatchworkpp

        options = pypatchworkpp.Parameters()
        options.sensor_height, options.enable_RNR = height, False
        segmenter, padded = pypatchworkpp.patchworkpp(options), np.pad(points, ((0, 0), (0, 1)))
        works[f"Patchwork++, {len(points):,} points"] = lambda: segmenter.estimateGround(padded)
    seconds = np.zeros((1 + _TURNS, len(works)))
    for turn in range(len(seconds)):
        for column, work in enumerate(works.values()):
            began = time.process_time()
            work()
            seconds[turn, column] = time.process_time() - began
    for name, (median, p99) in zip(works, 1e3 * np.percentile(seconds[1:], [50, 99], axis=0).T, strict=True):
        print(f"{name}: median {median:.1f} ms, p99 {p99:.1f} ms")


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
