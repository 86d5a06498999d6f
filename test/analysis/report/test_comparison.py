"""Two drives on one page, in a real browser."""

import json
import shutil

import pytest
from selenium.webdriver.support.select import Select


@pytest.fixture(scope="module")
def compared(safe_mpc, wall, reactive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    assert safe_mpc("compare", wall, reactive, "--out", folder) == 0
    return folder / "report.html"


def test_the_page_overlays_two_runs_and_lists_the_settings_that_differ(page, compared):
    page.open(compared, t=1.2)
    assert page.texts("#settings td") == ["prediction.virtual_pedestrians", "True", "False"]
    for chart in (1, 2, 3):  # speed, acceleration and clearance
        assert min(page.painted(f"#charts div:nth-child({chart}) svg", tone) for tone in ("car", "ink")) > 30
    assert "hidden" in page["#why"].text and "13.9 m/s" in page["#why-b"].text
    assert not page.all("[data-kind=collision]")
    page["[name=shown][value='1']"].click()
    assert page.all("[data-kind=collision]")


def test_its_figures_are_those_of_each_summary(page, compared, wall, reactive):
    cells = page.open(compared).texts("#differences td")
    rows = {cells[first]: cells[first + 1 : first + 4] for first in range(0, len(cells), 4)}
    for side, folder in enumerate((wall, reactive)):
        summary = json.loads((folder / "summary.json").read_text())
        assert rows["Violated assumptions"][side] == (", ".join(summary["broken_bounds"]) or "none")
        assert rows["Fallback ticks"][side] == str(summary["fallbacks"])
        assert rows["Emergency ticks"][side] == str(summary["emergencies"])
        assert rows["Least clearance, m"][side] == f"{summary['least_clearance']:.2f}"
    assert "appeared" in rows["Violated assumptions"][1]
    assert rows["Collisions"] == ["0", "1", "+1"]


def test_switching_the_axis_or_the_drive_keeps_the_place(page, compared):
    def place(line):
        metres, _, _, seconds = page[line].text.split("at ", 1)[1].split()[:4]
        return float(metres), float(seconds)

    page.open(compared, t=2)
    here = place("#why")
    assert place("#why-b")[0] == pytest.approx(here[0], abs=0.8) and place("#why-b")[1] < 2
    Select(page["#along"]).select_by_value("t")
    assert place("#why") == here and place("#why-b")[1] == 2
    Select(page["#along"]).select_by_value("s")
    page["[name=shown][value='1']"].click()
    assert place("#why-b")[0] == pytest.approx(here[0], abs=0.8)


def test_bad_input_is_named_and_no_report_is_replaced(safe_mpc, wall, tmp_path, capsys):
    own = shutil.copytree(wall, tmp_path / "own")
    assert safe_mpc("compare", wall, own, "--out", own, "--overwrite") == 2
    assert "that run's own report" in capsys.readouterr().err
    assert safe_mpc("compare", wall, wall, "--out", own) == 2
    assert "--overwrite" in capsys.readouterr().err
    shutil.rmtree(own / "bag")
    assert safe_mpc("compare", wall, own, "--out", tmp_path / "new") == 2
    assert "holds no bag" in capsys.readouterr().err and not (tmp_path / "new").exists()
