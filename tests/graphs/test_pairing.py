import numpy as np
import pytest
import rustworkx
from scipy.spatial.distance import cdist

from gseg_monitor import similarity_graph
from gseg_monitor.graphs.pairing import key_pairings
from gseg_monitor.graphs.ties import pair_priorities, seed_for_rows
from tests.graphs import twins


@pytest.mark.parametrize("n", [7, 8, 9, 10])
def test_each_layer_is_the_best_of_all_pairings_that_remain(n):
    x = np.random.default_rng(n).normal(size=(n, 3))
    distances, taken = np.pad(cdist(x, x), (0, n % 2)), set()
    for k in (1, 2, 3):
        remaining = filter(taken.isdisjoint, twins.every_pairing(list(range(len(distances)))))
        taken |= set(min(remaining, key=lambda pairs: sum(distances[pair] for pair in pairs)))
        real = {pair for pair in taken if n not in pair}
        assert twins.edge_set(similarity_graph(x, "mdp", k).edges) == real


@pytest.mark.parametrize("shape", twins.SHAPES)
def test_leaving_out_slack_edges_never_changes_the_answer(shape):
    x = twins.samples(np.random.default_rng(1), 60)[shape]
    distances = np.round(1_000 * cdist(x, x))
    distances[0, 1] = distances[1, 0] = 2**20  # so that scaling rounds nothing
    first, second = np.triu_indices(len(x), 1)
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(len(x)))
    ties = pair_priorities(seed_for_rows(0, distances[0, 1:]), first, second)
    for a, b, tie in zip(first, second, ties, strict=True):
        graph.add_edge(a, b, 2**62 - (int(distances[a, b]) << 40) - int(tie))
    for k in (1, 2, 3):
        graph.remove_edges_from(list(rustworkx.max_weight_matching(graph, True, weight_fn=int)))
        taken = twins.edge_set(np.c_[first, second]) - twins.edge_set(graph.edge_list())
        assert twins.edge_set(similarity_graph(distances, "mdp", k, "precomputed").edges) == taken


@pytest.mark.parametrize("n", [2, 3, 8, 9])
def test_more_layers_than_there_is_room_for_give_a_simple_graph(n):
    graph = similarity_graph(np.random.default_rng(0).normal(size=(n, 2)), "mdp", k=20)
    assert graph.degrees.min() >= n // 2


def test_keys_give_the_same_pairings_as_their_distances():
    x = np.random.default_rng(0).poisson(2, size=(31, 2))
    distances = cdist(x, x, "cityblock").astype(np.float32)
    seed = seed_for_rows(0, distances[0, 1:])
    priorities = pair_priorities(seed, *np.indices((31, 31)).reshape(2, -1)).reshape(31, 31)
    keys = distances.view(np.int32).astype(np.int64) << 32 | priorities
    np.fill_diagonal(keys, np.iinfo(np.int64).max)
    expected = similarity_graph(x, "mdp", 3, "manhattan")
    assert twins.edge_set(key_pairings(keys, 3)) == twins.edge_set(expected.edges)
