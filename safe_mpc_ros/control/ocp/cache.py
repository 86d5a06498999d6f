"""A folder on disk for what is slow to make, safe to share between processes."""

import fcntl
import hashlib
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from subprocess import CalledProcessError

from safe_mpc_ros.errors import InputError

_SEAL = "complete"  # the file that holds a hash of the others


def cached(kind: str, key: str, make: Callable[[Path], None]) -> Path:
    """The folder that `make` fills. It is made once for each `key`, and again if a file in it is damaged."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    folder = Path(home, "safe_mpc_ros", f"{kind}-{hashlib.sha256(key.encode()).hexdigest()[:12]}").absolute()
    if _is_whole(folder):  # needs no lock, so that a cache which cannot be written still serves
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with folder.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not _is_whole(folder):
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                make(folder)
                (folder / _SEAL).write_bytes(_hash_of(folder))
    except (OSError, CalledProcessError) as error:
        cause = getattr(error, "strerror", None) or "the compiler failed"
        remedy = "Make room there, or name a folder that can be written in $XDG_CACHE_HOME"
        raise InputError(f"{folder.parent}: cannot build the {kind} there: {cause}. {remedy}") from None
    return folder


def _is_whole(folder: Path) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _hash_of(folder)
    except OSError:
        return False


def _hash_of(folder: Path) -> bytes:
    files = sorted(path for path in folder.iterdir() if path.is_file() and path.name != _SEAL)
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest().encode()
