"""The k-MDP: successive pairings of the rows, each of the least total distance."""

import numpy as np
import rustworkx

from gseg_monitor.arrays import Floats, Ints
from gseg_monitor.graphs.ties import pair_priorities

_DISTANCE_BITS = 62
_TIE_BITS = 44  # room for the sum of one priority for each pair


def pairings(distances: Floats, k: int, seed: int) -> Ints:
    """The edges of the k-MDP for a symmetric matrix of distances."""
    first, second = np.indices(distances.shape).reshape(2, -1)
    return _layers(distances, pair_priorities(seed, first, second).reshape(distances.shape), k)


def key_pairings(keys: Ints, k: int) -> Ints:
    """The same for keys that hold the bits of a float32 distance above a 32-bit priority."""
    distances = (keys >> 32).astype(np.uint32).view(np.float32).astype(np.float64)
    np.fill_diagonal(distances, 0)
    return _layers(np.minimum(distances, np.finfo(np.float32).max), keys & 0xFFFFFFFF, k)


def _layers(distances: Floats, priorities: Ints, k: int) -> Ints:
    n = len(distances)
    if n % 2:
        # The pseudo point is at distance 0 from all, and each layer leaves it another row.
        distances, priorities = np.pad(distances, (0, 1)), np.pad(priorities, (0, 1))
    steps = np.ldexp(distances / (distances.max(initial=0) or 1), _DISTANCE_BITS).astype(np.int64)
    free = np.triu(np.ones(distances.shape, bool), 1)
    layers = []
    for _ in range(k):
        layers.append(_cheapest_pairing(steps, priorities, free))
        free[tuple(layers[-1].T)] = False
    edges = np.concatenate(layers)
    return edges[edges[:, 1] < n]


def _cheapest_pairing(steps: Ints, priorities: Ints, allowed: Ints) -> Ints:
    first, second = np.nonzero(allowed)
    costs = steps[allowed].astype(object) << _TIE_BITS | priorities[allowed].astype(object)
    gains = (2 << _DISTANCE_BITS + _TIE_BITS) - costs
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(len(steps)))
    graph.add_edges_from(list(zip(first.tolist(), second.tolist(), gains.tolist(), strict=True)))
    pairs = rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)
    return np.array(sorted(map(sorted, pairs)), np.int64).reshape(-1, 2)
