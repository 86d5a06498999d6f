import pytest

from safe_mpc_ros.control.ocp.installation import installation
from safe_mpc_ros.errors import InputError


def test_the_wheel_is_used_whatever_acados_the_shell_names_for_other_projects(monkeypatch, tmp_path):
    monkeypatch.delenv("SAFE_MPC_ACADOS", raising=False)
    monkeypatch.setenv("ACADOS_SOURCE_DIR", str(tmp_path))
    assert (installation().root / "lib/libacados.so").exists()


def test_a_folder_in_which_acados_is_not_built_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("SAFE_MPC_ACADOS", str(tmp_path))
    with pytest.raises(InputError, match=r"SAFE_MPC_ACADOS: .* has no lib/libacados.so"):
        installation()


def test_a_library_that_does_not_load_is_named(monkeypatch, tmp_path):
    for folder in ("lib", "include/acados_c", "interfaces/acados_template"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "lib/libacados.so").write_text("built for another machine")
    monkeypatch.setenv("SAFE_MPC_ACADOS", str(tmp_path))
    with pytest.raises(InputError, match=r"libacados.so: acados cannot be loaded"):
        installation().load()
