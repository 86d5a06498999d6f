"""What the report shows of a collision, and how it answers the mouse, the keys and fingers, in a real browser."""

import json
from dataclasses import replace

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from test_page import changed_report

from safe_mpc_ros.analysis.report.drive import Report
from safe_mpc_ros.analysis.report.page import write_comparison, write_report
from safe_mpc_ros.analysis.report.reading import drive_in
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import Cause, Decision, Status, TrueState
from safe_mpc_ros.records.reasons import Reason, Why
from safe_mpc_ros.sim.contacts import Contact
from safe_mpc_ros.sim.summary import Stuck

NOBODY = {"pedestrians": [], "walkways": [], "occluders": [], "duration": 1.6}
TOO_CLOSE = {  # each comes out of nowhere, 8 m before the bumper
    "a person": {"pedestrians": [{"track": [[0.3, 16, 0], [9, 16, 0]]}]},
    "a truck": {"traffic": [{"kind": "truck", "size": [8, 2.5], "track": [[0.3, 20, 0, 0], [9, 20, 0, 0]]}]},
    "an obstacle": {"obstacles": [{"outline": [[16, -1], [17, -1], [17, 1], [16, 1]], "since": 0.3}]},
}


@pytest.mark.parametrize("who", TOO_CLOSE)
def test_a_collision_says_who_where_when_and_how_fast_on_both_pages(page, drive, safe_mpc, who):
    folder = drive(**NOBODY | TOO_CLOSE[who])
    (contact,) = json.loads((folder / "summary.json").read_text())["contacts"]
    assert 15.5 < contact["x"] < 16.6 and 10 < contact["speed"] < 14
    told = f"{who} at ({contact['x']:.1f}, {contact['y']:.1f}), at {contact['speed']:.1f} m/s"
    assert safe_mpc("compare", folder, folder, "--out", folder.parent / "compared") == 0
    for path in (folder / "report.html", folder.parent / "compared/report.html"):
        assert f"Collision at {contact['t']:.1f} s with {told}" in page.open(path)["#verdict"].text
        page["[data-kind=collision]"].click()
        assert page.time == pytest.approx(contact["t"]) and told in page["#subject"].text
        assert page.painted("#scene", "alarm") > 60


def test_a_stuck_car_a_contact_within_its_speed_and_sumos_findings_are_on_both_pages(page, wall, tmp_path):
    usual = drive_in(BagReader(wall), lambda records, _: records)
    touch = Contact(2.0, "a person", 9, 1, (), 1.2, allowed_speed=3)
    stuck = Stuck(3.0, 38.5, 0, 38.5, "yielding to hidden ground")
    sumos = {"sumo_driver_time": 41.0, "sumo_contacts": ("2.0 s: walker7",), "hard_brakers": ("1.0 s: bus2",)}
    odd = replace(usual, summary=replace(usual.summary, contacts=(touch,), stuck=stuck, **sumos))
    write_report(tmp_path / "one.html", odd)
    write_comparison(tmp_path / "two.html", usual, odd, "ab", (0, 0))
    for name, figures in (("one.html", "#figures"), ("two.html", "#differences")):
        verdict = page.open(tmp_path / name)["#verdict"].text
        assert "a person at (9.0, 1.0), at 1.2 m/s, within the contact speed of 3" in verdict
        assert "Stuck at (38.5, 0.0) since 3.0 s (yielding to hidden ground)" in verdict
        assert all(words in page[figures].text for words in ("41.0", "2.0 s: walker7", "1.0 s: bus2"))


def test_an_emergency_between_two_tenths_marks_its_own_subject_and_brings_it_into_view(page, wall, tmp_path):
    start, far_behind = BagReader(wall).start_time, np.array([-70.0, 30.0])

    def with_emergency(record):
        if not (isinstance(record, Decision) and abs(record.stamp - start - 1.05) < 0.01):
            return record
        why = Why(Reason.NO_SAFE_STOP, Cause.PERSON, far_behind)
        command = replace(record.command, status=Status.EMERGENCY, reason="no safe stop", why=why)
        return replace(record, command=command, sources=far_behind[None])

    page.open(changed_report(wall, tmp_path / "report.html", with_emergency))
    assert "near (-70.0, 30.0)" in page["[data-kind=fault]"].text
    page["[data-kind=fault]"].click()
    assert page.time == 1.05 and "near (-70.0, 30.0)" in page["#subject"].text
    in_view = page.painted("#scene", "car")
    ActionChains(page.browser).send_keys(Keys.RIGHT, Keys.LEFT).perform()  # the camera is back at the car
    assert "near (-70.0, 30.0)" in page["#subject"].text and page.painted("#scene", "car") > 2 * in_view > 0


def test_space_plays_after_a_click_on_an_event(page, wall):
    page.open(wall / "report.html")["[data-kind=braking]"].click()
    before = page.time
    ActionChains(page.browser).send_keys(Keys.SPACE).perform()
    page.wait_for(lambda: page.time > before)


def test_a_drag_on_a_short_chart_stays_under_the_pointer(page, wall, tmp_path):
    bag = BagReader(wall)
    report = Report(bag.settings, bag.scenario, bag.start_time)
    for t in np.arange(0, 60, 0.1):
        report.add(TrueState(bag.start_time + t, t, 0, 0, 1, 0, 0, 0))
    write_report(tmp_path / "report.html", report.finish())
    Select(page.open(tmp_path / "report.html")["#span"]).select_by_value("10")
    chart = page["#charts svg"]
    drag = ActionChains(page.browser, duration=0).move_to_element_with_offset(chart, chart.size["width"] // 2 - 20, 0)
    drag.click_and_hold()
    for step in (1, -1) * 5:
        drag.move_by_offset(step, 0)
    drag.release().perform()
    assert 9 < page.time <= 10


@pytest.fixture
def phone(page):
    """Moves fingers, each from one offset from an element's middle to another."""
    send = page.browser.execute_cdp_cmd
    send("Emulation.setDeviceMetricsOverride", {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": True})
    send("Emulation.setTouchEmulationEnabled", {"enabled": True, "maxTouchPoints": 2})

    def touch(selector, *fingers):
        script = (
            "arguments[0].scrollIntoView({block: 'center'}); return [arguments[0].getBoundingClientRect(), scrollY]"
        )
        box, scrolled = page.browser.execute_script(script, page[selector])
        middle = np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])
        for share in np.linspace(0, 1, 6):
            places = [middle + np.multiply(a, 1 - share) + np.multiply(b, share) for a, b in fingers]
            points = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(np.array(places).tolist())]
            send("Input.dispatchTouchEvent", {"type": "touchMove" if share else "touchStart", "touchPoints": points})
        send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        return lambda: page.browser.execute_script("return scrollY") > scrolled

    yield touch
    send("Emulation.setTouchEmulationEnabled", {"enabled": False})
    send("Emulation.clearDeviceMetricsOverride", {})


def test_on_a_phone_one_finger_scrolls_and_two_zoom(page, phone, wall):
    page.open(wall / "report.html", t=1)
    before = page.painted("#scene", "car")
    phone("#scene", ((-30, 0), (-60, 0)), ((30, 0), (60, 0)))
    page.wait_for(lambda: page.painted("#scene", "occluder") == 0 or page.painted("#scene", "car") != before)
    for part in ("#scene", "#charts svg"):
        page.wait_for(phone(part, ((40, 50), (44, -50))))
    assert page.time == 1 and page["#follow"].is_selected()
