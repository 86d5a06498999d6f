"""Tables of numbers in text files, as loggers and spreadsheets save them."""

import csv
import math
import re
import reprlib
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.headers import Column, HeaderError, Quantity
from safe_mpc_ros.files.numbers import Mark, decimal_mark, is_number, parse_number

MAX_LINES = 1_000_000

_SEPARATORS = (";", "\t", "|", ",", " ")  # the earlier wins a tie: in `1,5;2,5` the commas are decimal marks
_SAMPLE = 200  # rows from which the layout is told
_LONGEST_LINE = 100_000  # characters
_CLOCK = re.compile(r"\d\d?:\d\d")


@dataclass(frozen=True)
class Rows:
    """Some columns of a table."""

    lines: NDArray[np.int64]  # (rows,), for messages
    numbers: NDArray[np.float64]  # (rows, columns)


class Table:
    """Finds the separator and the header, and passes over titles, comments, totals and blank rows."""

    def __init__(self, text: str, path: Path) -> None:
        if text.count("\n") > MAX_LINES:
            raise InputError(f"{path}: has more than the limit of {MAX_LINES:,} lines")
        self.path = path
        self._text = text
        self._unpaired_quote = text.count('"') % 2 == 1
        self.separator = max(_SEPARATORS, key=self._fit)
        sample = list(islice(self._rows(self.separator), _SAMPLE))
        first = _first_data_row([cells for _, cells in sample])
        if first is None:
            raise InputError(f"{path}: has no rows of two or more numbers")
        self._first_line, self.width = sample[first][0], len(sample[first][1])
        self._above = sample[:first]
        self._first_cells = sample[first][1]
        self._numbered = [cells[0] for _, cells in sample[first : first + 2]] in (["0", "1"], ["1", "2"])
        self._header: list[str] = []

    @property
    def heading(self) -> str:
        """The last row above the numbers that has a cell for each column, or nothing if there is none."""
        rows = [cells for _, cells in self._above if len(cells) >= max(self.width - 1, 2) and not _is_remark(cells)]
        fitting = [cells for cells in rows if self.separator != " " or len(cells) == self.width]
        return ", ".join(fitting[-1]) if fitting else ""

    def find(self, *quantities: Quantity) -> list[Column] | None:
        """The columns of `quantities` in the nearest row above the numbers that names them all."""
        for row in reversed(range(len(self._above))):
            titles, between = self._titles(self._above[row][1]), self._above[row + 1 :]
            units = between[0][1] if between else []
            try:
                columns = [column for quantity in quantities if (column := quantity.column_in(titles, units))]
            except HeaderError as error:
                raise InputError(f"{self.path}, line {self._above[row][0]}: {error}") from None
            if len(columns) == len(quantities):
                self._check_alignment(self._above[row][0], titles)
                self._header = titles
                # Below the header, a row with even one number is data, and is refused if it is damaged.
                damaged = (line for line, cells in between if any(map(is_number, cells)))
                self._first_line = next(damaged, self._first_line)
                return columns
        return None

    def read(self, columns: Sequence[Column]) -> Rows:
        """The numbers in `columns`, in SI units. A row in which one is missing or not finite is refused."""
        indices = [column.index for column in columns]
        needed = max(indices) + 1
        widest = len(self._header) or self.width
        mark = self._decimal_mark(indices)
        lines, numbers = array("q"), array("d")
        for line, cells in self._data():
            if not needed <= len(cells) <= widest:
                self._check_width(line, cells, needed, widest)
            lines.append(line)
            for index in indices:
                value = parse_number(cells[index], mark)
                if value is None or not math.isfinite(value):
                    raise self._refusal(line, cells, index, mark)
                numbers.append(value)
        self._check_ending(lines[-1])
        factors = [column.factor for column in columns]
        return Rows(np.array(lines), np.array(numbers).reshape(-1, len(columns)) * factors)

    def words(self, column: Column) -> list[str]:
        """The text of a column in each row; empty where a row has none."""
        return [row[column.index] if column.index < len(row) else "" for _, row in self._data()]

    def read_with_gaps(self, column: Column) -> NDArray[np.float64]:
        """The numbers of a column that can be done without, in its own unit: NaN where a row has none."""
        cells = self.words(column)
        mark = decimal_mark(cells) or ("," if any("," in cell for cell in cells) else ".")
        numbers = np.array([parse_number(cell, mark) for cell in cells], dtype=np.float64)
        return np.where(np.isfinite(numbers), numbers, np.nan)

    def title(self, column: Column) -> str:
        """What the header calls a column that `find` gave."""
        return self._header[column.index]

    def _rows(self, separator: str) -> Iterator[tuple[int, list[str]]]:
        """Line number and cells of each row that is not blank."""
        reader = csv.reader(self._lines(separator), delimiter=separator, skipinitialspace=True)
        line = 0
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if reader.line_num > line + 1 and self._unpaired_quote:
                    raise csv.Error("a cell runs on over the following lines")
                line = reader.line_num
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield line, cells
        except csv.Error as error:
            raise InputError(f"{self.path}, line {line + 1}: {error}; is a quote left open?") from None

    def _lines(self, separator: str) -> Iterator[str]:
        for number, match in enumerate(re.finditer(r".*\n|.+", self._text), start=1):
            if len(line := match[0]) > _LONGEST_LINE:
                raise InputError(f"{self.path}, line {number}: longer than the limit of {_LONGEST_LINE:,} characters")
            yield line.replace("\t", " ") if separator == " " else line

    def _data(self) -> Iterator[tuple[int, list[str]]]:
        for line, cells in self._rows(self.separator):
            # Files that were joined end to end repeat their header.
            if line >= self._first_line and cells != self._header and not _is_remark(cells):
                yield line, cells

    def _fit(self, separator: str) -> tuple[int, float]:
        """How many rows `separator` splits into numbers, and how cleanly."""
        rows = [cells for _, cells in islice(self._rows(separator), _SAMPLE) if _is_data(cells)]
        numbers = sum(is_number(cell) for cells in rows for cell in cells)
        return len(rows), numbers / max(sum(map(len, rows)), 1)

    def _titles(self, cells: list[str]) -> list[str]:
        titles = [cell.lstrip("#%/ ") for cell in cells]
        if self.separator == " ":  # a comment sign, or a unit in brackets, is then a cell of its own
            titles = re.split(r" (?![\[(])", " ".join(titles).strip())
            clock = next((i for i, cell in enumerate(self._first_cells) if _CLOCK.match(cell)), 0)
            if clock and len(titles) == self.width - 1:  # a date and a time of day under one title
                titles.insert(clock, "")
        # R numbers its rows, and leaves that column without a title.
        return ["", *titles] if self._numbered and len(titles) == self.width - 1 else titles

    def _decimal_mark(self, indices: list[int]) -> Mark:
        def cells() -> Iterator[tuple[int, str]]:
            return (
                (line, row[i]) for line, row in self._data() for i in indices if i < len(row) and not row[i].isdigit()
            )

        if mark := decimal_mark(cell for _, cell in cells()):
            return mark
        doubtful = next(((line, cell) for line, cell in cells() if "," in cell and is_number(cell)), None)
        if doubtful and self.separator == ",":
            line, cell = doubtful
            raise InputError(f"{self.path}, line {line}: the comma in '{cell}' may group thousands; use decimal points")
        return "," if doubtful else "."

    def _check_alignment(self, line: int, titles: list[str]) -> None:
        """Between spaces, a title of two words or a value without a title shifts the columns that follow."""
        if self.separator == " " and not sum(map(is_number, self._first_cells)) <= len(titles) <= self.width:
            raise InputError(
                f"{self.path}, line {line}: {len(titles)} titles for {self.width} columns; give each column one word"
            )

    def _check_ending(self, last_row: int) -> None:
        """A logger that was stopped in the middle of a row may have left half a number."""
        if self._header and last_row == self._text.count("\n") + 1:
            before, last = (line.count(self.separator) for line in self._text[-2 * _LONGEST_LINE :].split("\n")[-2:])
            if last < min(before, len(self._header) - 1):
                raise InputError(f"{self.path}, line {last_row}: the last row is incomplete; is the file cut off?")

    def _check_width(self, line: int, cells: list[str], needed: int, widest: int) -> None:
        place = f"{self.path}, line {line}"
        if len(cells) < needed:
            raise InputError(f"{place}: a value is missing from {reprlib.repr(' '.join(cells))}; is the file cut off?")
        # Unquoted decimal commas split numbers in two, and shift every column after them.
        if self.separator == "," and not any("." in cell for cell in cells):
            raise InputError(
                f"{place}: {len(cells)} values for {widest} columns; decimal commas need semicolons between columns"
            )

    def _refusal(self, line: int, cells: list[str], index: int, mark: Mark) -> InputError:
        column, cell = self._header[index] if self._header else f"column {index + 1}", cells[index]
        cause = "is not a finite number"
        if parse_number(cell, mark) is None and is_number(cell):
            cause = f"does not use the decimal mark '{mark}' of the rows above"
        elif not self._header and line == self._first_line:
            cause += "; if another column is meant, add a header"
        return InputError(f"{self.path}, line {line}: {column}: {reprlib.repr(cell)} {cause}")


