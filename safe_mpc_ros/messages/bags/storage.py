"""A bag's storage files as one stream: whether a folder or one file, split, compressed or cut short."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import zstandard

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.text import read_text
from safe_mpc_ros.files.yaml_text import parse_yaml
from safe_mpc_ros.messages.bags.formats import FORMATS, Channel, Entry, StorageFile

METADATA_FILE, METADATA_KEY = "metadata.yaml", "rosbag2_bagfile_information"

_ZSTD = b"\x28\xb5\x2f\xfd"
_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd")


class Storage:
    """The serialized messages of a bag."""

    def __init__(self, path: Path) -> None:
        """Open a bag's folder, the output folder around it, or a single storage file."""
        self._unpacked: list[TemporaryDirectory[str]] = []  # removed with this object
        with _blaming(path):
            self.paths = paths = _storage_paths(path)
            # A recorder that is killed just after it begins a new file leaves it empty.
            self._files = {file: self._open(file) for file in paths if file.stat().st_size}
        self.counts: Counter[Channel] = sum((file.counts for file in self._files.values()), Counter())
        self.unfinished = [file for file in paths if file not in self._files or not self._files[file].is_complete]
        self.unlisted = [] if paths == [path] else [file for file in _found_in(paths[0].parent) if file not in paths]

    def entries(self, topics: Collection[str]) -> Iterator[Entry]:
        """The messages on `topics`, file after file."""
        for path, file in self._files.items():
            with _blaming(path):
                for channel, time, data in file.entries(topics):
                    # `--compression-mode message`. No CDR begins like this.
                    yield channel, time, zstandard.decompress(data) if data.startswith(_ZSTD) else data

    def _open(self, path: Path) -> StorageFile:
        plain, cause = path, "it is"
        with _blaming(path):
            if _magic(path).startswith(_ZSTD):  # `--compression-mode file`
                self._unpacked.append(folder := TemporaryDirectory(prefix="safe-mpc-"))
                plain, cause = Path(folder.name, path.stem), "it is cut short, or unpacks to"
                with path.open("rb") as file, plain.open("wb") as output:
                    zstandard.ZstdDecompressor().copy_stream(file, output)
            if reader := FORMATS.get(_magic(plain)):
                return reader(plain)
        raise InputError(f"{path}: not a bag: {cause} neither MCAP, SQLite nor a ROS 1 bag")


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def _storage_paths(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.name == METADATA_FILE:
        return _storage_paths(path.parent)
    if not path.is_dir():
        return [path]
    if found := _listed_in(path) or _found_in(path):
        return found
    if (path / "bag").is_dir():
        return _storage_paths(path / "bag")
    raise InputError(f"{path}: not a bag: the folder holds no .mcap, .db3 or .bag file")


def _listed_in(folder: Path) -> list[Path]:
    """The storage files that a bag's metadata names. A killed recorder leaves no metadata."""
    path = folder / METADATA_FILE
    try:
        names = parse_yaml(read_text(path), "")[METADATA_KEY]["relative_file_paths"]
        files = [folder / Path(name).name for name in names]  # before version 4 a path began with the bag's folder
    except (InputError, KeyError, TypeError):
        return []
    if missing := [file.name for file in files if not file.is_file()]:
        raise InputError(f"{path}: lists {', '.join(missing)}, missing from the folder; delete it to read the rest")
    return files


def _found_in(folder: Path) -> list[Path]:
    """The storage files in a folder, with bag_10 after bag_9."""
    files = (file for file in folder.iterdir() if file.suffix in _SUFFIXES)
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(20), file.name))


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    except Exception as error:  # damaged bytes surface as almost any error, from five libraries
        raise InputError(f"{path}: the file is damaged: {str(error) or type(error).__name__}") from error
