"""Point clouds in files: PCL's PCD in its three encodings, and KITTI's .bin."""

import struct
from dataclasses import dataclass
from io import BufferedReader, BytesIO
from pathlib import Path

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.text import MEGABYTE, read_bytes, read_text

MAX_POINTS = 2_000_000  # several times what any lidar gives in a sweep
SUFFIXES = (".pcd", ".bin")

_MAX_SIZE = 200 * MEGABYTE
_LONGEST_HEADER = 2000  # bytes


@dataclass(frozen=True)
class Cloud:
    """The points of a file, and the pose of the sensor in their frame."""

    points: np.ndarray  # (points, 3) of float32
    viewpoint: tuple[float, ...] = (0, 0, 0, 1, 0, 0, 0)  # x, y, z, and the quaternion's w, x, y, z


def read_cloud(path: Path) -> Cloud:
    """The cloud in a file, which holds at least one finite point."""
    data = read_bytes(path, _MAX_SIZE)
    cloud = _from_pcd(data, path) if path.suffix.lower() == ".pcd" else _from_kitti(data, path)
    if len(cloud.points) > MAX_POINTS:
        raise InputError(f"{path}: its {len(cloud.points):,} points are more than the limit of {MAX_POINTS:,}")
    if not np.isfinite(cloud.points).all(axis=1).any():
        raise InputError(f"{path}: holds no points")
    return cloud


def _from_kitti(data: bytes, path: Path) -> Cloud:
    columns = 5 if path.name.lower().endswith(".pcd.bin") else 4  # nuScenes adds the beam's number
    if len(data) % (4 * columns):
        raise InputError(f"{path}: its {len(data):,} bytes are not points of {columns} floats, so it may be cut short")
    return Cloud(np.frombuffer(data, "<f4").reshape(-1, columns)[:, :3].copy())


def _from_pcd(data: bytes, path: Path) -> Cloud:
    from pypcd4 import PointCloud  # not needed on the car, whose nodes import this module's limit

    if b"DATA ascii" in data[:_LONGEST_HEADER]:  # pypcd4 takes only single spaces between numbers, and none after
        data = "\n".join(" ".join(line.split()) for line in read_text(path, _MAX_SIZE).splitlines()).encode()
    try:
        file = PointCloud.from_fileobj(BufferedReader(BytesIO(data)))
        points = file.numpy(("x", "y", "z")).astype(np.float32)
    except (ValueError, TypeError, LookupError, RuntimeError, MemoryError, OverflowError, struct.error) as error:
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"{path}: is cut short, or is not a PCD file with the fields x, y and z: {cause}") from None
    if len(points) != file.metadata.points:
        raise InputError(f"{path}: holds {len(points):,} points, not {file.metadata.points:,}, so it may be cut short")
    return Cloud(points, file.metadata.viewpoint)
