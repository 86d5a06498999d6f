import json
import os
import signal
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil

SITE = "route: {points: [[0, 0], [30, 0]]}\n"
SAVE = json.dumps({"edits": {"saved": {}, "shown": {"duration": 3}}})


def request(address, name="", body=None, **headers):
    parts = urlsplit(address)
    connection = HTTPConnection(parts.netloc)
    headers = {"Content-Type": "application/json"} | {key.replace("_", "-"): value for key, value in headers.items()}
    connection.request("POST" if body else "GET", parts.path + name, body, headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


def test_only_the_editors_own_page_is_answered(serve, tmp_path):
    server = serve(SITE)
    address = server.address
    assert request(address.replace(server.secret, "guess"), "save", SAVE)[0] == 403
    assert request(address.replace(f"{server.secret}/", ""))[0] == 403
    assert request(address, "save", SAVE, Origin="http://other.invalid")[0] == 403
    assert request(address, "save", SAVE, Host=f"rebound.invalid:{server.server_port}")[0] == 403
    assert request(address, "save", SAVE, Content_Type="text/plain")[0] == 415
    assert request(address, "../site.yaml")[0] == request(address, "_scenario", SAVE)[0] == 404
    assert (tmp_path / "site.yaml").read_text() == SITE

    assert request(address, "save", SAVE, Origin=f"http://127.0.0.1:{server.server_port}")[0] == 200
    assert (tmp_path / "site.yaml").read_text() == SITE + "duration: 3\n"


def test_what_needs_a_route_says_so(serve):
    assert "the site has no route yet" in json.loads(request(serve().address, "simulate", SAVE)[1])["error"]


def test_the_command_prints_its_address_listens_on_loopback_and_writes_nothing_unasked(tmp_path):
    command = [sys.executable, "-m", "safe_mpc_ros.cli", "site", "new.yaml", "--no-browser"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            status, text = request(process.stdout.readline().strip())
            sockets = psutil.Process(process.pid).net_connections()
        finally:
            os.kill(process.pid, signal.SIGINT)
    assert status == 200 and "<title>new.yaml" in text
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    assert process.returncode == 0 and not list(tmp_path.iterdir())
