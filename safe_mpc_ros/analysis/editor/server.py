"""Serves the editor to one browser on this computer.

Any web page can send requests to 127.0.0.1. So each must carry the secret in the printed address, must name this host,
which defeats DNS rebinding, and may not come from another origin.
"""

import json
import logging
import secrets
from collections.abc import Iterator
from itertools import groupby
from socketserver import ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

from bottle import Bottle, abort, request, response

from safe_mpc_ros.analysis.editor.session import Session
from safe_mpc_ros.analysis.pages import assemble, plain
from safe_mpc_ros.errors import InputError

_HOST = "127.0.0.1"
_SCRIPTS = ("history", "shapes", "fields", "drawing", "pointer", "editor")
_QUESTIONS = "open|values|degrees|check|meet|simulate|save"  # methods of `Session`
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
        page = assemble("editor", _SCRIPTS, name=session.name)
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
        """A line of JSON for each new part of the answer, and a last one with the error, which may be empty.

        If the page hangs up, the next line cannot be sent, which ends the work.
        """
        response.content_type, words = "application/x-ndjson", ""
        try:
            for part, _ in groupby(getattr(self._session, name)(**json.load(request.body))):
                yield json.dumps(part, default=plain, allow_nan=False) + "\n"
        except InputError as error:
            words = str(error)
        except Exception as error:  # the page holds unsaved work, so it is told and the server goes on
            logging.exception("error: the editor's request %r failed", name)
            words = f"this failed unexpectedly, with {error!r}"
        yield json.dumps({"error": words}) + "\n"


class _QuietHandler(WSGIRequestHandler):
    def log_message(self, *_: Any) -> None:
        """The terminal keeps showing the address."""
