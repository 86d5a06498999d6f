from collections import Counter

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from safe_mpc_ros.site.strips import Strip, strip_between, strips_within
from safe_mpc_ros.site.walkways import walkway_graph


def graph(*walkways):
    return walkway_graph([Strip(np.array(points, dtype=float), width) for points, width in walkways])


def degrees(edges):
    return Counter(tuple(end) for edge in edges for end in (edge.start, edge.end))


def is_connected(edges):
    reached = {tuple(edges[0].start)}
    for _ in edges:
        reached |= {end for e in edges if reached & (ends := {tuple(e.start), tuple(e.end)}) for end in ends}
    return reached == set(degrees(edges))


def ground(edges, margin=0.0):
    return shapely.union_all([shapely.LineString([e.start, e.end]).buffer(e.width / 2 + margin) for e in edges])


def test_walkways_that_cross_share_a_node():
    assert degrees(graph(([[-5, 0], [5, 0]], 2), ([[0, -5], [0, 5]], 2)))[0, 0] == 4


def test_a_crosswalk_that_ends_at_the_kerb_joins_the_pavement_without_widening_it():
    edges = graph(([[-9, 5], [9, 5]], 3), ([[0, -3.5], [0, 3.5]], 4))
    assert is_connected(edges)
    assert {edge.width for edge in edges if edge.start[1] == edge.end[1] == 5} == {3}


def test_walkways_that_do_not_meet_stay_apart():
    assert not is_connected(graph(([[-9, 5], [9, 5]], 2), ([[0, -3], [0, 2]], 2)))


def test_a_dense_line_becomes_few_edges_of_at_most_20_m():
    x = np.linspace(0, 50, 500)
    edges = graph((np.column_stack([x, 0.02 * np.sin(x)]), 2))
    assert [np.hypot(*(edge.end - edge.start)) for edge in edges] == pytest.approx([50 / 3] * 3, abs=0.01)


def test_a_crosswalk_given_twice_is_one_edge_that_covers_both():
    (edge,) = graph(([[0, -6], [0, 6]], 3), ([[0.3, 5.9], [0.2, -5.9]], 3))
    assert edge.width == pytest.approx(3.6)


_POINT = st.tuples(st.integers(-60, 60), st.integers(-60, 60)).map(lambda p: (p[0] / 7, p[1] / 7))


@given(
    st.lists(
        st.tuples(st.lists(_POINT, min_size=2, max_size=4, unique=True), st.floats(0.5, 4)), min_size=1, max_size=4
    )
)
def test_the_graph_covers_all_the_ground_that_was_given(walkways):
    covered = ground(graph(*walkways), margin=0.12)
    assert all(covered.covers(shapely.LineString(points).buffer(width / 2)) for points, width in walkways)


def test_a_skewed_crossing_is_as_wide_as_its_lines_are_apart():
    strip = strip_between(shapely.LineString([(0, 0), (0, 12)]), shapely.LineString([(3, 14), (3, 2)]))
    assert strip.points.tolist() == [[1.5, 1], [1.5, 13]]
    assert strip.width == pytest.approx(3)


def test_an_area_becomes_strips_that_stay_inside_it_and_join_its_crosswalk():
    pavement = shapely.Polygon([(0, 0), (30, 0), (30, 3), (3, 3), (3, 20), (0, 20)])
    strips = strips_within(pavement, [])
    assert len(strips) <= 4
    assert pavement.buffer(0.01).covers(ground(walkway_graph(strips)))
    assert ground(walkway_graph(strips)).area > 0.75 * pavement.area
    crosswalk = Strip(np.array([[20.0, -8.0], [20.0, -0.3]]), 3.0)
    assert is_connected(walkway_graph([crosswalk, *strips_within(pavement, list(crosswalk.points))]))
