"""Serves the editor to one browser on this computer.

Any web page can send requests to 127.0.0.1. So each must carry the secret in the printed address, must name this host,
which defeats DNS rebinding, and may not come from another origin.
"""

import json
import logging
import secrets
import time
from contextlib import closing, suppress
from html import escape
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from safe_mpc_ros.analysis.editor.session import Session
from safe_mpc_ros.analysis.editor.site_file import Edits
from safe_mpc_ros.analysis.pages import assemble
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.documents import MAX_DOCUMENT_SIZE

_HOST = "127.0.0.1"
_SCRIPTS = ("requests.js", "shapes.js", "drawing.js", "panel.js", "pointer.js", "editor.js")
_QUESTIONS = ("open", "degrees", "check", "speeds", "meet", "simulate", "save")  # methods of `Session`
_PROGRESS_PERIOD = 0.2  # s
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'self'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

_log = logging.getLogger(__name__)


class EditorServer(ThreadingHTTPServer):
    """Listens on a free port of the loopback interface."""

    def __init__(self, session: Session) -> None:
        try:
            super().__init__((_HOST, 0), _Request)
        except OSError as error:
            raise InputError(f"cannot listen on {_HOST}: {error.strerror}") from None
        self.session, self.secret = session, secrets.token_urlsafe(16)
        self.page = assemble("editor", _SCRIPTS, name=escape(session.name)).encode(errors="replace")

    @property
    def address(self) -> str:
        """What to open in the browser."""
        return f"http://{_HOST}:{self.server_port}/{self.secret}/"


class _Request(BaseHTTPRequestHandler):
    server: EditorServer

    def do_GET(self) -> None:
        name, report = self._name(), self.server.session.report
        if name == "" or (name == "report.html" and report.exists()):
            self._begin("text/html; charset=utf-8")
            with suppress(ConnectionError):
                self.wfile.write(report.read_bytes() if name else self.server.page)
        elif name is not None:
            self.send_error(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        if (name := self._name()) is None:
            return
        length = self.headers.get("Content-Length", "")
        if name not in _QUESTIONS:
            self.send_error(HTTPStatus.NOT_FOUND)
        elif self.headers.get_content_type() != "application/json":
            self.send_error(HTTPStatus.UNSUPPORTED_MEDIA_TYPE)
        elif not length.isdecimal() or int(length) > 2 * MAX_DOCUMENT_SIZE:
            self.send_error(HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
        else:
            body = self.rfile.read(int(length))
            self._begin("application/x-ndjson")
            with suppress(ConnectionError):  # the page has moved on, which ends the work
                self._answer(name, body)

    def log_message(self, *_: Any) -> None:
        """The terminal keeps showing the address."""

    def _name(self) -> str | None:
        """What is asked for; None if the request has been refused."""
        host = self.headers.get("Host", "")
        secret, slash, name = self.path.removeprefix("/").partition("/")
        is_local = host.partition(":")[0] in (_HOST, "localhost")  # at any port, since ssh may forward it
        is_own = self.headers.get("Origin", f"http://{host}") == f"http://{host}"
        if is_local and is_own and slash and secrets.compare_digest(secret.encode(), self.server.secret.encode()):
            return name
        self.send_error(HTTPStatus.FORBIDDEN, explain="Open the whole address that safe-mpc site printed")
        return None

    def _begin(self, content_type: str) -> None:
        self.send_response(HTTPStatus.OK)
        for name, value in {"Content-Type": content_type, **_HEADERS}.items():
            self.send_header(name, value)
        self.end_headers()

    def _answer(self, name: str, body: bytes) -> None:
        """A line of JSON for each step of progress, and then one with the result or the error."""
        told_at = time.monotonic()
        try:
            arguments = json.loads(body)
            if "edits" in arguments:
                arguments["edits"] = Edits(**arguments["edits"])
            with closing(getattr(self.server.session, name)(**arguments)) as answer:
                for part in answer:
                    if isinstance(part, dict):
                        self._line(result=part)
                    elif time.monotonic() - told_at > _PROGRESS_PERIOD:
                        told_at = time.monotonic()
                        self._line(progress=part)
        except InputError as error:
            self._line(error=str(error))
        except ConnectionError:
            raise
        except Exception as error:  # the page holds unsaved work, so it is told and the server goes on
            _log.exception("error: the editor's request %r failed", name)
            self._line(error=f"this failed unexpectedly, with {error!r}")

    def _line(self, **content: Any) -> None:
        self.wfile.write(json.dumps(content, allow_nan=False).encode() + b"\n")
