"""The site editor in a real browser."""

import json
import re

import numpy as np
import pytest
import yaml
from pyproj import Geod
from selenium.webdriver import Keys

SITE = """\
# Our yard
origin: [57.778, 12.77]
route:
  points: [[0, 0], [30, 0], [60, 0]]
  lane_width: [4, 5, 6]  # by tape
walkways:
  - {points: [[40, -8], [40, -3]]}  # to the shop

# Surveyed in May
occluders:
  - [[10, -9], [20, -9], [20, -4], [10, -4]]
simulation: {detection_noise: 0.010}
"""


def near(points):
    return pytest.approx(np.array(points), abs=0.15)


def test_from_a_map_to_a_report_without_typing_a_coordinate(edit, page, tmp_path, street):
    pytest.importorskip("lanelet2")
    editor = edit(map_file=street)
    editor.click((10, -2), (50, -2))
    editor.settle()
    assert page["#summary"].text.startswith("60 m")
    assert "the occluder with a corner at (15." in page["#limits"].text and page.painted("#profile", "hidden") > 500
    editor.click((12, 3), (12, -7), tool="pedestrians")
    page.wait_for(lambda: "They cross" in page["#message"].text)
    page["[name=duration]"].send_keys("2", Keys.TAB)
    assert not editor.path.exists()

    saved = editor.save()
    assert (tmp_path / saved["map"]["file"]).resolve() == street.resolve()
    assert saved["route"] == {"lanelets": [101, 102]} and saved["duration"] == 2
    assert np.array(saved["pedestrians"][0]["track"])[-1, 1:] == near([12, -7])
    page["#simulate"].click()
    page.wait_for(lambda: page["#report"].is_displayed())
    page.browser.switch_to.frame(page["iframe"])
    page.wait_for(lambda: page.all("body[data-ready]"))
    assert page["#verdict"].text.startswith("No collision. Short of its goal after 2.0 s")
    messages = [json.loads(entry["message"])["message"] for entry in page.browser.get_log("performance")]
    asked = {m["params"]["request"]["url"] for m in messages if m["method"] == "Network.requestWillBeSent"}
    assert asked and all(url.startswith(("http://127.0.0.1:", "data:")) for url in asked)


def test_shapes_are_drawn_dragged_deleted_and_brought_back_and_the_rest_of_the_file_stays(edit, page):
    editor = edit(SITE)
    x, y = editor.metres_at(editor.pixel_of((30, 10)))
    page.wait_for(lambda: page["#degrees"].text.startswith("lat 57.7780"))
    lat, lon = map(float, re.findall(r"[\d.]+", page["#degrees"].text))
    assert Geod(ellps="WGS84").inv(12.77, 57.778, lon, lat)[2] == pytest.approx(np.hypot(x, y), abs=0.05)
    assert "1. walkways[0]" in page["#findings"].text and page.painted("#map", "fallback") > 100

    editor.click((40, -6))
    editor.drag((40, -3), (40, 8))
    editor.click((15, -6))
    editor.drag((15, -6), (17, -7))
    page["#delete"].click()
    page["#undo"].click()
    editor.click((8, 0))
    editor.drag((45, 0), (45, 0.5))  # the middle of a side
    editor.click((25, 5), (29, 5), (29, 7), (29, 7), tool="obstacles")
    page["[name=height]"].send_keys("1.5", Keys.TAB)
    editor.click((50, -12), (50, 12), (50, 12), tool="lanes")
    editor.drag((50, 12), (52, 12))
    editor.click((46, -2), (46, 2), tool="signals")
    editor.settle()
    assert page["#findings"].text == "Nothing to mend." and page.painted("#map", "fallback") < 20
    assert page.painted("#map", "free") > 50  # the route, where it allows its top speed

    saved = editor.save()
    assert saved["walkways"][0]["points"] == near([[40, -8], [40, 8]])
    assert saved["occluders"][0] == near([[12, -10], [22, -10], [22, -5], [12, -5]])
    assert saved["route"]["points"][2] == near([45, 0.5]) and saved["route"]["lane_width"] == [4, 5, 5, 6]
    assert saved["obstacles"] == [{"outline": near([[25, 5], [29, 5], [29, 7]]), "height": 1.5}]
    assert saved["lanes"][0]["points"] == near([[50, -12], [52, 12]])
    assert saved["signals"][0]["stop_line"] == near([[46, -2], [46, 2]])
    text = editor.path.read_text()
    assert re.findall("#.*", text) == re.findall("#.*", SITE) and "{detection_noise: 0.010}" in text
    assert list(saved) == [*yaml.safe_load(SITE), "obstacles", "lanes", "signals"]

    while page["#undo"].is_enabled():
        page["#undo"].click()
    editor.save()
    assert editor.path.read_text() == SITE
