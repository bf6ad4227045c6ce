import numpy as np
import pytest

from gseg_monitor import Graph, InputError


def test_edges_are_put_in_one_order_and_counted():
    graph = Graph(5, [(3, 1), (0, 1), (1, 2.0)])
    assert graph.edges.tolist() == [[0, 1], [1, 2], [1, 3]]
    assert graph.degrees.tolist() == [1, 3, 1, 1, 0]
    assert graph.hubs(2) == [(1, 3), (0, 1)]
    assert repr(graph) == "<Graph of 5 rows and 3 edges, degrees 0 to 3>"


def test_edges_may_be_a_set_a_generator_or_none_at_all():
    assert Graph(3, {(0, 1)}).edges.tolist() == [[0, 1]]
    assert Graph(3, zip([0], [2], strict=True)).edges.tolist() == [[0, 2]]
    assert Graph(3, []).edges.shape == (0, 2)


def test_a_graph_does_not_follow_later_changes_to_its_input():
    edges = np.array([[0, 1]])
    graph = Graph(3, edges)
    edges[0, 1] = 2
    assert graph.edges.tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("n", "edges", "message"),
    [
        (1, [], "from 2 to"),
        (4.5, [], "not 4.5"),
        (4, [0, 1], r"shape \(m, 2\)"),
        (4, [(0, 1), (2,)], "pairs of row numbers"),
        (4, None, "pairs of row numbers"),
        (4, [("a", "b")], "pairs of row numbers"),
        (4, [(0, 1), (1, 2.5)], "edge 1, .* whole numbers"),
        (4, [(0, np.nan)], "whole numbers"),
        (4, [(0, np.inf)], "outside"),
        (4, [(0, -1)], "outside rows 0 to 3"),
        (4, [(1, 2), (3, 4)], "rows count from 0"),
        (4, [(0, 1), (2, 2)], "edge 1, .* itself"),
        (4, [(0, 1), (1, 2), (1, 0)], "edge 2, .* repeats edge 0"),
    ],
)
def test_a_bad_graph_is_refused_with_its_fault(n, edges, message):
    with pytest.raises(InputError, match=message):
        Graph(n, edges)
