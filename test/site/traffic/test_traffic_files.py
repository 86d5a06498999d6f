"""The scenario's keys for traffic, and the recordings that they name."""

import numpy as np
import pytest

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.records import Kind, Light
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import load_scenario

ROUTE = "route: {points: [[0, 0], [100, 0]]}\n"
LINE = "stop_line: [[52, -2], [52, 2]]"
# Each drives east at 4 m/s, from 10 to 15 s.
TRACKS = "track_id,timestamp_ms,agent_type,x,y,psi_rad,length,width\n" + "".join(
    f"{number},{10_000 + 1000 * t},{kind},{4 * t},{y},0,{size}\n"
    for number, kind, y, size in (
        (41, "Car", 0, "4.6,2.1"),
        (42, "Bike", 3, "1.8,0.6"),
        (43, "Pedestrian", 6, ","),
        (44, "Bus", 9, "12,2.5"),
    )
    for t in range(6)
)
PHASES = "signal_group_id,timestamp_ms,movement_state\n" + "".join(
    f"1,{t},{state}\n2,{t},DARK\n"
    for t, state in (
        (9000, "STOP_AND_REMAIN"),
        (11_000, "PRE_MOVEMENT"),
        (12_000, "PROTECTED_MOVEMENT_ALLOWED"),
        (14_000, "PERMISSIVE_CLEARANCE"),
    )
)
RECORDED = f"traffic: [{{file: tracks.csv, without: 41}}]\nsignals: [{{{LINE}, file: phases.csv, group: 1}}]"


@pytest.fixture
def load(tmp_path):
    def load(text, tracks=TRACKS, phases=PHASES):
        for name, content in (("site.yaml", text), ("tracks.csv", tracks), ("phases.csv", phases)):
            (tmp_path / name).write_text(content)
        return load_scenario(tmp_path / "site.yaml", Settings())

    return load


def test_the_car_takes_the_path_the_speed_and_the_clock_of_the_driver_who_is_left_out(load):
    scenario = load(RECORDED)
    assert (scenario.site.route.length, scenario.start.speed) == pytest.approx((20, 4), abs=0.1)
    assert [(each.kind, each.length) for each in scenario.traffic] == [(Kind.CYCLIST, 1.8), (Kind.TRUCK, 12)]
    assert [track[0].tolist() for track in scenario.pedestrians] == [[0, 0, 6]]
    lights = [scenario.site.signals[0].light_at(t) for t in (0, 1.5, 2.5, 4.5)]
    assert lights == [Light.RED, Light.RED, Light.GREEN, Light.AMBER]


def test_ids_that_were_saved_as_floats_and_a_missing_size_change_nothing(load):
    tracks = TRACKS.replace("\n41,", "\n41.0,").replace("0,12,2.5", "0,,", 1)
    assert load(RECORDED, tracks, PHASES.replace("\n1,", "\n1.0,")).to_yaml() == load(RECORDED).to_yaml()


def test_a_vehicle_faces_along_its_track_and_keeps_that_heading_while_it_stands(load):
    (car,) = load(ROUTE + "traffic: [{track: [[0, 5, 0], [1, 5, 0], [2, 5, 9], [3, 5, 9]]}]").traffic
    assert car.yaws == pytest.approx([np.pi / 2] * 4)


def test_signals_without_an_id_are_numbered_around_those_that_have_one(load):
    signals = load(ROUTE + f"signals: [{{{LINE}}}, {{{LINE}, id: 1}}, {{{LINE}, id: 0}}]").site.signals
    assert [signal.id for signal in signals] == [2, 1, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lanes: [{points: [[60, 0]]}]", r"lanes\[0\].points: .*2"),
        ("lanes: [{points: [[0, 0], [9, 0]], users: [bicycle]}]", r"lanes\[0\].users\[0\]: .*'cyclist'"),
        ("lanes: [{points: [[0, 0], [9, 0]], speed: 0}]", r"lanes\[0\].speed: .*than 0"),
        ("lanes: [{points: [[0, 0], [9, 0]], widht: 3}]", r"lanes\[0\].widht: unknown key; did you mean 'width'"),
        ("traffic: [{kind: bus, track: [[0, 0, 0], [1, 1, 1]]}]", r"traffic\[0\].kind: .*'truck'"),
        ("traffic: [{size: [4], track: [[0, 0, 0], [1, 1, 1]]}]", r"traffic\[0\].size: should be \[length, width\]"),
        ("traffic: [{track: [[0, 0], [1, 1]]}]", r"traffic\[0\].track: its rows should all be \[t, x, y\]"),
        ("traffic: [{track: [[1, 0, 0], [0, 1, 1]]}]", r"traffic\[0\].track\[1\]: time runs backwards"),
        ("traffic: [{kind: car}]", r"traffic\[0\]: needs exactly one of track, file"),
        ("traffic: [{file: gone.csv}]", r"traffic\[0\].file: no such file"),
        ("traffic: [{file: tracks.csv, without: 7}]", r"traffic\[0\].without: tracks.csv has no track 7"),
        ("traffic: [{file: tracks.csv, start: 99}]", r"traffic\[0\].start: .*runs from 10.0 to 15.0 s"),
        ("signals: [{phases: [[0, red]]}]", r"signals\[0\]: needs a stop_line"),
        (f"signals: [{{{LINE}, phases: [[0, blue]]}}]", r"signals\[0\].phases\[0\]\[1\]: .*'amber'"),
        (f"signals: [{{{LINE}, phases: [[5, red], [2, green]]}}]", r"signals\[0\]: time runs backwards"),
        (f"signals: [{{{LINE}, kind: stop, phases: [[0, red]]}}]", r"signals\[0\]: a stop sign has no phases"),
        (f"signals: [{{{LINE}, file: phases.csv}}]", r"signals\[0\]: recorded phases need both file and group"),
    ],
)
def test_a_bad_key_gets_one_message_with_the_file_the_place_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=rf"^\S*site.yaml, line 2: {message}[^\n]*$"):
        load(ROUTE + text)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("tracks", "agent_type", "remark", "tracks.csv: needs a column agent_type"),
        ("tracks", "Bike", "Horse", "tracks.csv, line 8: 'Horse' is no car"),
        ("tracks", "12,2.5", "1200,250", "tracks.csv, line 20: track 44 is 1200 m long; name the unit"),
        ("phases", "\n1,", "\n3,", "phases.csv: has no group 1, only 3, 2"),
        ("phases", "PRE_MOVEMENT", "blue", "phases.csv, line 4: 'blue' is not red, amber, green or dark"),
        ("phases", "000,", ",", "phases.csv: the phases of group 1 last about 0.0025 s; name the unit"),
    ],
)
def test_a_bad_recording_is_named_with_the_cause(load, file, old, new, message):
    with pytest.raises(InputError, match=message):
        load(RECORDED, **{file: {"tracks": TRACKS, "phases": PHASES}[file].replace(old, new)})


def test_headings_in_degrees_need_their_unit(load):
    northwards = "id,time_s,type,x,y,heading\n" + "".join(f"1,{t},car,5,{4 * t},90.0\n" for t in range(4))
    with pytest.raises(InputError, match=r"tracks\.csv: its vehicles do not face the way they move"):
        load(ROUTE + "traffic: [{file: tracks.csv}]", northwards)
    (car,) = load(ROUTE + "traffic: [{file: tracks.csv}]", northwards.replace("heading", "heading_deg")).traffic
    assert car.yaws == pytest.approx([np.pi / 2] * 4, abs=1e-3)
