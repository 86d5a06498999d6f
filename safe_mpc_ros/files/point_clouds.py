"""Point clouds in files: PCL's PCD in its three encodings, and KITTI's .bin."""

import struct
from pathlib import Path

import numpy as np

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.output import note_input
from safe_mpc_ros.files.text import MEGABYTE

MAX_POINTS = 2_000_000  # several times what any lidar gives in a sweep
SUFFIXES = (".pcd", ".bin")

_MAX_SIZE = 200 * MEGABYTE
_LONGEST_HEADER = 100  # lines


def read_points(path: Path) -> np.ndarray:
    """(points, 3) of float32."""
    note_input(path)
    try:
        if path.stat().st_size > _MAX_SIZE:
            raise InputError(f"{path}: larger than the limit of {_MAX_SIZE / MEGABYTE:g} MB")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        if not data:
            raise ValueError("is empty")
        with np.errstate(over="ignore", invalid="ignore"):
            points = (_from_pcd(data) if path.suffix.lower() == ".pcd" else _from_kitti(data, path)).astype(np.float32)
        _check_count(len(points))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if not np.isfinite(points).all(axis=1).any():
        raise InputError(f"{path}: holds no points")
    return points


def _check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise ValueError(f"its {count:,} points are more than the limit of {MAX_POINTS:,}")


def _from_kitti(data: bytes, path: Path) -> np.ndarray:
    columns = 5 if path.name.lower().endswith(".pcd.bin") else 4  # nuScenes adds the beam's number
    if len(data) % (4 * columns):
        raise ValueError(f"its {len(data):,} bytes are not points of {columns} floats each, so it may be cut short")
    return np.frombuffer(data, "<f4").reshape(-1, columns)[:, :3]


def _from_pcd(data: bytes) -> np.ndarray:
    entries, body = _header(data)
    names = [name.lower() for name in entries.get("FIELDS", [])]
    try:
        counts = [int(count) for count in entries.get("COUNT", ["1"] * len(names))]
        kinds = [
            np.dtype(f"<{kind.lower()}{size}") for kind, size in zip(entries["TYPE"], entries["SIZE"], strict=True)
        ]
        total = (
            int(entries["POINTS"][0]) if "POINTS" in entries else int(entries["WIDTH"][0]) * int(entries["HEIGHT"][0])
        )
        sizes = np.array([kind.itemsize * count for kind, count, _ in zip(kinds, counts, names, strict=True)])
        if total < 0 or min(counts) < 0 or max(counts) > 10_000 or any(kind.kind not in "fiu" for kind in kinds):
            raise ValueError
    except (KeyError, IndexError, TypeError, ValueError):
        raise ValueError("its header's FIELDS, SIZE, TYPE, COUNT and POINTS are missing or do not agree") from None
    if not {"x", "y", "z"} <= {name for name, count in zip(names, counts, strict=True) if count == 1}:
        raise ValueError(f"needs the fields x, y and z, but has {', '.join(names)}")
    _check_count(total)
    axes, encoding = [names.index(name) for name in "xyz"], "".join(entries["DATA"]).lower()
    if encoding == "ascii":
        return _from_text(body, total, sum(counts))[:, (np.cumsum(counts) - counts)[axes]]
    if encoding not in ("binary", "binary_compressed"):
        raise ValueError(f"its DATA is '{encoding}', and not ascii, binary or binary_compressed")
    starts, step, is_packed = np.cumsum(sizes) - sizes, int(sizes.sum()), encoding == "binary_compressed"
    body = _unpacked(body, min(total * step, _MAX_SIZE)) if is_packed else body
    if len(body) < total * step:
        raise ValueError(f"is cut short: it holds {len(body) // step:,} of its {total:,} points")
    # A compressed file holds each field for all points in turn.
    places = [(starts[axis] * total, sizes[axis]) if is_packed else (starts[axis], step) for axis in axes]
    fields = zip(axes, places if total else [(0, 0)] * 3, strict=True)
    return np.column_stack([np.ndarray(total, kinds[axis], body, start, stride) for axis, (start, stride) in fields])


def _header(data: bytes) -> tuple[dict[str, list[str]], bytes]:
    entries, start = {}, 0
    for _ in range(_LONGEST_HEADER):
        end = data.find(b"\n", start) + 1 or len(data)
        key, *values = data[start : min(end, start + 10_000)].decode("utf-8-sig", "replace").split() or [""]
        entries[key.upper()], start = values, end
        if key.upper() == "DATA":
            return entries, data[end:]
    raise ValueError("is not a PCD file: its header has no DATA line")


def _from_text(body: bytes, total: int, columns: int) -> np.ndarray:
    words = body.split()
    if len(words) != total * columns:
        raise ValueError(f"holds {len(words):,} numbers, but its header asks for {total:,} points of {columns}")
    try:
        return np.array(words, dtype=float).reshape(total, columns)
    except ValueError as error:
        raise ValueError(f"a value is not a number ({error})") from None


def _unpacked(body: bytes, size: int) -> bytes:
    """LZF: each control byte announces either literal bytes, or a copy of earlier ones."""
    plain = bytearray()
    try:
        end, at = 8 + struct.unpack_from("<I", body)[0], 8
        while at < end and len(plain) < size:
            length, distance, at = body[at] >> 5, body[at] & 31, at + 1
            if not length:
                plain += body[at : at + distance + 1]
                at += distance + 1
                continue
            if length == 7:
                length, at = length + body[at], at + 1
            start, at = len(plain) - (distance << 8 | body[at]) - 1, at + 1
            if start < 0:
                raise IndexError
            earlier = plain[start : start + length + 2]
            plain += (earlier * ((length + 2) // len(earlier) + 1))[: length + 2]
    except (IndexError, struct.error):
        raise ValueError("its compressed data is cut short or damaged") from None
    return bytes(plain)
