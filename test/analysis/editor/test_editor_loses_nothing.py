"""The page shows what is stored, and loses no work, in a real browser."""

import re

import numpy as np
import pytest
import yaml
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import load_scenario

SITE = """\
# Our yard
route: {points: [[0, 0], [30, 0]], speed: 5}
occluders:
  - [[10, -9], [20, -9], [20, -6], [10, -6]]
signals:
  - {stop_line: [[26, -2], [26, 2]], phases: [[0, green]]}
traffic:
  - {track: [[0, 0, 7], [10, 10, 7]]}
simulation: {detection_noise: 0.01}
"""
ROAD = "route: {points: [[0, 0], [24, 0]], speed: 5}\nstart: {speed: 5}\n"


def type_into(page, name, text):
    page[f"[name='{name}']"].send_keys(Keys.CONTROL, "a", Keys.NULL, text, Keys.TAB)


def shown(page, name):
    return page[f"[name='{name}']"].get_property("value")


def warns_on_closing(page):
    return page.browser.execute_script("return !dispatchEvent(new Event('beforeunload', {cancelable: true}))")


@pytest.mark.parametrize(
    ("old", "new"), [("speed: 5", "speed: 4"), ("occluders:\n", "occluders:\n  - [[1, 4], [2, 4]]\n")]
)
def test_undo_takes_back_the_editors_own_step_and_leaves_a_hand_edit(edit, page, old, new):
    editor = edit(SITE)
    editor.click((15, -7))
    editor.drag((15, -7), (17, -8))
    editor.path.write_text(SITE.replace(old, new))
    saved = editor.save()
    assert saved["occluders"][-1][0] == pytest.approx([12, -10], abs=0.15)
    assert shown(page, "route.speed") == str(saved["route"]["speed"])
    page["#undo"].click()
    assert editor.save() == yaml.safe_load(SITE.replace(old, new))
    page["#redo"].click()
    assert editor.save() == saved


def test_a_value_that_was_changed_in_both_places_is_named_and_not_saved(edit, page):
    editor = edit(SITE)
    type_into(page, "route.speed", "3")
    editor.path.write_text(by_hand := SITE.replace("speed: 5", "speed: 4"))
    page["#save"].click()
    page.wait_for(lambda: "Not saved: route.speed was changed both" in page["#message"].text)
    assert editor.path.read_text() == by_hand


def test_a_file_that_was_renamed_is_written_again_as_it_is_on_screen(edit):
    editor = edit(SITE)
    editor.path.rename(editor.path.with_name("other.yaml"))
    editor.save()
    assert editor.path.read_text() == SITE


def test_what_is_no_number_stays_marked_and_is_neither_saved_nor_simulated(edit, page):
    editor = edit(SITE)
    for shape, name, text in (
        ((26, 1.5), "phases.0.0", "0 red 15 green"),
        ((5, 7), "size.0", "3,5"),
        ((5, 7), "route.road.0", "3,5"),
        ((5, 7), "route.speed", "5,5"),
        ((5, 7), "pace", "fast"),
    ):
        editor.click(shape)
        type_into(page, name, text)
        for act in (page["#save"].click, page["#simulate"].click, lambda: editor.click((15, -7))):
            page.browser.execute_script("document.querySelector('#message span').textContent = ''")
            act()
            assert f'"{text}" is not a number' in page["#message"].text
            assert page[f"[data-typed] [name='{name}']"].get_property("value") == text
        assert editor.path.read_text() == SITE and not page["#report"].is_displayed()
        page[f"[name='{name}']"].send_keys(Keys.ESCAPE)
    assert editor.save() == yaml.safe_load(SITE)


