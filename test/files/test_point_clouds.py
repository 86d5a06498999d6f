import struct

import numpy as np
import pytest

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.point_clouds import read_cloud

POINTS = np.array([[1.5, -2, 0.25], [np.nan, np.nan, np.nan], [7, 8, 9]], "f4")
HEADER = (
    "# .PCD v0.7\nFIELDS ring x y z\nSIZE 2 4 4 8\nTYPE U F F F\nCOUNT 2 1 1 1\n"
    "WIDTH 3\nHEIGHT 1\nVIEWPOINT 1.3 0 2e0 1 0 0 0\nPOINTS 3\n"
)
RECORDS = np.array(
    [((0, 0), *point) for point in POINTS], [("ring", "<u2", 2), ("x", "<f4"), ("y", "<f4"), ("z", "<f8")]
)
# The twelve zero bytes of `ring` are one literal and a copy of eleven from one byte back.
PACKED = b"\x00\x00\xe0\x02\x00" + b"".join(
    bytes([RECORDS[axis].nbytes - 1]) + RECORDS[axis].tobytes() for axis in "xyz"
)
FILES = {
    "text.pcd": f"{HEADER}DATA ascii\n0 0 1.5\t-2  0.25 \n0 0 nan nan nan\n0 0 7 8 9\n".replace("\n", "\r\n").encode(),
    "binary.PCD": f"{HEADER}DATA binary\n".encode() + RECORDS.tobytes(),
    "packed.pcd": f"{HEADER}DATA binary_compressed\n".encode() + struct.pack("<II", len(PACKED), 60) + PACKED,
    "kitti.bin": np.pad(POINTS, ((0, 0), (0, 1))).tobytes(),
    "nuscenes.pcd.bin": np.pad(POINTS, ((0, 0), (0, 2))).tobytes(),
}


@pytest.mark.parametrize("name", FILES)
def test_each_encoding_gives_the_same_points_and_is_refused_when_cut_short(tmp_path, name):
    path = tmp_path / name
    path.write_bytes(FILES[name])
    np.testing.assert_array_equal(read_cloud(path).points, POINTS, strict=True)
    assert read_cloud(path).viewpoint[:3] == ((0, 0, 0) if name.endswith(".bin") else (1.3, 0, 2))
    path.write_bytes(FILES[name][:-5])
    with pytest.raises(InputError, match=f"{name}: .*cut short"):
        read_cloud(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a PCD file"),
        ("ply\nformat ascii 1.0\n", "not a PCD file"),
        (HEADER.replace("x y z", "a b c") + "DATA ascii\n" + "0 0 1 2 3\n" * 3, "with the fields x, y and z"),
        (HEADER.replace("SIZE 2 ", "SIZE ") + "DATA ascii\n", "not a PCD file"),
        (HEADER.replace("POINTS 3", "POINTS 9000000000") + "DATA binary\n", "cut short"),
        (HEADER.replace("POINTS 3", "POINTS 0") + "DATA binary\n", "holds no points"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "sweep.pcd").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_cloud(tmp_path / "sweep.pcd")
