"""The report in a real browser."""

import csv
import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

from safe_mpc_ros.analysis.report.drive import REPORTED, Report
from safe_mpc_ros.analysis.report.page import verdict_of, write_report
from safe_mpc_ros.messages.bags import BagReader
from safe_mpc_ros.records import (
    Cause,
    Conflicts,
    Decision,
    Detections,
    Kind,
    Light,
    ReachableSets,
    Reason,
    Signals,
    TruePeople,
    TrueState,
    VehicleState,
    Why,
)
from safe_mpc_ros.sim.contacts import Contact
from safe_mpc_ros.sim.outcome import Outcome, recorded_summary
from safe_mpc_ros.site.scenario import parse_scenario

MARKUP = "</title></script><img src=x onerror=alert(1)><b>$style &amp; 'ß\""


def traced(folder, t):
    with (folder / "trace.csv").open() as file:
        return next(row for row in csv.DictReader(file) if float(row["t"]) == t)


def changed_report(folder, path, change):
    bag = BagReader(folder)
    report = Report(bag.settings, bag.scenario, bag.start_time)
    for record in bag.records(*REPORTED):
        report.add(change(record))
    write_report(path, report.finish())
    return path


def test_it_asks_for_nothing_but_itself(page, wall):
    page.open(wall / "report.html")["#play"].click()
    page.wait_for(lambda: page.time > 0)
    messages = [json.loads(entry["message"])["message"] for entry in page.browser.get_log("performance")]
    asked = {m["params"]["request"]["url"] for m in messages if m["method"] == "Network.requestWillBeSent"}
    assert asked - {"data:,"} == {(wall / "report.html").as_uri()}


def test_the_verdict_comes_first_and_agrees_with_the_summary(page, wall):
    summary = json.loads((wall / "summary.json").read_text())
    name, _, verdict, *_ = page.open(wall / "report.html")["body"].text.splitlines()
    assert name == "wall"
    assert verdict.startswith("No collision. Short of its goal after 5.0 s")
    figures = dict(zip(page.texts("dt"), page.texts("dd"), strict=True))
    assert figures["Least clearance"] == f"{summary['least_clearance']:.2f} m"
    assert figures["Hardest braking"] == f"{summary['max_braking']:.1f} m/s²"


def test_it_shows_why_the_car_brakes_before_anybody_is_seen(page, wall):
    row = traced(wall, 1.0)
    page.open(wall / "report.html", t=1)
    assert "hidden" in page.texts("[data-kind=braking]")[0]
    assert page["#why b"].text == f"{row['status']}: {row['reason']}"
    assert page["#why"].get_attribute("class") == "hidden"
    assert "the occluder with a corner at (43.8, -2.5) hides" in page["#subject"].text
    assert page.texts("[data-kind=braking]")[0].count("behind the occluder") == 1
    assert page.painted("#scene", "hidden") > 200  # the line around it
    assert page.painted("#diagram", "hidden") > 1000 and page.painted("#diagram", "person") == 0
    assert page.painted("#diagram", "free") > 50  # the stop plan
    assert page.painted("#scene", "car") > 100
    assert page.texts("#modes .applied td")[1] == "applied"

    speed, acceleration = page.texts("#charts .legend")[:2]
    assert float(speed.split("true: ")[1]) == pytest.approx(float(row["v"]), abs=0.06)
    assert float(acceleration.split("true: ")[1]) == pytest.approx(float(row["a"]), abs=0.06)
    for chart in range(1, len(page.all("#charts svg")) + 1):
        canvas = f"#charts div:nth-child({chart}) svg"
        assert page.painted(canvas, "alarm") + page.painted(canvas, "idle") > 50, "it has no limit or axis"

    page.open(wall / "report.html", t=3)  # the person is in the lane
    assert page.painted("#diagram", "person") > 1000 and page.painted("#scene", "person") > 10


def test_the_scene_reaches_as_far_as_what_the_car_brakes_for(page, wall):
    """At 13.9 m/s the whole wall, which ends 44 m ahead, is in view: zooming out shows no more of it."""
    fast = page.open(wall / "report.html").painted("#scene", "occluder")
    page["#zoom-out"].click()
    assert page.painted("#scene", "occluder") * 1.4**2 == pytest.approx(fast, rel=0.08) and fast > 4000
    assert page.open(wall / "report.html", t=5).painted("#scene", "car") > 300  # closer, at a crawl


def test_play_runs_to_the_end_and_pause_holds(page, wall):
    page.open(wall / "report.html", t=4.7)["#play"].click()
    page.wait_for(lambda: page.time == 5 and page["#play"].text == "Play")

    page.open(wall / "report.html")
    page.browser.execute_async_script(
        """const [done, play] = [arguments[0], document.getElementById("play")];
        const frame = () => new Promise(requestAnimationFrame);
        play.click();
        while (document.getElementById("time").value == 0) await frame();
        if (play.textContent === "Pause") play.click();
        window.pausedAt = Number(document.getElementById("time").value);
        await frame().then(frame).then(frame).then(done);"""
    )
    assert page.time == page.browser.execute_script("return pausedAt") > 0


