"""The folder that a command writes its results to."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from safe_mpc_ros.errors import InputError

RUN_OUTPUTS = ("trace.csv", "estimate.csv", "summary.json", "report.html", "bag")


def prepare_output(
    folder: Path, overwrite: bool, names: Iterable[str] = RUN_OUTPUTS, inputs: Iterable[Path] = ()
) -> None:
    """Make `folder` ready for the files and folders called `names`. Call it once all input has been accepted.

    A folder that holds anything is refused unless `overwrite`. Even then only `names` are removed, and never
    one that is, or holds, one of the command's own `inputs`.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot write there: permission denied")
        if not overwrite and any(folder.iterdir()):
            raise InputError(f"{folder}: the folder is not empty. Name another, or replace its results: --overwrite")
        results = [folder / name for name in names]
        for source in inputs:
            if any(source.resolve().is_relative_to(result.resolve()) for result in results):
                raise InputError(f"{folder}: writing there would replace the input {source}. Name another folder")
        for result in results:
            if result.is_dir() and not result.is_symlink():
                shutil.rmtree(result)
            else:
                result.unlink(missing_ok=True)
    except FileExistsError:
        raise InputError(f"{folder}: this is a file, and a folder is needed") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
