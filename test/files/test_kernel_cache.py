"""Compiled code is reused for as long as it is right, and no longer."""

import importlib
import sys

import pytest

from safe_mpc_ros.errors import InputError

HEAD = "from safe_mpc_ros.files.kernels import njit\n"
SOURCES = {
    "__init__": "",
    "limits": "FACTOR = 2\ndef unrelated(): return 0\n",
    "inner": f"{HEAD}from toy.limits import FACTOR\n@njit(cache=True)\ndef scaled(x): return FACTOR * x\n",
    "outer": f"{HEAD}from toy.inner import scaled\n@njit('(i8,)', cache=True)\ndef shifted(x): return scaled(x) + 1\n",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    (tmp_path / "toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / f"toy/{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would miss an edit within the same second
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    return tmp_path / "toy"


def run():
    """The result of the outer kernel after a fresh import, and whether it came from the cache."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    kernel = importlib.import_module("toy.outer").shifted
    return kernel(10), bool(kernel.stats.cache_hits)


@pytest.mark.parametrize(
    ("module", "old", "new", "expected"),
    [
        ("inner", "FACTOR * x", "FACTOR + x", (13, False)),
        ("limits", "FACTOR = 2", "FACTOR = 3", (31, False)),
        ("limits", "return 0", "return 1", (21, True)),
    ],
)
def test_an_edit_compiles_a_kernel_again_if_it_bears_on_it(toy, module, old, new, expected):
    assert run() == (21, False)
    (toy / f"{module}.py").write_text(SOURCES[module].replace(old, new))
    assert run() == expected


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbi", 50), ("nbc", 0), ("nbc", 500)])
def test_an_empty_or_cut_file_is_made_again(toy, suffix, kept):
    run()
    for path in toy.glob(f"__pycache__/*.{suffix}"):
        path.write_bytes(path.read_bytes()[:kept])
    assert [run(), run()] == [(21, False), (21, True)]


def test_without_a_folder_to_write_the_remedy_is_named(toy, monkeypatch):
    (toy / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(toy / "__pycache__"))
    with pytest.raises(InputError, match="NUMBA_CACHE_DIR"):
        run()
