"""Slow, plain versions of the graphs, which share only the tie priorities with the real ones."""

from itertools import combinations

import numpy as np

from gseg_monitor.graphs.ties import pair_priority, seed_for_rows


def edge_set(edges):
    return {(min(a, b), max(a, b)) for a, b in np.asarray(edges).tolist()}


def ranked_pairs(distances, seed=0):
    seed = seed_for_rows(seed, distances[0, 1:])
    pairs = combinations(range(len(distances)), 2)
    return sorted(pairs, key=lambda pair: (distances[pair], pair_priority(seed, *pair)))


def trees(ranked, k):
    taken = set()
    for _ in range(k):
        pieces = {row: {row} for pair in ranked for row in pair}
        for a, b in ranked:
            if (a, b) not in taken and pieces[a] is not pieces[b]:
                taken.add((a, b))
                joined = pieces[a] | pieces[b]
                pieces.update(dict.fromkeys(joined, joined))
    return taken


def neighbours(ranked, k):
    taken = set()
    for _ in range(k):
        nearest = {}
        for pair in ranked:
            if pair not in taken:
                for row in pair:
                    nearest.setdefault(row, pair)
        taken |= set(nearest.values())
    return taken


def every_pairing(rows):
    if not rows:
        yield []
    for partner in rows[1:]:
        for rest in every_pairing([row for row in rows[1:] if row != partner]):
            yield [(rows[0], partner), *rest]


def samples(rng, n):
    """Rows of the kinds that trouble graph algorithms."""
    return {
        "normal": rng.normal(size=(n, 4)),
        "line": rng.normal(size=(n, 1)),
        "hubs": rng.normal(size=(n, 40)) * (np.arange(n) % 17 > 0)[:, None],
        "trend": rng.normal(size=(n, 2)).cumsum(axis=0),
        "clusters": rng.normal(size=(n, 2)) + 100 * rng.integers(5, size=(n, 1)),
        "counts": rng.poisson(0.5, size=(n, 3)).astype(float),
        "equal": np.ones((n, 2)),
    }


SHAPES = list(samples(np.random.default_rng(0), 2))
