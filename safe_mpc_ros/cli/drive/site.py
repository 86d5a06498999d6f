"""safe-mpc site"""

import tempfile
import webbrowser
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Annotated

import typer

from safe_mpc_ros.cli.options import Assignments, Params, Seed
from safe_mpc_ros.settings import load_settings


def site(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A scenario file, new or not.")],
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="MAP", help="A Lanelet2 map to start from."),
    ] = None,
    no_browser: Annotated[bool, typer.Option(help="Only print the address.")] = False,
    params: Params = None,
    assignments: Assignments = [],
    seed: Seed = 0,
) -> None:
    """Draw, check and simulate a site in the browser, until Ctrl-C. It is served to this computer only.

    Example: safe-mpc site site.yaml
    """
    from safe_mpc_ros.analysis.editor.server import EditorServer
    from safe_mpc_ros.analysis.editor.session import Session
    from safe_mpc_ros.analysis.editor.site_file import SiteFile

    settings = load_settings(params, assignments)
    with (
        tempfile.TemporaryDirectory(prefix="safe-mpc-") as folder,
        EditorServer(Session(SiteFile(file, map_file), settings, seed, Path(folder))) as server,
        suppress(KeyboardInterrupt),
    ):
        print(server.address, flush=True)
        typer.echo(f"Editing {file} at that address. Ctrl-C ends the editor.", err=True)
        if not no_browser:  # some browsers do not return until they are closed
            Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.serve_forever()
