import re

import pytest

from safe_mpc_ros.cli.main import main

ROUTE = "route: {points: [[0, 0], [50, 0]]}\n"
NODES = "".join(f"<node id='{i}' lat='{49 + i // 2 * 1e-4}' lon='{9 + i % 2 * 5e-5}'/>\n" for i in range(2, 8))
WAYS = "".join(f"<way id='{10 + i}'><nd ref='{i}'/><nd ref='{i + 2}'/></way>\n" for i in range(2, 6))
LANELETS = "".join(
    f"<relation id='{20 + i}'><member type='way' ref='{10 + i}' role='left'/>"
    f"<member type='way' ref='{11 + i}' role='right'/><tag k='type' v='lanelet'/></relation>\n"
    for i in (2, 4)
)
FILES = {
    "street.osm": f"<osm>\n{NODES}{WAYS}{LANELETS}</osm>",
    "cut.osm": f"<osm>\n{NODES}"[:-9],
    "cut.csv": "x,y\n0,0\n20,0\n40",
    "people.csv": "track_id,timestamp_ms,x,y\n1,2000,5,5\n1,1000,5,6\n",
    "params.yaml": "route:\n  corneing: 2\n",
}


@pytest.mark.parametrize("command", [["check"], ["sim", "--out", "out", "--overwrite"]], ids=["check", "sim"])
@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ROUTE + "walkway: []", [], "site.yaml, line 2: walkway: unknown key; did you mean 'walkways'"),
        (ROUTE, ["--params=params.yaml"], "params.yaml, line 2: route.corneing: .*did you mean 'cornering'"),
        (ROUTE, ["--params=gone.yaml"], "gone.yaml: no such file"),
        (ROUTE, ["--set=route.speed=-1"], "--set route.speed=-1: should be greater than 0"),
        (ROUTE + "sensor: {fov_deg: 400}", [], "site.yaml, line 2: sensor.fov_deg: .*360, but is 400"),
        ("route: {points: [[0, 0], [.nan, 0]]}", [], r"site.yaml, line 1: route.points\[1\]\[0\]: .*finite"),
        (ROUTE + "pedestrians: [{file: people.csv}]", [], "people.csv, line 3: time runs backwards"),
        ("route: {file: gone.csv}", [], "site.yaml, line 1: route.file: no such file: gone.csv"),
        ("route: {file: cut.csv}", [], "cut.csv, line 4: .*cut off"),
        (ROUTE + "map: {file: cut.osm}", [], "cut.osm, line 7: .*cut off"),
        (ROUTE + f"occluders: [{[[x, x % 2] for x in range(10_000)]}]", [], "site.yaml, line 2: .*limit of 4,000"),
        (ROUTE[:-5], [], "site.yaml, line 1: .*cut off"),
        ("map: {file: street.osm}\nroute: {lanelets: [22, 9]}", [], "site.yaml, line 2: .*has no lanelet 9"),
        ("map: {file: street.osm}\nroute: {lanelets: [24, 22]}", [], "site.yaml, line 2: .*no route from lanelet 24"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_bad_input_gives_one_message_and_leaves_old_results_alone(
    tmp_path, monkeypatch, capfd, command, text, options, message
):
    if "street.osm" in text:
        pytest.importorskip("lanelet2")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    for name, content in (FILES | {"site.yaml": text, "out/trace.csv": "old"}).items():
        (tmp_path / name).write_text(content)
    with pytest.raises(SystemExit) as stop:
        main([*command, "site.yaml", *options])
    output, errors = capfd.readouterr()
    assert (stop.value.code, output) == (2, "")
    assert re.fullmatch(f"error: {message}.*\n", errors)
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["old"]
