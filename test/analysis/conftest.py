import os
import shutil
from io import BytesIO

import numpy as np
import pytest
import yaml
from PIL import Image
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

from safe_mpc_ros.cli.main import main
from safe_mpc_ros.display.shapes import TONES
from safe_mpc_ros.files.bundled import bundled

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-site-isolation-trials",  # with the next: no new process for each page
    "--renderer-process-limit=1",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1400,1000",
)


@pytest.fixture(scope="session")
def safe_mpc():
    """Runs a command, and gives its exit status."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code

    return run


@pytest.fixture(scope="session")
def drive(tmp_path_factory, safe_mpc):
    """Simulates the start of the drive at the wall, and gives its folder."""

    def simulate(*arguments, **changes):
        folder = tmp_path_factory.mktemp("drive")
        scenario = yaml.safe_load(bundled("scenarios/occluded_crossing.yaml").read_text()) | {"duration": 5} | changes
        (folder / "wall.yaml").write_text(yaml.safe_dump(scenario))
        safe_mpc("sim", folder / "wall.yaml", "--out", folder / "out", *arguments)
        return folder / "out"

    return simulate


@pytest.fixture(scope="session")
def wall(drive):
    return drive()


@pytest.fixture(scope="session")
def reactive(drive):
    return drive("--set=prediction.virtual_pedestrians=false")


@pytest.fixture(scope="package")
def chromium():
    browser, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (browser and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in (*FLAGS, "--no-sandbox") if os.geteuid() == 0 else FLAGS:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


class Page:
    """A page in the browser."""

    def __init__(self, browser):
        self.browser = browser

    def open(self, path, t=0, scheme="light"):
        self.browser.get("about:blank")
        self.browser.get_log("performance")
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        self.browser.get(f"{path.as_uri()}#t={t}")
        self.wait_for(lambda: self.all("body[data-ready]"))
        return self

    def wait_for(self, condition):
        """The time limit only keeps a failure from hanging."""
        WebDriverWait(self.browser, 60, 0.05).until(lambda _: self.assert_quiet() or condition())

    def assert_quiet(self):
        assert self.browser.get_log("browser") == []

    def __getitem__(self, selector):
        return self.browser.find_element("css selector", selector)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((element) => element.textContent)"
        return self.browser.execute_script(script, selector)

    @property
    def time(self):
        return float(self["#time"].get_property("value"))

    def painted(self, picture, tone):
        """How many pixels of a picture on the screen have a tone. On a chart's plain ground, it may be pale."""
        pixels = np.asarray(Image.open(BytesIO(self[picture].screenshot_as_png)).convert("RGB"), float) - 255
        wanted = np.array(list(bytes.fromhex(TONES[tone][0]))) - 255.0
        opacity = (pixels @ wanted / (wanted @ wanted)).clip(1 if picture in ("#scene", "#map") else 0.25, 1)
        return int((np.abs(pixels - opacity[..., None] * wanted) < 6).all(axis=2).sum())


@pytest.fixture
def page(chromium):
    """Any message on the console fails the test."""
    page = Page(chromium)
    yield page
    page.assert_quiet()
