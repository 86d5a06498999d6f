"""The list of commands, and how each of them ends."""

import atexit
import gc
import io
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated

import typer

from safe_mpc_ros import __version__
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files import output

BAD_INPUT = 2

# Each command is the function of its own name in the module of its own name. They are listed by folder and heading.
COMMANDS = {
    ("drive", "Drive"): ("demo", "site", "run", "sim", "check", "rehearse", "preflight", "look"),
    ("bags", "Bags"): ("record", "play", "replay", "report", "compare", "animate"),
    ("measure", "Tune and measure"): ("identify", "tune", "campaign", "sweep", "terminal", "bench"),
}


@contextmanager
def _guarding_files() -> Iterator[None]:
    """Surrounds each command. One that ends with a verdict has not failed, so its results stand."""
    verdict = None
    with output.command():
        try:
            yield
        except typer.Exit as end:
            verdict = end
    if verdict:
        raise verdict


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for (folder, panel), names in COMMANDS.items():
    for name in names:
        function = getattr(import_module(f"safe_mpc_ros.cli.{folder}.{name}"), name)
        app.command(rich_help_panel=panel)(_guarding_files()(function))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"safe-mpc {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    _version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Safe MPC for a test car among pedestrians that it may not be able to see.

    Exit status: 0 done; 1 a collision, or short of the goal; 2 bad input, or a fault of the computer; 130 interrupted.

    Example: safe-mpc demo
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit with its status."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # close the outputs, as after Ctrl-C
    atexit.register(gc.freeze)  # spares the last collections, which take a fifth of a second
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name need not be UTF-8
    try:
        _run(arguments)
    except SystemExit as end:
        if arguments is None and "rclpy" in sys.modules:  # with `arguments`, the process is some other program's
            from safe_mpc_ros.nodes.runtime.ending import end_soon

            end_soon(end.code if isinstance(end.code, int) else int(end.code is not None))
        raise


def _run(arguments: Sequence[str] | None) -> None:
    try:
        app(arguments, prog_name="safe-mpc")
    except (InputError, OSError) as error:
        print(". ".join([f"error: {_cause(error)}", *getattr(error, "__notes__", ())]), file=sys.stderr)
        sys.exit(BAD_INPUT)


def _cause(error: Exception) -> str:
    if not isinstance(error, OSError) or not error.strerror:
        return str(error)
    return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
