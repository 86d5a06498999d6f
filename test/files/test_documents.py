import pytest
from hypothesis import given
from hypothesis import strategies as st

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.documents import Document
from safe_mpc_ros.files.text import read_text
from safe_mpc_ros.files.yaml_text import parse_yaml, write_yaml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_the_same_in_every_encoding(tmp_path, encoding):
    (tmp_path / "a").write_bytes("name: Süd 5°\r\nspeed: 3\r\n".encode(encoding))
    assert read_text(tmp_path / "a") == "name: Süd 5°\nspeed: 3\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"PK\x03\x04\0\0\x08\0abcdefgh", "not a text file"), (b"a" * 101, "larger than")],
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", max_size=100)


@pytest.mark.parametrize(
    ("text", "encoding"), [("57,7°;11,9°", "cp1252"), ("1,2\n" * 99_999 + "3,−4", "utf-8")], ids=len
)
def test_a_few_special_characters_are_not_taken_for_another_script(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="gone: no such file"):
        read_text(tmp_path / "gone")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_numbers_mean_what_people_mean():
    assert parse_yaml("[1e-3, 010, 0x1F, 1_000, -.5, 1:30, 2024-05-01]", "a") == [
        0.001,
        10,
        31,
        1000,
        -0.5,
        "1:30",
        "2024-05-01",
    ]


def test_anchors_and_merges_work():
    assert parse_yaml("a: &a {x: 1}\nb: {<<: *a, y: 2}", "a") == {"a": {"x": 1}, "b": {"x": 1, "y": 2}}


_BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 200_000, "line 1: nested deeper than the limit of 20"),
        ("a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(1500)), "nested deeper"),
        (_BOMB, "more than the limit of 2,000,000 values"),
        ("a: &a [*a]", "line 1: nested deeper"),
        ("a: 1\nb: 2\na: 3", "line 3: 'a' is already given on line 1"),
        ("a:\n\tb: 1", "line 2: .*not tabs"),
        ("a: [1, 2", "cut off"),
        ("a: 1\nb: \x07", "line 2: not valid YAML"),
        ("a: !!python/name:builtins.len", "line 1: not valid YAML"),
        ("a: !!int x", "does not fit its type"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_yaml_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text, "a.yaml")


_SCALARS = (
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text("0123456789e.:-_xno ", max_size=5)
)


@given(st.dictionaries(st.text("ab1", min_size=1), _SCALARS | st.lists(_SCALARS)), st.booleans())
def test_what_is_written_is_read_back_exactly(values, compact):
    assert parse_yaml(write_yaml(values, compact), "a") == values


def test_a_comment_in_another_code_page_does_not_spoil_the_yaml(tmp_path):
    (tmp_path / "a.yaml").write_bytes("# 仰釜表\nspeed: 3\n".encode("cp932"))
    assert Document.read(tmp_path / "a.yaml").values == {"speed": 3}
