from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from gseg_monitor.graphs.sliding_trees import add_row, drop_row, empty_trees, list_edges
from gseg_monitor.graphs.ties import pair_priorities
from tests.graphs import twins


def keys_between(x, rows, row):
    distances = cdist(x[[row]], x[rows])[0].astype(np.float32)
    priorities = pair_priorities(0, rows, np.full(len(rows), row))
    return distances.view(np.int32).astype(np.int64) << 32 | priorities


def edges_of(trees):
    out = np.empty((trees.weights.size, 2), np.int32)
    return sorted(map(tuple, np.sort(out[: list_edges(trees, out)]).tolist()))


def rebuilt(keys, slots, k):
    return sorted(twins.trees(sorted(combinations(sorted(slots), 2), key=keys.__getitem__), k))


@pytest.mark.parametrize("shape", twins.SHAPES)
@pytest.mark.parametrize(("window", "k"), [(2, 1), (8, 5), (16, 1), (16, 4), (40, 3)])
def test_the_trees_equal_rebuilt_ones_after_every_step(shape, window, k):
    rng = np.random.default_rng(window + k)
    x = twins.samples(rng, 3 * window + 20)[shape]
    trees = empty_trees(window, k)
    keys = rng.integers(-(2**62), 2**62, size=(window, window))  # unwritten cells may hold anything
    for row in range(len(x)):
        slot, others = row % window, np.arange(max(0, row - window + 1), row)
        drop_row(trees, keys, slot)
        assert edges_of(trees) == rebuilt(keys, others % window, k)
        keys[slot, others % window] = keys[others % window, slot] = keys_between(x, others, row)
        add_row(trees, keys, slot)
        assert edges_of(trees) == rebuilt(keys, [slot, *others % window], k)


@pytest.mark.parametrize("seed", range(10))
def test_rows_may_come_and_go_in_any_order_under_any_dissimilarity(seed):
    rng, window, k = np.random.default_rng(seed), 18, 1 + seed % 5
    upper = np.triu(rng.permutation(window**2).reshape(window, window), 1)
    keys, trees, present = upper + upper.T, empty_trees(window, k), set()
    for slot in rng.integers(window, size=200).tolist():
        (drop_row if slot in present else add_row)(trees, keys, slot)
        present ^= {slot}
        assert edges_of(trees) == rebuilt(keys, present, k)
