import filecmp
import shutil

import pytest

from safe_mpc_ros.messages.bags import BagReader, BagWriter
from safe_mpc_ros.records import GnssFix, ImuSample, TruePeople, TrueState, WheelSpeed


def copied(source, target, wanted, with_site):
    bag = BagReader(source)
    with BagWriter(target, bag.settings, bag.scenario if with_site else None, bag.start_time) as writer:
        for record in filter(wanted, bag.records()):
            writer.add(record)
    return target


def test_a_bag_gives_the_page_that_its_run_wrote(safe_mpc, wall, tmp_path):
    assert safe_mpc("report", wall / "bag", "--out", tmp_path / "again.html") == 0
    assert filecmp.cmp(tmp_path / "again.html", wall / "report.html", shallow=False)


def test_a_real_cars_bag_is_judged_by_its_own_estimates(safe_mpc, page, wall, tmp_path):
    bag = copied(wall, tmp_path / "car", lambda record: not isinstance(record, TrueState | TruePeople), True)
    *_, last = BagReader(wall).records(TrueState)
    assert safe_mpc("report", bag) == 0
    _, metres, *rest = page.open(bag / "report.html", t=3)["#verdict"].text.split()
    assert (float(metres), rest) == (pytest.approx(last.x, abs=1.5), ["m", "in", "5", "s."])
    assert "as the car itself estimated" in page["#notes"].text
    assert page.painted("#scene", "car") > 100 and page.painted("#diagram", "person") > 1000


def test_sensor_topics_alone_are_localized(safe_mpc, page, wall, tmp_path):
    bag = copied(wall, tmp_path / "sensors", lambda record: isinstance(record, GnssFix | ImuSample | WheelSpeed), False)
    assert safe_mpc("report", bag) == 0
    page.open(bag / "report.html", t=3)
    assert page["#verdict"].text.startswith("Drove ")
    assert float(page.texts("dd")[0].split()[0]) == pytest.approx(13.89, abs=0.3)  # the top speed
    assert "computed from its sensor topics" in page["#notes"].text and "no site" in page["#notes"].text
    assert page.painted("#scene", "car") > 100


def test_a_bag_that_cannot_place_the_car_is_refused(safe_mpc, wall, tmp_path, capsys):
    bag = copied(wall, tmp_path / "imu", lambda record: isinstance(record, ImuSample), False)
    assert safe_mpc("report", bag) == 2
    assert "nothing for /gnss/fix" in capsys.readouterr().err
    assert not list(bag.glob("*report*"))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("autoware_ego_trajectory", "nothing for /gnss/fix"),
        ("empty_bag", "holds no messages"),
        ("talker_mcap", "10 on /topic (std_msgs/msg/String)"),
    ],
)
def test_a_foreign_bag_is_refused_with_its_cause(safe_mpc, shared, tmp_path, capsys, name, cause):
    assert safe_mpc("report", shared / "data/rosbag2" / name, "--out", tmp_path / "report.html") == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_nothing_is_overwritten_unasked(safe_mpc, wall, tmp_path, capsys):
    folder = shutil.copytree(wall, tmp_path / "run")
    (folder / "report.html").write_text("mine")
    assert safe_mpc("report", folder) == 2
    assert "--overwrite" in capsys.readouterr().err and (folder / "report.html").read_text() == "mine"
    assert safe_mpc("report", folder, "--out", folder / "trace.csv", "--overwrite") == 2
    assert safe_mpc("report", folder, "--overwrite") == 0
    assert (folder / "report.html").read_text().startswith("<!doctype html>")
