import csv
import json
import shutil

import pytest

from safe_mpc_ros.analysis.compare import read_run


def test_each_moment_agrees_with_the_trace_and_the_clearance_with_the_judge(wall):
    moments, summary = read_run(wall).moments, json.loads((wall / "summary.json").read_text())
    with (wall / "trace.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [moment.words for moment in moments] == [f"{row['status']}: {row['reason']}" for row in rows]
    assert [moment.s for moment in moments] == pytest.approx([float(row["s"]) for row in rows], abs=0.01)
    assert min(moment.clearance for moment in moments) == pytest.approx(summary["least_clearance"], abs=0.05)


def test_the_page_overlays_two_runs_and_lists_the_settings_that_differ(safe_mpc, page, wall, reactive, tmp_path):
    (collision,) = json.loads((reactive / "summary.json").read_text())["collision_times"]
    assert safe_mpc("compare", wall, reactive, "--out", tmp_path) == 0
    page.open(tmp_path / "report.html")
    assert f"B collides at {collision:.1f} s." in page["#verdict"].text
    assert page.texts("#settings td") == ["prediction.virtual_pedestrians", "True", "False"]
    assert page.texts("#figures tr:nth-child(2) td") == ["Collisions", "0", "1", "+1"]
    for chart in ("#speed", "#clearance", "#acceleration"):
        assert page.painted(chart, "car") > 50 and page.painted(chart, "ink") > 50
    assert page.painted("#ribbons", "hidden") > 500 and page.painted("#ribbons", "alarm") > 100

    page.browser.execute_script("cursor.value = 15; cursor.oninput()")
    assert "hidden" in page["#now-a"].text and "13.9 m/s" in page["#now-b"].text


def test_bad_input_is_named_and_no_report_is_replaced(safe_mpc, wall, tmp_path, capsys):
    own = shutil.copytree(wall, tmp_path / "own")
    assert safe_mpc("compare", wall, own, "--out", own, "--overwrite") == 2
    assert "that run's own report" in capsys.readouterr().err
    assert safe_mpc("compare", wall, wall, "--out", own) == 2
    assert "--overwrite" in capsys.readouterr().err
    shutil.rmtree(own / "bag")
    assert safe_mpc("compare", wall, own, "--out", tmp_path / "new") == 2
    assert "holds no bag" in capsys.readouterr().err and not (tmp_path / "new").exists()
