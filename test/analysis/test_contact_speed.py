"""The price of the promise: where a site has no way on, and what a contact speed buys."""

import csv

import numpy as np
import pytest
import yaml
from drives import drive, scenario_of, straight
from typer.testing import CliRunner

from safe_mpc_ros.analysis.survey import no_way_on, survey
from safe_mpc_ros.cli.main import app
from safe_mpc_ros.settings import Settings


def parked(gap, *starts):
    """Cars on the right, `gap` from the car's side."""
    return [[[x, -1 - gap], [x + 4.5, -1 - gap], [x + 4.5, -2.8 - gap], [x, -2.8 - gap]] for x in starts]


NARROW = straight(22, 3, start={}, occluders=parked(0.55, 9), duration=12)


def test_a_place_with_no_way_on_is_named_with_a_contact_speed_that_gets_past():
    (finding,) = no_way_on(scenario_of(NARROW), Settings())
    assert finding.text.startswith("no way on at ") and "the occluder with a corner at (9.0, -1.6)" in finding.text
    speed = float(finding.text.partition("safety.contact_speed=")[2].split()[0])
    run = drive(NARROW | {"duration": 60}, until=lambda car: car.x > 14, safety__contact_speed=speed)
    assert run.car("x")[-1] > 14


@pytest.mark.parametrize(("gap", "contact_speed"), [(2.0, 0), (0.55, 1)])
def test_none_is_named_where_the_car_gets_past(gap, contact_speed):
    settings = Settings().changed({"safety.contact_speed": contact_speed})
    assert not list(no_way_on(scenario_of(NARROW | {"occluders": parked(gap, 9)}), settings))


def test_the_survey_looks_through_the_sites_lidar_whose_blind_zone_closes_no_open_road():
    site = scenario_of(straight(12, 4, sensor={"kind": "lidar", "range": 9}))
    places = list(survey(site, Settings()))
    assert all(place.speed for place in places[:-1]) and any(place.words for place in places)


def test_a_junction_into_which_the_car_can_edge_is_no_place_without_a_way_on():
    lane = {"points": [[14, -70], [14, 70]], "speed": 8, "users": ["car"]}
    site = scenario_of(straight(24, 4, lanes=[lane], sensor={"range": 20}))
    places = list(survey(site, Settings()))
    assert "hidden traffic" in {place.words for place in places if not place.speed}
    assert not list(no_way_on(site, Settings(), places))


def test_a_sweep_gives_the_time_of_each_drive_at_each_contact_speed(tmp_path):
    (tmp_path / "narrow.yaml").write_text(yaml.safe_dump(NARROW))
    (tmp_path / "open.yaml").write_text(yaml.safe_dump(straight(6, 2)))
    sites = [str(tmp_path / name) for name in ("narrow.yaml", "open.yaml")]
    speeds = ["--contact-speed", "3", "--contact-speed", "0", "--workers", "1"]
    result = CliRunner().invoke(app, ["sweep", *sites, *speeds, "--out", str(tmp_path / "out")])
    assert result.exit_code == 0 and "did not arrive" in result.output
    stuck, passing, *others = csv.DictReader((tmp_path / "out/sweep.csv").read_text().splitlines())
    assert [(row["drive"], row["contact_speed"]) for row in others] == [("open", "0.0"), ("open", "3.0")]
    assert (stuck["contact_speed"], stuck["arrival_time"]) == ("0.0", "")
    assert 20 / 3 < float(passing["arrival_time"]) < 11
    assert (tmp_path / "out/sweep.png").stat().st_size > 5000


@pytest.mark.parametrize("gap", [1.0, 1.8])
def test_a_row_of_parked_cars_is_passed_at_an_even_speed(gap):
    row = straight(90, 8, start={"speed": 2.7}, occluders=parked(gap, *range(0, 80, 7)), duration=10)
    run = drive(row, safety__contact_speed=3)
    speeds = run.car("speed")[run.t > 4]
    assert speeds.min() > 2.7 and np.ptp(speeds) < 0.3
    assert min(decision.command.accelerations[0] for decision in run.decisions[80:]) > -0.5


def test_somebody_who_steps_out_late_gets_full_braking_at_once_and_is_touched_within_the_contact_speed():
    times = np.arange(0, 0.9, 0.05).tolist()
    track = [[0, 12, -1.9], *([2.4 + t, 12, -1.9 + 0.8 * t**2] for t in times), [8.25, 12, 5.48]]
    run = drive(straight(30, 2.8, pedestrians=[{"track": track}], duration=5), safety__contact_speed=3)
    assert run.car("speed")[run.t < 2.4].min() > 2
    braking = [decision.command for decision in run.decisions if decision.command.why.reason == "stepped_out"]
    assert braking[0].stamp - run.decisions[0].stamp < 2.4 + 0.4
    assert all(command.accelerations[0] == -5 for command in braking)
    assert not run.summary.collisions and not run.summary.broken_bounds


def test_with_a_contact_speed_the_car_still_yields_at_a_crossing():
    crossing = {"walkways": [{"points": [[30, -12], [30, 12]], "width": 3}]}
    run = drive(
        straight(45, 6, pedestrians=[{"track": [[0, 30, -7], [14, 30, 11]]}], **crossing), safety__contact_speed=3
    )
    assert run.summary.success and run.summary.least_clearance > 1 and run.summary.max_braking < 3
    assert run.t[np.argmax(run.car("x") + 3.9 > 29.7)] > 8.3 / (18 / 14)  # when they are out of its way