def test_the_slider_and_the_keys_move_everything(page, wall):
    page.open(wall / "report.html")
    parts = ("#scene", "#diagram", "#ribbon", "#charts svg")

    def pictures():
        return [page.browser.execute_script("return arguments[0].innerHTML", page[part]) for part in parts]

    before = pictures()
    page["#time"].click()  # in its middle
    middle = page.time
    assert middle == pytest.approx(2.5, abs=0.02)
    assert all(old != new for old, new in zip(before, pictures(), strict=True))
    ActionChains(page.browser).send_keys(Keys.RIGHT, Keys.RIGHT, Keys.LEFT).perform()
    assert page.time == pytest.approx(middle + 0.05)
    assert page["#clock"].text == f"{page.time:.2f} s"


def test_a_click_on_an_event_moves_the_slider_there(page, reactive):
    folder = reactive
    (collision,) = json.loads((folder / "summary.json").read_text())["collision_times"]
    page.open(folder / "report.html")
    assert page["#verdict"].text.startswith(f"Collision at {collision:.1f} s with a person")
    assert page.texts("#settings td") == ["prediction.virtual_pedestrians", "True", "False"]

    page["[data-kind=collision]"].click()
    assert page.time == pytest.approx(collision)
    page["[data-kind=bound]"].click()
    assert 0 < page.time < collision
    assert page["#why b"].text.startswith("emergency")

    page["#filters [name=bound]"].click()
    assert not page["[data-kind=bound]"].is_displayed() and page["[data-kind=collision]"].is_displayed()


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_it_follows_the_colour_scheme_and_its_button(page, wall, scheme):
    def brightness(selector, name):
        return np.mean(json.loads(f"[{page[selector].value_of_css_property(name).strip('rgba()')}]")[:3])

    page.open(wall / "report.html", scheme=scheme)
    for dark in (scheme == "dark", scheme != "dark"):
        ink, paper = brightness("body", "color"), brightness("body", "background-color")
        assert (ink - paper if dark else paper - ink) > 180
        assert (brightness("#scene [data-layer='field of view']", "fill") < 60) == dark
        page["#theme"].click()


def test_users_text_stays_text(page, drive, tmp_path):
    def with_markup(record):
        if not isinstance(record, Decision):
            return record
        modes = tuple(replace(mode, name=MARKUP) for mode in record.modes)
        return replace(record, command=replace(record.command, reason=MARKUP), modes=modes, broken_bounds=(MARKUP,))

    page.open(changed_report(drive(name=MARKUP, duration=0.5), tmp_path / "report.html", with_markup), t=0.2)
    assert MARKUP in page.browser.title
    for place in ("#name", "#verdict", "#figures", "#why", "#events", "#modes", "#charts"):
        assert MARKUP in page.texts(place)[0], place
    assert not page.all("img")


def test_numbers_that_are_garbage_leave_the_rest_readable(page, wall, tmp_path):
    def spoiled(record):
        if round(record.stamp * 20) % 40 >= 20:  # every other second is sound
            return record
        match record:
            case VehicleState():
                return replace(record, x=np.nan, speed=np.inf, position_sigma=1e300)
            case Detections():
                people = np.array([[np.nan, 0], [1e300, 1]])
                return replace(record, positions=people, velocities=people, obstacles=(people, np.empty((0, 2))))
            case ReachableSets():
                return replace(record, view=record.view * np.nan, outlines=tuple(o * np.nan for o in record.outlines))
            case Decision():
                modes = tuple(replace(mode, cost=np.inf, path=mode.path[:0]) for mode in record.modes)
                return replace(record, position=np.nan, stop_position=np.inf, modes=modes)
        return record

    path = changed_report(wall, tmp_path / "report.html", spoiled)
    for t in (0.5, 1.5):
        assert page.open(path, t).painted("#scene", "car") > 100
    assert page.painted("#diagram", "car") > 200


def test_a_red_light_and_a_contact_with_traffic_are_in_the_verdict(wall):
    bag = BagReader(wall)
    summary = recorded_summary(bag, bag.scenario, bag.start_time)
    contact = Contact(2.0, "a car", 9, 0, (), 3.0, is_ours=False, cause="from behind")
    summary = replace(summary, arrival_time=4.0, red_lights=1, contacts=(contact,))
    words, grade = verdict_of(SimpleNamespace(summary=summary, events=[]))
    assert (
        words == "No collision. Touched at 2.0 s by a car at (9.0, 0.0), at 3.0 m/s (from behind). "
        "Ran a red light. Arrived in 4.0 s."
    )
    assert grade == "alarm"


