"""Numbers as spreadsheets write them: with a decimal point or comma, and perhaps grouped in thousands."""

import re
from collections.abc import Iterable
from typing import Literal

Mark = Literal[".", ","]

_PLAIN = str.maketrans({"−": "-", "–": "-", "°": None, "'": None, "’": None, "\u00a0": " ", "\u202f": " "})
_WRITTEN_WITH: dict[Mark, re.Pattern[str]] = {
    ".": re.compile(r"[-+]?(([1-9]\d{0,2}([, ]\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(([1-9]\d{0,2}([. ]\d{3})+|\d+)(,\d*)?|,\d+)([eE][-+]?\d+)?"),
}


def parse_number(cell: str, mark: Mark) -> float | None:
    """The value of `cell` if `mark` is the decimal mark, or None if it then is no number."""
    if cell.removeprefix("-").replace(mark, "", 1).isdecimal():  # nearly every cell, so it is spared the pattern
        return float(cell.replace(",", "."))
    text = cell if cell.isascii() and "'" not in cell else cell.translate(_PLAIN).strip()
    if not _WRITTEN_WITH[mark].fullmatch(text):
        return None
    return float(text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def decimal_mark(cells: Iterable[str]) -> Mark | None:
    """The mark of the first cell that can be read in one way only. `1,234` can be read in two."""
    for cell in cells:
        with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
        if (with_point is None) != (with_comma is None):
            return "," if with_point is None else "."
    return None
