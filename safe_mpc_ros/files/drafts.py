"""A single file that appears whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.output import refuse_to_replace_input


@contextmanager
def new_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield the draft of a result, which replaces another file only with `overwrite`, and never an input."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a file, and the name of a file is needed")
    refuse_to_replace_input(path)
    if path.exists() and not overwrite:
        raise InputError(f"{path}: the file exists. Name another, or replace it: --overwrite")
    with draft_of(path) as draft:
        yield draft


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which becomes `path` if the block ends well."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
