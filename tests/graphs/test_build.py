import tracemalloc

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from gseg_monitor import InputError, similarity_graph
from gseg_monitor.graphs.metrics import KINDS
from gseg_monitor.graphs.prepare import as_points
from tests.graphs import twins


@pytest.mark.parametrize("shape", twins.SHAPES)
@pytest.mark.parametrize(("n", "k"), [(2, 1), (3, 5), (9, 4), (40, 12), (150, 1), (150, 5)])
def test_trees_and_neighbours_equal_their_twins(shape, n, k):
    x = twins.samples(np.random.default_rng(n + k), n)[shape]
    ranked = twins.ranked_pairs(cdist(x, x), seed=k)
    for kind, twin in (("mst", twins.trees), ("knn", twins.neighbours)):
        assert twins.edge_set(similarity_graph(x, kind, k, seed=k).edges) == twin(ranked, k)


def test_trees_equal_scipys_across_many_blocks():
    x = np.random.default_rng(0).normal(size=(700, 10))
    distances, expected = np.triu(cdist(x, x)), set()
    for _ in range(3):
        edges = minimum_spanning_tree(distances).nonzero()
        distances[edges] = 0
        expected |= twins.edge_set(np.transpose(edges))
    assert twins.edge_set(similarity_graph(x, k=3).edges) == expected


def test_distances_that_differ_only_in_their_last_bits_are_not_ties():
    upper = np.triu(1 + np.random.default_rng(0).integers(50, size=(60, 60)) * 2.0**-52, 1)
    graph = similarity_graph(upper + upper.T, k=2, metric="precomputed")
    assert twins.edge_set(graph.edges) == twins.trees(twins.ranked_pairs(upper), 2)


@pytest.mark.parametrize("kind", KINDS)
def test_ties_favour_neither_neighbours_in_time_nor_any_row(kind):
    n = 120
    graph = similarity_graph(np.zeros(n), kind, k=3)
    assert graph.rows_equal
    assert np.diff(graph.edges).mean() == pytest.approx(n / 3, rel=0.15)
    assert graph.degrees.max() <= 14
    assert np.array_equal(graph.edges, similarity_graph(np.zeros(n), kind, k=3).edges)
    assert not np.array_equal(graph.edges, similarity_graph(np.zeros(n), kind, k=3, seed=1).edges)


def test_mostly_constant_data_sets_do_not_share_one_graph():
    first, second = (twins.edge_set(similarity_graph(x).edges) for x in np.eye(200)[[5, 6]])
    assert len(first & second) < 0.2 * len(first)


@pytest.mark.parametrize("kind", KINDS)
def test_one_odd_row_is_enough_for_the_rows_to_differ(kind):
    assert not similarity_graph([0] * 20 + [1], kind, k=1).rows_equal


def test_a_range_of_points_gives_the_graph_of_those_rows():
    x = np.random.default_rng(0).poisson(2, size=(90, 2))
    part = similarity_graph(as_points(x, "manhattan")[20:70])
    assert np.array_equal(part.edges, similarity_graph(x[20:70], metric="manhattan").edges)


def test_no_matrix_of_all_distances_is_held():
    x = np.random.default_rng(0).normal(size=(4_000, 3))
    similarity_graph(x[:20], "knn")
    tracemalloc.start()
    similarity_graph(x, "knn")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(x) ** 2


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (0, {}, "no rows"),
        (1, {}, "at least 2 rows"),
        (9, {"kind": "mts"}, "did you mean 'mst'"),
        (9, {"metric": "euclidian"}, "did you mean 'euclidean'"),
        (9, {"k": 0}, "k must be"),
        (9, {"k": 2.5}, "k must be"),
        (9, {"seed": -1}, "seed must be"),
        (50_001, {}, "50,000 .* `replay`"),
        (1_001, {"kind": "mdp"}, "at most 1,000 rows.* use mst or knn"),
        (5_001, {"metric": max}, "at most 5,000 rows"),
        (20_000, {"k": 500}, "k can be at most"),
    ],
)
def test_what_cannot_be_built_is_refused(rows, settings, message):
    with pytest.raises(InputError, match=message):
        similarity_graph(np.zeros((rows, 1)), **settings)
