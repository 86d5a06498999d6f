"""A bag's storage files as one stream: whether a folder or one file, split, compressed or cut short."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import zstandard

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.messages.bags.formats import Channel, Entry, McapFile, Ros1File, SqliteFile, StorageFile
from safe_mpc_ros.messages.bags.metadata import FILE_NAME, listed_files

_ZSTD = b"\x28\xb5\x2f\xfd"
_FORMATS: Mapping[bytes, Callable[[Path], StorageFile]] = {
    b"\x89MCAP0\r\n": McapFile,
    b"SQLite f": SqliteFile,
    b"#ROSBAG ": Ros1File,
}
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
        self.unfinished = [file for file in paths if file not in self._files or not self._files[file].complete]
        self.unlisted = [] if paths == [path] else [file for file in _found_in(paths[0].parent) if file not in paths]

    def entries(self, topics: Collection[str]) -> Iterator[Entry]:
        """The messages on `topics`, file after file."""
        for path, file in self._files.items():
            with _blaming(path):
                for channel, time, data in file.entries(topics):
                    # `--compression-mode message`. No CDR begins like this.
                    yield channel, time, zstandard.decompress(data) if data.startswith(_ZSTD) else data

    def _open(self, path: Path) -> StorageFile:
        with _blaming(path):
            packed = _magic(path).startswith(_ZSTD)  # `--compression-mode file`
            plain = self._unpack(path) if packed else path
            if opener := _FORMATS.get(_magic(plain)):
                return opener(plain)
        cause = "it is cut short, or unpacks to" if packed else "it is"
        raise InputError(f"{path}: not a bag: {cause} neither MCAP, SQLite nor a ROS 1 bag")

    def _unpack(self, path: Path) -> Path:
        self._unpacked.append(TemporaryDirectory(prefix="safe-mpc-"))
        plain = Path(self._unpacked[-1].name, path.stem)
        with path.open("rb") as file, plain.open("wb") as output:
            zstandard.ZstdDecompressor().copy_stream(file, output)
        return plain


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def _storage_paths(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.name == FILE_NAME:
        return _storage_paths(path.parent)
    if not path.is_dir():
        return [path]
    if found := listed_files(path) or _found_in(path):
        return found
    if (path / "bag").is_dir():
        return _storage_paths(path / "bag")
    raise InputError(f"{path}: not a bag: the folder holds no .mcap, .db3 or .bag file")


def _found_in(folder: Path) -> list[Path]:
    return sorted((file for file in folder.iterdir() if file.suffix in _SUFFIXES), key=_split_order)


def _split_order(path: Path) -> str:
    """Puts bag_10 after bag_9."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), path.name)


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
