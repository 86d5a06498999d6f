import pytest

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.settings import Settings, load_settings, migration

PRESENT = {f"{section}.{name}" for section, values in Settings().model_dump().items() for name in values}


def test_a_stored_file_opens_without_what_is_gone_and_keeps_the_rest(tmp_path):
    (tmp_path / "old.yaml").write_text(
        "prediction: {entrance_time: 3.0, parked_vehicles: false, traffic: auto, body_radius: 0.4}"
    )
    expected = Settings().changed({"prediction.traffic": "on", "prediction.body_radius": 0.4})
    assert load_settings(tmp_path / "old.yaml") == expected


def test_ros_parameters_are_migrated_and_blamed_by_name():
    stored = {"prediction.entrance_time": 3.0, "prediction.traffic": "auto"}
    assert load_settings(parameters=stored) == Settings().changed({"prediction.traffic": "on"})
    with pytest.raises(InputError, match=r"^parameter route\.sped: unknown key"):
        load_settings(parameters={"route.sped": 3.0})


@pytest.mark.parametrize("name", migration.REMOVED)
def test_a_removed_setting_that_is_typed_is_refused_with_the_reason(name):
    with pytest.raises(InputError, match=f"--set {name}=1: this setting has been removed, since "):
        load_settings(None, [f"{name}=1"])


def test_the_tables_lead_to_settings_that_exist():
    assert {name for name, _ in migration.REVALUED} <= PRESENT
