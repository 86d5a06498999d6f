import re
from pathlib import Path

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.settings.reference import reference


def test_the_page_of_parameters_is_current():
    page = (Path(__file__).parents[2] / "docs/parameters.md").read_text(encoding="utf-8")
    assert page == reference(), "run: python -m safe_mpc_ros.settings.reference > docs/parameters.md"


def test_a_row_gives_default_unit_range_and_meaning():
    assert "| `wheelbase` | `2.9` | m | ≥ 0.5, ≤ 8 | Distance between the axles. |" in reference()


def test_the_advice_names_only_settings_that_exist():
    sections = Settings().model_dump()
    named = re.findall(rf"`({'|'.join(sections)})\.(\w+)`", reference())
    assert named
    assert [(section, name) for section, name in named if name not in sections[section]] == []
