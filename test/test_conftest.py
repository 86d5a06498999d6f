"""The tests run wherever the outside data lies, and however they are started."""

import subprocess
import sys
from pathlib import Path

import pytest
from outside_data import OutsideData


def test_one_variable_says_where_the_data_is_and_a_missing_set_skips_except_in_ci(tmp_path, monkeypatch):
    monkeypatch.setenv("SAFE_MPC_DATA", str(tmp_path))
    monkeypatch.delenv("CI", raising=False)
    with pytest.raises(pytest.fail.Exception, match="no data/ in"):
        OutsideData.find()
    (tmp_path / "data/maps/ours").mkdir(parents=True)
    data = OutsideData.find()
    assert data / "data/maps/ours/map.osm" == tmp_path / "data/maps/ours/map.osm"
    with pytest.raises(pytest.skip.Exception, match="no data/maps/theirs in"):
        data / "data/maps/theirs/map.osm"
    monkeypatch.setenv("CI", "true")
    with pytest.raises(pytest.fail.Exception, match="no scenarios in"):
        data / "scenarios/tartu.yaml"


def test_under_nohup_the_processes_that_tests_start_can_still_be_interrupted():
    children = "[subprocess.call(['sh', '-c', f'kill -{name} $$']) for name in ('INT', 'HUP')]"
    program = f"import subprocess; print({children}); import conftest; print({children})"
    command = ["sh", "-c", 'trap "" INT HUP; exec "$@"', "sh", sys.executable, "-c", program]
    result = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True, check=True)
    assert result.stdout.splitlines() == ["[0, 0]", "[-2, -1]"]
