"""CSV files of results."""

import csv
from collections.abc import Iterable
from pathlib import Path

from safe_mpc_ros.files.drafts import draft_of
from safe_mpc_ros.files.output import as_text


def write_csv(path: Path, headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table whole, or not at all. None is an empty cell, and no text is a formula."""
    with draft_of(path) as draft, draft.open("w", newline="", encoding="utf-8", errors="replace") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(headings)
        table.writerows([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
