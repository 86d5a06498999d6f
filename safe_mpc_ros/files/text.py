"""Text files, however they were saved."""

import codecs
import re
from pathlib import Path

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.output import note_input

MEGABYTE = 1_000_000
MAX_FILE_SIZE = 100 * MEGABYTE

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Each byte that is not UTF-8 is taken on its own, since two editors may have saved one file.
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(0x80, 0x100)}
_CP1252 |= dict.fromkeys(range(0x80, 0xA0), "\ufffd")  # bytes that pass for a control character in UTF-8 by chance
_FENCE = re.compile(r"\s*```\w* *\n")  # copied along with an example from a manual


def read_text(path: Path, max_size: int = MAX_FILE_SIZE) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows code page file, with `\\n` ending its lines."""
    note_input(path)
    try:
        with path.open("rb") as file:
            # A read reserves all that it asks for, so it asks for the limit only where no size is stated, as by a pipe.
            size = path.stat().st_size
            too_large = size > max_size or len(data := file.read(size or max_size + 1)) > max_size
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if too_large:
        raise InputError(f"{path}: larger than the limit of {max_size / MEGABYTE:g} MB")

    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: byte {error.start} is not {encoding}; the file is cut off or damaged") from None
        # Code pages agree on digits and punctuation, so a wrong guess changes only names and comments.
        text = data.decode("utf-8", errors="surrogateescape").translate(_CP1252)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: holds a zero byte, so it is damaged or not a text file")
    # Old Windows tools end a file with Ctrl-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if opening := _FENCE.match(text):  # blanked, not removed, so that lines keep their numbers
        text = "\n" * opening[0].count("\n") + text[opening.end() :].rstrip().removesuffix("```")
    if not text or text.isspace():
        raise InputError(f"{path}: is empty")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
