from threading import Thread

import pytest

from safe_mpc_ros.analysis.editor.server import EditorServer
from safe_mpc_ros.analysis.editor.session import Session
from safe_mpc_ros.analysis.editor.site_file import SiteFile
from safe_mpc_ros.settings import Settings


@pytest.fixture
def serve(tmp_path):
    """Serves site.yaml, with this text if any, and gives the server."""
    servers = []

    def start(text=None, map_file=None):
        if text is not None:
            (tmp_path / "site.yaml").write_text(text)
        servers.append(EditorServer(Session(SiteFile(tmp_path / "site.yaml", map_file), Settings(), 0, tmp_path)))
        Thread(target=servers[-1].serve_forever, args=[0.02], daemon=True).start()
        return servers[-1]

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()
