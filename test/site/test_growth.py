"""Loading a site at ten times the usual size. `pytest -s` prints the figures."""

import gc
import json
import time
import tracemalloc

import numpy as np
import pytest

from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import load_scenario

ROUTE = "route: {points: [[0, 0], [10, 0]]}\n"


def recorded_route(folder, times):
    x = np.arange(0, 3000.0 * times, 0.4)
    np.savetxt(folder / "lap.csv", np.column_stack([x, 30 * np.sin(x / 60)]), "%.3f", ",")
    return "route: {file: lap.csv}"


def recorded_people(folder, times):
    rows = [(person, 1000 * person + 100 * i, person, 0.13 * i) for person in range(30 * times) for i in range(200)]
    np.savetxt(folder / "people.csv", rows, "%g", ",")
    return ROUTE + "pedestrians: [{file: people.csv}]"


def walkways_and_occluders(folder, times):
    blocks = range(0, 500 * times, 10)
    walkways = [{"points": [[x, -9], [x, 9], [x + 10, 9]]} for x in blocks]
    occluders = [[[x + 2, -9], [x + 7, -9], [x + 7, -5]] for x in blocks]
    return f"{ROUTE}walkways: {json.dumps(walkways)}\noccluders: {json.dumps(occluders)}"


def street_map(folder, times):
    pytest.importorskip("lanelet2")
    last = 1000 * times  # each lanelet takes ten ids
    text = ["<osm>"]
    for i in range(0, last + 20, 10):
        text += [f"<node id='{i + side}' lat='{49 + i * 1e-5}' lon='{9 + side * 5e-5}'/>" for side in (1, 2)]
    for i in range(0, last + 10, 10):
        text += [f"<way id='{i + n + 2}'><nd ref='{i + n}'/><nd ref='{i + n + 10}'/></way>" for n in (1, 2)]
        bounds = f"<member type='way' ref='{i + 3}' role='left'/><member type='way' ref='{i + 4}' role='right'/>"
        text.append(f"<relation id='{i + 5}'>{bounds}<tag k='type' v='lanelet'/></relation>")
    (folder / "street.osm").write_text("\n".join([*text, "</osm>"]))
    return f"map: {{file: street.osm}}\nroute: {{lanelets: [5, {last + 5}]}}"


def peak_megabytes(path):
    tracemalloc.start()
    try:
        load_scenario(path, Settings())
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def cpu_seconds(path):
    gc.collect()
    gc.disable()  # or whatever other tests left in memory would be timed as well
    try:
        start = time.thread_time()
        load_scenario(path, Settings())
        return time.thread_time() - start
    finally:
        gc.enable()


@pytest.mark.parametrize("write", [recorded_route, recorded_people, walkways_and_occluders, street_map])
def test_time_and_memory_grow_in_proportion(tmp_path, write):
    path, costs = tmp_path / "site.yaml", []
    for times in (1, 10):
        path.write_text(write(tmp_path, times))
        if not costs:
            load_scenario(path, Settings())  # pays for the imports
        costs.append((cpu_seconds(path), peak_megabytes(path)))
    (seconds, megabytes), (more_seconds, more_megabytes) = costs
    print(f"\n{write.__name__}: {seconds:.2f} → {more_seconds:.2f} s, {megabytes:.1f} → {more_megabytes:.1f} MB")
    assert more_seconds < 30 * seconds  # a square law would give 100
    assert 3 * megabytes < more_megabytes < 13 * megabytes  # if it does not grow, it is not being measured
