"""Serves the editor to one browser on this computer.

Any web page can send requests to 127.0.0.1. So each must carry the secret in the printed address, must name this host,
which defeats DNS rebinding, and may not come from another origin.
"""

import json
import logging
import secrets
from collections.abc import Iterator
from html import escape
from socketserver import ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

from bottle import Bottle, abort, request, response

from safe_mpc_ros.analysis.editor.session import Session
from safe_mpc_ros.analysis.editor.site_file import Edits
from safe_mpc_ros.analysis.pages import assemble
from safe_mpc_ros.errors import InputError

_HOST = "127.0.0.1"
_SCRIPTS = [
    f"{name}.js" for name in ("requests", "history", "shapes", "drawing", "fields", "panel", "pointer", "editor")
]
_QUESTIONS = "open|values|degrees|check|speeds|meet|simulate|save"  # methods of `Session`
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'self'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class EditorServer(ThreadingMixIn, WSGIServer):
    """Listens on a free port of the loopback interface."""

    daemon_threads = True

    def __init__(self, session: Session) -> None:
        super().__init__((_HOST, 0), _QuietHandler)
        self.secret = secrets.token_urlsafe(16)
        self.address = f"http://{_HOST}:{self.server_port}/{self.secret}/"
        self._session = session
        page = assemble("editor", _SCRIPTS, name=escape(session.name)).encode(errors="replace")
        app = Bottle()
        app.add_hook("before_request", self._admit)
        app.get(f"/{self.secret}/")(lambda: page)
        app.get(f"/{self.secret}/report.html")(lambda: session.report.read_bytes())
        app.post(f"/{self.secret}/<name:re:{_QUESTIONS}>")(self._answer)
        self.set_app(app)

    def _admit(self) -> None:
        host = request.get_header("Host", "")
        is_local = host.partition(":")[0] in (_HOST, "localhost")  # at any port, since ssh may forward it
        is_own = request.get_header("Origin", f"http://{host}") == f"http://{host}"
        has_secret = secrets.compare_digest(request.path.split("/")[1].encode(), self.secret.encode())
        if not (is_local and is_own and has_secret):
            abort(403, "Open the whole address that safe-mpc site printed")
        if request.method == "POST" and request.content_type != "application/json":
            abort(415)
        response.headers.update(_HEADERS)

    def _answer(self, name: str) -> Iterator[str]:
        """A line of JSON for each percent of progress, and then one with the result or the error.

        If the page hangs up, the next line cannot be sent, which ends the work.
        """
        response.content_type = "application/x-ndjson"
        percent = None
        try:
            arguments = json.load(request.body)
            if "edits" in arguments:
                arguments["edits"] = Edits(**arguments["edits"])
            for part in getattr(self._session, name)(**arguments):
                if isinstance(part, dict):
                    yield _line(result=part)
                elif percent != round(100 * part):
                    percent = round(100 * part)
                    yield _line(percent=percent)
        except InputError as error:
            yield _line(error=str(error))
        except Exception as error:  # the page holds unsaved work, so it is told and the server goes on
            logging.getLogger(__name__).exception("error: the editor's request %r failed", name)
            yield _line(error=f"this failed unexpectedly, with {error!r}")


class _QuietHandler(WSGIRequestHandler):
    def log_message(self, *_: Any) -> None:
        """The terminal keeps showing the address."""


def _line(**content: Any) -> str:
    return json.dumps(content, allow_nan=False) + "\n"
