import os

import pytest

from safe_mpc_ros.analysis.editor.site_file import Edits, SiteFile
from safe_mpc_ros.errors import InputError


@pytest.fixture
def path(tmp_path):
    (tmp_path / "site.yaml").write_text("duration: 5  # short\nweather: {rain: 2}\nroute: {speed: 3, surface: wet}\n")
    return tmp_path / "site.yaml"


def save(file, saved=None, **changes):
    saved = saved or file.values()
    file.save(Edits(saved=saved, shown=saved | changes))


def test_unknown_keys_and_large_ids_survive_and_the_page_cannot_name_a_map(path):
    file, lanelets = SiteFile(path), [str(2**62 + 1)]
    save(file, route=file.values()["route"] | {"lanelets": lanelets}, map={"file": "other.osm"})
    route = f"route: {{speed: 3, surface: wet, lanelets: [{2**62 + 1}]}}"
    assert path.read_text() == f"duration: 5  # short\nweather: {{rain: 2}}\n{route}\n"
    assert file.values()["route"]["lanelets"] == lanelets


def test_a_hand_edit_is_kept_and_one_to_the_same_key_is_refused(path):
    file = SiteFile(path)
    opened = file.values()
    path.write_text("# mine\nduration: 9\n")
    with pytest.raises(InputError, match="line 2: duration: was changed both here and in the file"):
        save(file, opened, duration=6)
    save(file, opened, start={"speed": 1})
    assert path.read_text() == "# mine\nduration: 9\nstart: {speed: 1}\n"


def test_a_link_its_permissions_and_its_line_ends_stay(path, tmp_path):
    path.write_bytes(b"duration: 5\r\n# end\r\n")
    path.chmod(0o640)
    (link := tmp_path / "link.yaml").symlink_to(path)
    save(SiteFile(link), duration=6)
    assert link.is_symlink() and path.read_bytes() == b"duration: 6\r\n# end\r\n"
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_save_that_fails_leaves_the_file_whole(path, monkeypatch):
    path.write_text(before := "duration: 5\n")
    with pytest.raises(InputError, match=r"walkways\[0\].width"):
        save(SiteFile(path), walkways=[{"points": [[0, 0], [1, 1]], "width": -1}])

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save(SiteFile(path), duration=6)
    assert path.read_text() == before and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("map.osm", "<osm/>", "is a map.* --map"),
        ("site.yaml", "walkways: 5", "line 1: walkways: should be a list"),
        ("site.yaml", "- 1", "should be `key: value` pairs"),
        ("site.yaml", "map: {file: old.osm}", "line 1: map: is not .*new.osm"),
    ],
)
def test_a_file_that_cannot_be_shown_is_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        SiteFile(tmp_path / name, tmp_path / "new.osm")