def test_traffic_a_light_and_a_detour_are_drawn_and_what_the_car_slows_for_is_named(page, wall, tmp_path):
    bag, truck = BagReader(wall), np.array([[Kind.TRUCK, 50, 6, 0, 8, 2.5, 0, 0]])
    site = "lanes: [{points: [[90, 6], [0, 6]]}]\nsignals: [{stop_line: [[40, -2], [40, 2]]}]\n"
    report = Report(bag.settings, parse_scenario(bag.scenario.to_yaml() + site, bag.settings), bag.start_time)
    swerve = np.array([[20.0, 0], [35, 3], [50, 3], [65, 0]])
    for record in bag.records(*REPORTED):
        if isinstance(record, Decision) and record.stamp >= bag.start_time + 2:
            command = replace(
                record.command, reason="yielding to traffic", why=Why(Reason.YIELDING, Cause.TRAFFIC), detour=swerve
            )
            record = replace(record, command=command, sources=truck[:, 1:3], detour_reason="a parked car")
            report.add(Signals(record.stamp, np.array([1]), np.array([Light.RED], np.uint8)))
        report.add(replace(record, road_users=truck) if isinstance(record, Detections) else record)
    write_report(tmp_path / "report.html", report.finish())

    assert page.open(tmp_path / "report.html", t=1).painted("#scene", "alarm") == 0
    page.open(tmp_path / "report.html", t=3)
    assert page["#subject"].text == "Marked: the truck at (50.0, 6.0). Detour: a parked car."
    assert page.painted("#scene", "traffic") > 500 and page.painted("#scene", "alarm") > 20
    assert "yielding to traffic: the truck at (50.0, 6.0)" in page["#events"].text
    assert page.texts("[data-kind=detour]") == ["2.00 sdetour: a parked car"]


@pytest.mark.parametrize("is_simulated", [False, True])
def test_a_recording_that_begins_a_minute_after_the_launch_has_the_timeline_of_the_drive(
    page, reactive, tmp_path, is_simulated
):
    bag, pages = BagReader(reactive), []
    records = [r for r in bag.records(*REPORTED) if r.stamp >= bag.start_time]
    for launch in (bag.start_time, bag.start_time - 60):
        report = Report(bag.settings, bag.scenario, launch)
        for record in records:
            if is_simulated or not isinstance(record, TrueState):
                report.add(record)
        write_report(tmp_path / "report.html", report.finish())
        page.open(tmp_path / "report.html", t=99)
        pages.append((page.time, page["#verdict"].text, page.texts("#events time")))
    assert pages[0] == pages[1] and pages[1][0] == 5
    assert "began 60.0 s after the launch" in page["#notes"].text


def test_a_bag_played_twice_shows_its_first_pass_and_says_so(wall, tmp_path):
    bag = BagReader(wall)
    report = Report(bag.settings, bag.scenario, bag.start_time)
    for record in list(bag.records(*REPORTED)) * 2:
        report.add(record)
    write_report(tmp_path / "report.html", report.finish())
    text = (tmp_path / "report.html").read_text()
    assert "The clock jumped back after 5.0 s" in text and "<dt>Ticks</dt><dd>101</dd>" in text


def test_ten_minutes_in_a_crowd_stay_under_10_mb(page, wall, tmp_path):
    """A real drive over and over, with noise and 40 people who move at random, which nothing can compress."""
    bag, random = BagReader(wall), np.random.default_rng(0)
    lap = [record for record in bag.records(*REPORTED) if 0 <= record.stamp - bag.start_time < 4.99]
    report = Report(bag.settings, bag.scenario, bag.start_time, Outcome(bag.settings, bag.scenario, bag.start_time))

    def later(record, seconds):
        stamp = record.stamp + seconds
        match record:
            case Decision():
                command = replace(record.command, stamp=stamp)
                return replace(record, command=command, modes=record.modes * 3, tick_ms=9 * random.random())
            case VehicleState() | TrueState():
                return replace(record, stamp=stamp, x=record.x + random.random(), y=random.random())
            case Conflicts():
                return replace(record, stamp=stamp, expected_until=9 * random.random(len(record.cause)))
            case Detections():
                people = 50 * random.random((40, 2))
                return replace(record, stamp=stamp, positions=people, velocities=people / 25)
            case TruePeople():
                return TruePeople(stamp, 50 * random.random((40, 2)))
            case ReachableSets():
                outlines = tuple(9 * random.random((160, 16, 2)))
                return ReachableSets(stamp, record.view, outlines, np.arange(160.0) % 4, np.zeros(160, bool))
        return replace(record, stamp=stamp)

    # Five ticks a second are more than the page keeps of the crowd, so making the others would only take time.
    lap = [record for record in lap if round(record.stamp * 20) % 4 == 0]
    for seconds in range(0, 600, 5):
        for record in lap:
            report.add(later(record, seconds))
    write_report(tmp_path / "report.html", report.finish())

    assert 2e6 < (tmp_path / "report.html").stat().st_size < 10e6
    page.open(tmp_path / "report.html", t=596)
    assert page.time == 596 and "left out" not in page["#notes"].text
    assert page.painted("#scene", "person") > 50 and page.painted("#diagram", "car") > 200
