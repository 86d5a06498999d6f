"""The perception node in its own process, fed as a team's driver would feed it."""

import numpy as np
import pytest
from lidar_scenes import sweep_of

from safe_mpc_ros.bringup.node_sets import Member
from safe_mpc_ros.bringup.processes import started
from safe_mpc_ros.files.bundled import bundled
from safe_mpc_ros.nodes.runtime.record_node import RecordNode
from safe_mpc_ros.records import Detections, Grid, Sweep, VehicleState


def test_a_cloud_becomes_detections_and_a_grid_and_its_end_is_named(domain, wait_for):
    probe, frames, grids = RecordNode("probe"), [], []
    probe.subscribe(Detections, frames.append)
    probe.subscribe(Grid, grids.append)
    probe.advertise(VehicleState, Sweep)

    def feed(sweeps):
        probe.publish(VehicleState(now := probe.now, 50, 0, 0, 0, 0, 0, 0, np.empty(0)))
        if sweeps:
            probe.publish(sweep_of(people=[[12, 3]], stamp=now))

    with started([Member("perception", {"site": str(bundled("scenarios/free_road.yaml"))})], domain):
        wait_for(lambda: probe.is_published(Detections))
        wait_for(lambda: feed(True) or (grids and any(len(frame.standing) for frame in frames)), probe)
        wait_for(lambda: feed(False) or (frames and frames[-1].fault == "lidar sweeps have ceased"), probe)
    assert next(frame for frame in frames if len(frame.standing)).standing[0] == pytest.approx([62, 3], abs=0.2)
    assert grids[0].frame == "map"
    assert (grids[0].cells == 0).mean() > 0.8
