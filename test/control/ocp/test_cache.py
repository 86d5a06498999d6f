import subprocess
import sys

import pytest

from safe_mpc_ros.control.ocp.cache import cached
from safe_mpc_ros.errors import InputError


def test_two_processes_that_share_a_cache_build_once(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    program = (
        "import time; from safe_mpc_ros.control.ocp.cache import cached\n"
        "def make(folder): print('built'); time.sleep(0.5); (folder / 'whole').touch()\n"
        "assert (cached('kind', 'key', make) / 'whole').exists()"
    )
    both = [subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert sorted(process.communicate()[0] for process in both) == ["", "built\n"]
    assert [process.returncode for process in both] == [0, 0]


def test_an_interrupted_build_is_not_reused(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def interrupted(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached("kind", "key", interrupted)
    assert not (cached("kind", "key", lambda folder: None) / "half").exists()


@pytest.mark.parametrize(("name", "left"), [("made", b""), ("made", b"wh"), ("complete", b"")])
def test_an_empty_or_cut_file_is_made_again(tmp_path, monkeypatch, name, left):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (cached("kind", "key", lambda folder: (folder / "made").write_text("whole")) / name).write_bytes(left)
    folder = cached("kind", "key", lambda folder: (folder / "made").write_text("again"))
    assert (folder / "made").read_text() == "again"


def test_a_cache_that_cannot_be_written_names_the_remedy(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    with pytest.raises(InputError, match="XDG_CACHE_HOME"):
        cached("kind", "key", print)
