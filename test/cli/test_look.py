import re

import numpy as np
import pytest
import yaml
from lidar_scenes import box, changed, sweep_of
from PIL import Image

from safe_mpc_ros.analysis.mounting import mounting_doubts
from safe_mpc_ros.cli.main import app
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.vehicle.mounting import lidar_pose


def test_look_writes_a_map_in_base_link_and_names_a_wrong_height(tmp_path, capsys):
    points = sweep_of(box(10.05, 12, 2, 6), settings=changed(lidar__x=1.0, lidar__z=2.0)).points
    np.pad(points, ((0, 0), (0, 1))).tofile(tmp_path / "sweep.bin")
    arguments = ["look", str(tmp_path / "sweep.bin"), "--set", "lidar.x=1", "--out", str(tmp_path / "out")]
    app([*arguments, "--set", "lidar.z=2"], standalone_mode=False)
    assert not capsys.readouterr().err
    described = yaml.safe_load((tmp_path / "out/ground.yaml").read_text())
    shades = np.array(Image.open(tmp_path / "out" / described["image"]))[::-1]
    columns, rows = (
        ((np.array([[10.05, 4], [10.05, -4], [20, 8], [-39, 0]]) - described["origin"][:2]) // 0.2).astype(int).T
    )
    assert shades[rows, columns].tolist() == [0, 254, 205, 254]
    assert Image.open(tmp_path / "out/ground.png").width > 500
    app([*arguments, "--overwrite"], standalone_mode=False)
    assert "lidar.z=2.00 would fit" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("truth", "scale", "words"),
    [
        (
            {"lidar__pitch": 0.1},
            1,
            "wrong tilt: the ground is tilted by 5.7° against the car; lidar.roll=",
        ),
        ({"lidar__roll": 3.1}, 1, "z axis points down"),
        ({"lidar__roll": -1.57}, 1, "y axis points down"),
        ({}, 1000, "in metres"),
    ],
)
def test_a_wrong_tilt_axis_or_unit_is_named(truth, scale, words):
    points = sweep_of(box(-30, 30, 7, 7.3), settings=changed(simulation__ground_unevenness=0, **truth)).points * scale
    (doubt,) = mounting_doubts(points, lidar_pose(Settings().lidar))
    assert words in doubt
    if truth:
        fitted = dict(re.findall(r"(lidar.\w+)=([-\d.]+)", doubt))
        assert not mounting_doubts(points, lidar_pose(Settings().changed(fitted).lidar))
