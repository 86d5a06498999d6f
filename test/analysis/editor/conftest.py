import re
from pathlib import Path
from threading import Thread

import numpy as np
import pytest
import yaml
from selenium.webdriver.common.actions.action_builder import ActionBuilder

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


class Editor:
    """Works in metres, as the page shows them under the pointer."""

    def __init__(self, page, server, path):
        self.page, self.server, self.path = page, server, path
        page.browser.get("about:blank")
        page.browser.get_log("performance")
        page.browser.get(server.address)
        page.wait_for(lambda: page.all("body[data-ready]"))
        self.settle()
        rect = page["#map"].rect
        self.pixel = np.array([rect["x"] + 100, rect["y"] + 100]).round()
        self.point, other = (self.metres_at(self.pixel + offset) for offset in (0, 300))
        self.scale = 300 / (other - self.point)

    def settle(self):
        self.page.wait_for(lambda: self.page.all("body[data-busy=false]"))

    def metres_at(self, pixel):
        actions = ActionBuilder(self.page.browser, duration=0)
        actions.pointer_action.move_to_location(*pixel)
        actions.perform()
        return np.array(re.findall(r"-?[\d.]+", self.page["#metres"].text), dtype=float)

    def pixel_of(self, point):
        return (self.pixel + (point - self.point) * self.scale).round()

    def click(self, *points, tool=None):
        if tool:
            self.page[f"#tools [name={tool}]"].click()
        actions = ActionBuilder(self.page.browser, duration=0)
        for point in points:
            actions.pointer_action.move_to_location(*self.pixel_of(point)).click()
        actions.perform()

    def drag(self, start, end):
        actions = ActionBuilder(self.page.browser, duration=0)
        pointer = actions.pointer_action.move_to_location(*self.pixel_of(start)).pointer_down()
        pointer.move_to_location(*self.pixel_of(end)).pointer_up()
        actions.perform()

    def save(self):
        self.page.browser.execute_script("document.querySelector('#message span').textContent = ''")
        self.page["#save"].click()
        self.page.wait_for(lambda: "aved" in self.page["#message"].text)
        assert self.page["#message"].text == "Saved."
        return yaml.safe_load(self.path.read_text())


@pytest.fixture
def edit(page, serve, tmp_path):
    yield lambda *arguments, **options: Editor(page, serve(*arguments, **options), tmp_path / "site.yaml")
    page.browser.get("about:blank")  # before its server goes


@pytest.fixture
def street():
    """A map of two lanelets, 60 m due east from its first node."""
    return Path(__file__).parents[2] / "release/18038a9/street.osm"