def test_pairs_and_phases_have_a_field_for_each_value_and_show_what_is_stored(edit, page):
    editor = edit(SITE)
    type_into(page, "route.road.0", "3.5")
    page["#save"].click()
    assert "fill in both" in page["#message"].text
    type_into(page, "route.road.1", "2")
    editor.click((26, 1.5))
    type_into(page, "phases.1.0", "15")
    Select(page["[name='phases.1.1']"]).select_by_value("red")
    editor.click((5, 7))
    type_into(page, "pace", "4")  # beside the route, so it cannot be timed to meet the car
    saved = editor.save()
    assert saved["route"]["road"] == [3.5, 2] and saved["signals"][0]["phases"] == [[0, "green"], [15, "red"]]
    assert saved["traffic"][0]["track"] == [[0, 0, 7], [2.5, 10, 7]] and shown(page, "pace") == "4"

    editor.click((26, 1.5))
    for kind in ("stop", "light"):
        Select(page["[name=kind]"]).select_by_value(kind)
    assert "phases" not in editor.save()["signals"][0] and shown(page, "phases.0.0") == ""


def test_two_people_who_are_drawn_in_a_row_are_both_timed(edit, page):
    editor = edit(ROAD)
    editor.click((12, 3), (12, -3), tool="pedestrians")
    editor.click((20, -3), (20, 3), tool="pedestrians")
    first, second = (np.array(person["track"]) for person in editor.save()["pedestrians"])
    assert np.interp(0, -first[:, 2], first[:, 0]) == pytest.approx((12 - Settings().vehicle.front) / 5, abs=0.2)
    assert np.interp(0, second[:, 2], second[:, 0]) > (20 - Settings().vehicle.front) / 5 - 0.2


def test_a_maps_lights_are_drawn_without_a_route_and_their_phases_can_be_deleted_off_it(edit, page, tmp_path, street):
    pytest.importorskip("lanelet2")
    light = """<node id='801' lat='48.99998' lon='8.4004'/><node id='802' lat='49.00002' lon='8.4004'/>
        <way id='803'><nd ref='801'/><nd ref='802'/><tag k='type' v='stop_line'/></way>
        <relation id='900'><member type='way' ref='803' role='ref_line'/>
        <tag k='type' v='regulatory_element'/><tag k='subtype' v='traffic_light'/></relation></osm>"""
    (tmp_path / "street.osm").write_text(street.read_text().replace("</osm>", light))
    editor = edit("map: {file: street.osm}\n")
    assert page.painted("#map", "alarm") > 50
    editor.click((29.3, -1), tool="signals")
    editor.click((10, -2), tool="lanelets")
    page["#save"].click()
    page.wait_for(lambda: "Saved, but it cannot be driven yet" in page["#message"].text)
    editor.settle()
    editor.click((29.3, -1), tool="select")
    assert page["#selected"].text == "Signal: signals[0]"
    editor.click((30, 12))
    page["#findings button"].click()
    page["#delete"].click()
    assert "signals" not in editor.save()


def test_an_obstacle_on_the_route_is_a_finding(edit, page):
    editor = edit(ROAD)
    editor.click((15, -0.5), (17, -0.5), (17, 1), (17, 1), tool="obstacles")
    page.wait_for(lambda: "obstacles[0] is in the way" in page["#findings"].text)


def test_a_place_with_no_way_on_is_a_finding_with_the_contact_speed_that_gets_past(edit, page):
    edit("route: {points: [[0, 0], [22, 0]], speed: 3}\noccluders: [[[9, -1.55], [13, -1.55], [13, -3], [9, -3]]]")
    assert re.search(r"no way on at \d+ m .* safety.contact_speed=[\d.]+ is the least", page["#findings"].text)


def test_unfinished_work_is_warned_of_and_can_be_kept_without_the_server(edit, page, tmp_path):
    editor = edit(SITE)
    page.browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
    assert not warns_on_closing(page)
    page["[name=duration]"].send_keys("9")
    assert warns_on_closing(page)
    editor.save()
    editor.click((2, 3), (6, 3), tool="walkways")
    assert warns_on_closing(page)

    editor.server.shutdown()
    editor.server.server_close()
    page.assert_quiet = lambda: page.browser.get_log("browser") and None  # requests now fail, as they must
    editor.click((9, 3))
    page["#save"].click()
    page.wait_for(page["#lost"].is_displayed)
    page["#download"].click()
    page.wait_for((copy := tmp_path / "copy of site.yaml").exists)
    entry = load_scenario(copy, Settings()).entry
    assert (entry.duration, len(entry.walkways[0].points), entry.simulation) == (9, 3, {"detection_noise": 0.01})