def _is_remark(cells: list[str]) -> bool:
    """A comment or a spreadsheet's row of totals, but not one of its error values."""
    if cells[0][:1].isdigit():
        return False
    first = cells[0].lower()
    is_error = first.startswith(("#n/a", "#num!", "#name?", "#value!", "#div/", "#ref!"))
    return first.rstrip(":") in ("total", "sum") or (first.startswith(("#", "%", "//")) and not is_error)


def _is_data(cells: list[str]) -> bool:
    return not _is_remark(cells) and sum(map(is_number, cells)) >= 2


def _is_damaged(cells: list[str], width: int) -> bool:
    """Whether a row that is not data was meant to be."""
    if len(cells) == width and any(is_number(cell) and not cell.isdigit() for cell in cells):
        return True
    return all(is_number(cell) or cell.lower() in ("", "nan", "inf", "-inf") for cell in cells)


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The first row with as many numbers as the rows usually have. A title may hold a number or two."""
    data = [index for index, cells in enumerate(rows) if _is_data(cells)]
    if not data:
        return None
    usual = [is_number(cell) for cell in rows[data[len(data) // 2]]]
    first = next(i for i in data if is_number(rows[i][0]) == usual[0] or len(rows[i]) == len(usual))
    # A damaged row at the top is to be refused, not taken for a title.
    while first and _is_damaged(rows[first - 1], len(usual)):
        if len(rows[first - 1]) == 1 and first == 1:
            break
        first -= 1
    return first
