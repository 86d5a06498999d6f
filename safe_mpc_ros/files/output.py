"""The results of a command, which replace no input, and replace earlier results only once they exist."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path

from safe_mpc_ros.errors import InputError

RUN_OUTPUTS = ("trace.csv", "estimate.csv", "summary.json", "report.html", "bag")

_inputs: list[set[Path]] = []  # for each running command, the files that it has read
_endings = ExitStack()  # what is left to do when it ends


@contextmanager
def command() -> Iterator[None]:
    """Surrounds a command. An exception other than Ctrl-C means that it failed, and earlier results are put back."""
    _inputs.append(set())
    with _endings:
        _endings.callback(_inputs.pop)
        yield


def note_input(path: Path) -> None:
    """Protect a file from the results of the running command. Whatever reads a user's file calls this."""
    for files in _inputs:
        files.add(Path(os.path.realpath(path)))


def refuse_to_replace_input(result: Path) -> None:
    """Raise `InputError` if `result` is, or holds, a file that the running command has read."""
    for source in chain(*_inputs):
        if source.is_relative_to(os.path.realpath(result)):
            raise InputError(f"{result}: writing there would replace the input {source}. Give another --out")


def prepare_output(
    folder: Path, overwrite: bool, names: Sequence[str] = RUN_OUTPUTS, obsolete: Sequence[str] = ()
) -> None:
    """Make room in `folder` for the files and folders called `names`. Call it once all input has been read.

    A folder that holds anything is refused unless `overwrite`. Earlier results are then set aside until the command
    ends. Those that it has written anew are deleted, as are the `obsolete` ones, and the others come back.
    """
    if folder.is_file():
        raise InputError(f"{folder}: this is a file, and a folder is needed")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot write there: permission denied")
        if not overwrite and any(folder.iterdir()):
            raise InputError(f"{folder}: the folder is not empty. Name another, or replace its results: --overwrite")
        for name in names:
            refuse_to_replace_input(folder / name)
        if any(os.path.lexists(folder / name) for name in names):
            _endings.enter_context(_set_aside(folder, names, obsolete))
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None


def as_text(cell: str) -> str:
    """A cell of a CSV file that a spreadsheet shows as text, and does not run as a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


@contextmanager
def _set_aside(folder: Path, names: Sequence[str], obsolete: Sequence[str]) -> Iterator[None]:
    """Keep the results called `names` apart, and at the end put back those that have no successor."""
    # Both folders are made now, since a full disk may have no room for one later.
    earlier = Path(tempfile.mkdtemp(prefix="earlier-", dir=folder))
    unfinished = Path(tempfile.mkdtemp(prefix="unfinished-", dir=folder))
    _move(names, folder, earlier)
    try:
        yield
    except Exception as error:
        obsolete = ()
        if _move(names, folder, unfinished):
            error.add_note(f"The earlier results are unchanged, and the unfinished ones are in {unfinished}")
        raise
    finally:
        _move([name for name in names if name not in obsolete and not (folder / name).exists()], earlier, folder)
        shutil.rmtree(earlier)
        if not any(unfinished.iterdir()):
            unfinished.rmdir()


def _move(names: Sequence[str], source: Path, target: Path) -> list[Path]:
    """Move those of `names` that the folder `source` holds into `target`, and return their new paths."""
    return [(source / name).rename(target / name) for name in names if os.path.lexists(source / name)]
