import numpy as np
import pytest
from PIL import Image, ImageSequence

from safe_mpc_ros.cli.main import main
from safe_mpc_ros.messages.bags import BagWriter
from safe_mpc_ros.records import TruePeople, TrueState, VehicleState
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import parse_scenario

CAR, ALARM = (77, 166, 255), (255, 82, 89)


def bag(folder, person, with_site=True):
    """Two seconds at 10 m/s along a straight road, past or into a person who stands."""
    scenario = parse_scenario("route: {points: [[0, 0], [60, 0]]}", Settings())
    with BagWriter(folder, Settings(), scenario if with_site else None, 100.0) as writer:
        for t in np.arange(41) / 20:
            writer.add(VehicleState(100 + t, 10 * t, 0, 0, 10, 0, 0, 0, np.empty(0)))
            writer.add(TruePeople(100 + t, np.array([person])))
            writer.add(TrueState(100 + t, 10 * t, 0, 0, 10, 0, 0, 0))
    return folder


def animate(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["animate", *map(str, arguments)])
    return stop.value.code


def columns(image, colour):
    """The column of each pixel of that colour."""
    return np.nonzero((np.abs(image - colour) < 20).all(axis=2))[1]


def frames(path):
    with Image.open(path) as gif:
        return [np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]


def test_drives_move_in_step_and_one_that_collides_ends_there(tmp_path):
    drives = bag(tmp_path / "hits", (14.15, 0.0)), bag(tmp_path / "passes", (14.15, 3.0))
    assert animate(*drives, "--out", tmp_path / "both.gif") == 0
    hits, passes = zip(*(np.split(frame, 2) for frame in frames(tmp_path / "both.gif")), strict=True)
    assert len(passes) == 21

    rears = [columns(frame, CAR).min() for frame in passes]
    metre = np.ptp(columns(passes[0], CAR)) / 4.95
    assert np.diff(rears) == pytest.approx(metre, abs=1.5)
    assert [columns(frame, CAR).min() for frame in hits[:10]] == rears[:10]

    # The bumper, 3.9 m ahead of the axle, meets the person's 0.3 m disc after one second.
    assert [columns(frame, ALARM).size > 20 for frame in hits] == [False] * 10 + [True] * 11
    assert np.array_equal(hits[10], hits[-1])
    assert not any(columns(frame, ALARM).size for frame in passes)


def test_only_the_seconds_asked_for_are_drawn(tmp_path):
    assert animate(bag(tmp_path / "bag", (9, 5)), "--out", tmp_path / "part.gif", "--start=0.5", "--seconds=1") == 0
    assert len(frames(tmp_path / "part.gif")) == 11


@pytest.mark.parametrize(
    ("with_site", "arguments", "cause"),
    [
        (False, [], "does not hold its site"),
        (True, ["--start=30"], "no position between 30 and 45 s"),
        (True, ["--label=a", "--label=b"], "2 given for 1"),
    ],
)
def test_what_cannot_be_drawn_is_refused(tmp_path, capsys, with_site, arguments, cause):
    assert animate(bag(tmp_path / "bag", (9, 5), with_site), "--out", tmp_path / "none.gif", *arguments) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["bag"]
