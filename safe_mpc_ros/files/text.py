"""Text files, however they were saved."""

import re
from pathlib import Path

import chardet

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.output import note_input

MEGABYTE = 1_000_000
MAX_FILE_SIZE = 100 * MEGABYTE

# Code pages agree on digits and punctuation, so taking each for the Western one changes only names and comments.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_FENCE = re.compile(r"\A(\s*)```\w* *$(.*?)(```)?\s*\Z", re.DOTALL | re.MULTILINE)  # copied along from a manual


def read_bytes(path: Path, max_size: int = MAX_FILE_SIZE) -> bytes:
    """The content of a user's file, which is refused if it is missing or too large."""
    try:
        note_input(path)
        with path.open("rb") as file:
            # A read reserves all that it asks for, so it asks for the limit only where no size is stated, as by a pipe.
            data = file.read(min(path.stat().st_size or max_size, max_size) + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > max_size:
        raise InputError(f"{path}: larger than the limit of {max_size / MEGABYTE:g} MB")
    return data


def read_text(path: Path, max_size: int = MAX_FILE_SIZE) -> str:
    """The text of a file in any common encoding, with `\\n` ending its lines."""
    data = read_bytes(path, max_size)
    encoding = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=max_size)["encoding"]
    if encoding is None or "\0" in (text := data.decode(encoding, errors="replace")):
        raise InputError(f"{path}: is damaged, or is not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    text = _FENCE.sub(r"\1\2", text)
    if not text.strip():
        raise InputError(f"{path}: is empty")
    return text
