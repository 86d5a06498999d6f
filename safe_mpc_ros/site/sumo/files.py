"""A SUMO configuration, loaded by SUMO itself. A process has one simulation at a time."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from safe_mpc_ros.errors import InputError

try:
    import libsumo
    import sumo  # noqa: F401 (the towns take SUMO's tools from here)
    import sumolib
except ImportError as error:
    raise InputError(f"SUMO is not installed ({error}): pip install 'safe_mpc_ros[sumo]'") from None

_QUIET = ("--no-step-log", "--no-warnings", "--verbose=false", "--duration-log.statistics=false")
_OWN_OUTPUTS = "--output-prefix=safe_mpc."  # or the outputs that a configuration names would replace the user's


@contextmanager
def refusals(config: Path | str) -> Iterator[None]:
    """Turn what SUMO raises or prints about the files of `config` into one `InputError`."""
    sys.stderr.flush()
    terminal = os.dup(2)
    with tempfile.TemporaryFile("w+", errors="replace") as printed:
        os.dup2(printed.fileno(), 2)
        try:
            yield
        except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
            printed.seek(0)
            first = printed.read().replace("Error:  ", "").strip().removeprefix("Error: ").partition("Error: ")[0]
            raise InputError(f"{config}: SUMO says: {' '.join((first or str(error)).split())}") from None
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)


def load(config: Path | str, *options: str) -> None:
    """Begin a simulation, in place of any that is running. `options` overrule the configuration."""
    with refusals(config):
        libsumo.start(["sumo", f"--configuration-file={config}", *_QUIET, _OWN_OUTPUTS, *options])


def network() -> Any:
    """The network of the running simulation, as `sumolib` reads it."""
    path = libsumo.simulation.getOption("net-file")
    return sumolib.net.readNet(path, withInternal=True, withPedestrianConnections=True, lxml=False)


def phases(light: str) -> list[str]:
    """What each phase of a traffic light's program shows: a letter for each connection."""
    program = libsumo.trafficlight.getProgram(light)
    logics = (each for each in libsumo.trafficlight.getAllProgramLogics(light) if each.programID == program)
    return [phase.state for logic in logics for phase in logic.phases]
