import pytest

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.drafts import new_file
from safe_mpc_ros.files.output import as_text, command, note_input, prepare_output


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "bag").mkdir()
    for name in ("trace.csv", "notes.txt", "bag/0.mcap"):
        (tmp_path / name).write_text("old")
    return tmp_path


def contents(folder):
    return {str(path.relative_to(folder)): path.read_text() for path in folder.rglob("*") if path.is_file()}


def test_overwriting_replaces_what_is_written_and_what_is_obsolete_and_nothing_else(folder):
    (folder / "estimate.csv").write_text("old")
    with command():
        prepare_output(folder, overwrite=True, obsolete=["bag"])
        (folder / "trace.csv").write_text("new")
    assert contents(folder) == {"notes.txt": "old", "estimate.csv": "old", "trace.csv": "new"}
    assert len(list(folder.iterdir())) == 3


def test_a_command_that_fails_loses_neither_the_earlier_results_nor_its_own(folder):
    before = contents(folder)
    with pytest.raises(OSError) as failure, command():
        prepare_output(folder, overwrite=True, obsolete=["bag"])
        (folder / "trace.csv").write_text("new")
        raise OSError
    [unfinished] = folder.glob("unfinished-*")
    assert contents(folder) == before | {f"{unfinished.name}/trace.csv": "new"}
    assert str(unfinished) in failure.value.__notes__[0]


def test_a_cell_that_begins_like_a_formula_is_marked_as_text():
    assert [as_text(cell) for cell in ("=1+1", "@a", "a=1", "")] == ["'=1+1", "'@a", "a=1", ""]


@pytest.mark.parametrize(
    ("out", "overwrite", "inputs", "message"),
    [
        (".", False, [], "the folder is not empty.*--overwrite"),
        (".", True, ["bag/0.mcap"], "would replace the input"),
        ("notes.txt", True, [], "this is a file"),
        ("notes.txt/below", True, [], "cannot write there"),
    ],
)
def test_a_refused_folder_is_left_as_it_was(folder, out, overwrite, inputs, message):
    before = contents(folder)
    with pytest.raises(InputError, match=message), command():
        for name in inputs:
            note_input(folder / name)
        prepare_output(folder / out, overwrite)
    assert contents(folder) == before


def test_a_file_is_replaced_only_on_request_and_only_by_a_finished_one(folder):
    def write(overwrite, interrupted=False):
        with new_file(folder / "notes.txt", overwrite) as draft:
            draft.write_text("new")
            if interrupted:
                raise KeyboardInterrupt

    before = contents(folder)
    with pytest.raises(InputError, match="the file exists"):
        write(overwrite=False)
    with pytest.raises(KeyboardInterrupt):
        write(overwrite=True, interrupted=True)
    assert contents(folder) == before
    write(overwrite=True)
    assert contents(folder) == before | {"notes.txt": "new"}
