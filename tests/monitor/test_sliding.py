"""The compiled loop against plain twins: the graph and the scans."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

import gseg_monitor as gm
from gseg_monitor.monitor.detectors.scan.forecast import INVERSE_SCALE
from gseg_monitor.monitor.detectors.scan.sliding import scan
from gseg_monitor.monitor.detectors.scan.thresholds import LEAST_SKEW, MIN_SIDE
from tests.support.streams import noise


def watching(rows, **keywords):
    monitor = gm.Monitor(false_alarm_every=10**12, dependence=False, **keywords)
    monitor.update_many(rows)
    return monitor


def slots(detector):
    return np.arange(detector.oldest, detector.rows.count) % detector.settings.window


def weights_in_row_order(detector):
    lower = detector.window.links.weights[np.ix_(slots(detector), slots(detector))].astype(int)
    assert not np.triu(lower).any()
    return lower + lower.T


def distances_in_row_order(detector, metric="sqeuclidean"):
    points = detector.window.space.points.T[slots(detector)].astype(float)
    return cdist(points, points, metric)


def assert_counts_match(detector, weights):
    links = detector.window.links
    assert (links.degrees[slots(detector)] == weights.sum(axis=1)).all()
    assert (links.forward[slots(detector)] == np.triu(weights).sum(axis=1)).all()
    assert links.squares[0] == (weights**2).sum() // 2


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(30, 70), st.integers(1, 7), st.booleans())
def test_neighbours_equal_a_graph_built_from_scratch(seed, window, k, tied):
    rows = noise(3 * window, 5, seed)
    rows = np.sign(rows[:, :2]) if tied else rows
    monitor = watching(rows[:window], window=window, k=k, seed=seed)
    detector = monitor._stages.analysis.detector
    for row in rows[window:]:
        monitor.update(row)
        order, graph = slots(detector), detector.neighbours
        mask = len(graph.slots) - 1
        ranks = graph.factors[order, None] * graph.codes[order] + graph.offsets[order, None] & mask
        distances = distances_in_row_order(detector)
        kept = (graph.keys[np.ix_(order, order)] & ~mask).view(np.float32).astype(float)
        np.fill_diagonal(distances, np.inf)
        np.fill_diagonal(kept, np.inf)
        assert np.allclose(kept, distances, rtol=1e-4)
        nearest = np.zeros_like(ranks)
        np.put_along_axis(nearest, np.lexsort((ranks, kept))[:, :k], 1, axis=1)
        assert (weights_in_row_order(detector) == nearest + nearest.T).all()
        assert_counts_match(detector, nearest + nearest.T)


def test_trees_equal_scipys_after_every_slide():
    rows = noise(130, 3)
    monitor = watching(rows[:40], window=40, graph="mst", k=3)
    for row in rows[40:]:
        monitor.update(row)
        distances = np.triu(distances_in_row_order(monitor._stages.analysis.detector))
        trees = np.zeros(distances.shape, int)
        for _ in range(3):
            edges = minimum_spanning_tree(distances * 1e6).nonzero()
            trees[edges], distances[edges] = 1, 0
        assert (weights_in_row_order(monitor._stages.analysis.detector) == trees + trees.T).all()
        assert_counts_match(monitor._stages.analysis.detector, trees + trees.T)


def test_pairings_equal_the_offline_graph():
    detector = watching(noise(100, 3), window=40, graph="mdp", k=2)._stages.analysis.detector
    graph = gm.similarity_graph(detector.window.space.points.T[slots(detector)], "mdp", 2)
    assert np.argwhere(np.triu(weights_in_row_order(detector))).tolist() == graph.edges.tolist()


@pytest.mark.parametrize(
    ("metric", "twin", "factor"),
    [("manhattan", "cityblock", 1), ("hamming", "hamming", 6), ("cosine", "cosine", 2)],
)
def test_other_distances_equal_scipys(metric, twin, factor):
    rows = np.round(noise(90, 6)) + 3
    detector = watching(rows, window=40, metric=metric)._stages.analysis.detector
    scales = detector.window.forecast.terms[INVERSE_SCALE] if metric == "manhattan" else 1
    expected = factor * cdist(rows[-1:] * scales, rows[-40:] * scales, twin)[0]
    assert np.allclose(detector.window.space.distances[slots(detector)], expected, atol=1e-4)


def plain_scores(weights, start, stop):
    """With moments taken over every group of that size."""
    n, size = len(weights), stop - start
    groups = np.zeros((1, n))
    groups[0, start:stop] = 1
    members = np.array(list(itertools.combinations(range(n), size)))
    every = np.zeros((len(members), n))
    np.put_along_axis(every, members, 1, axis=1)

    def counts(inside):
        outside = 1 - inside
        r1, r2 = (((side @ weights) * side).sum(axis=1) / 2 for side in (inside, outside))
        return ((n - size - 1) * r1 + (size - 1) * r2) / (n - 2), r1 - r2, r2 - r1

    scores = []
    for seen, null in zip(counts(groups), counts(every), strict=True):
        count = (seen[0] - null.mean()) / null.std()
        skew = max((((null - null.mean()) / null.std()) ** 3).mean(), LEAST_SKEW)
        scores.append(6 / skew * (np.cbrt(1 + skew * count / 2) - 1) + skew / 6)
    return scores


@pytest.mark.parametrize("seed", range(3))
def test_change_score_equals_enumeration(seed):
    rows = noise(71, 3, seed)
    rows[-MIN_SIDE:] = rows[-1] + 0.1 * rows[-MIN_SIDE:]
    detector = watching(rows, window=30)._stages.analysis.detector
    state, size = detector.state, len(rows) - detector.state.change_start
    assert size <= 5
    expected = max(plain_scores(weights_in_row_order(detector), 30 - size, 30))
    # The best group is the one nearest to its threshold.
    state.change_threshold, state.skews_valid = expected, False
    scan(detector.window, len(rows), False)
    assert state.change_score == pytest.approx(expected, abs=1e-3)


def test_interval_score_equals_enumeration():
    rows = noise(71, 3)
    rows[-10:-6] = 4 + 0.1 * rows[-10:-6]
    monitor = watching(rows[:-1], window=30)
    state = monitor._stages.analysis.detector.state
    state.change_threshold = 3.5  # The best group is the one nearest to its threshold.
    monitor._stages.analysis.fitter.quiet_until = 100
    monitor.update(rows[-1])
    state.skews_valid, state.intervals_at = False, 55
    scan(monitor._stages.analysis.detector.window, len(rows), True)
    assert (state.interval_start, state.interval_stop) in [(61, 65), (61, 66)]
    expected = plain_scores(
        weights_in_row_order(monitor._stages.analysis.detector), 20, state.interval_stop - 41
    )
    assert state.interval_score == pytest.approx(max(expected), abs=1e-3)
