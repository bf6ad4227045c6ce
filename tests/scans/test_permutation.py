from itertools import permutations

import numpy as np
import pytest

import gseg_monitor as gm
from gseg_monitor.scans.permutation import shuffled_positions
from tests.scans import twins
from tests.scans.samples import chain, noise, shifted


def test_p_value_is_that_of_all_orders():
    edges = np.array([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (4, 5)])
    scan = gm.scan_change(gm.Graph(6, edges), method="permutation", permutations=4000)
    maxima = [
        max(twins.score(6, edges, order[:t], "max") for t in (2, 3, 4))
        for order in permutations(range(6))
    ]
    assert scan.p_value == pytest.approx(np.mean(maxima >= np.float64(scan.score - 1e-9)), abs=0.02)


@pytest.mark.parametrize("method", ["permutation", "block"])
@pytest.mark.parametrize("scan", [gm.scan_change, gm.scan_interval])
def test_seed_decides_the_result_and_progress_is_told(scan, method):
    graph, told = gm.similarity_graph(noise(60, 3)), []
    first = scan(
        graph, method=method, permutations=99, progress=lambda *counts: told.append(counts)
    )
    assert first.to_dict() == scan(graph, method=method, permutations=99).to_dict()
    assert first.threshold != scan(graph, method=method, permutations=99, seed=1).threshold
    assert told == [(done + 1, len(told)) for done in range(len(told))]
    assert len(told) >= 99


def test_p_value_is_never_zero_and_agrees_with_the_threshold():
    scan = gm.scan_change(chain(100), method="permutation", permutations=19)
    assert scan.p_value == pytest.approx(1 / 20)
    assert scan.significant
    assert scan.score > scan.threshold


def test_blocks_stay_whole_and_the_first_has_any_length():
    random, first_lengths = np.random.default_rng(0), set()
    for _ in range(100):
        positions = shuffled_positions(50, 4, random)
        assert sorted(positions) == list(range(50))
        cuts = np.flatnonzero(np.diff(positions) != 1) + 1
        assert len(set(cuts % 4)) == 1
        first_lengths.add(cuts[0] % 4)
    assert first_lengths == {0, 1, 2, 3}


@pytest.mark.parametrize("scan", [gm.scan_change, gm.scan_interval])
def test_blocks_allow_for_dependence_and_still_find_a_change(scan):
    series = [noise(150, 10, seed, memory=0.5) for seed in range(12)]
    graphs = [gm.similarity_graph(x) for x in series]
    assert sum(scan(graph).significant for graph in graphs) >= 10
    assert sum(scan(graph, method="block", permutations=99).significant for graph in graphs) <= 3
    changed = gm.similarity_graph(shifted(series[0], 70, 150, 1.5))
    assert scan(changed, method="block", permutations=99).significant


def test_block_scores_are_standardised_under_block_permutation():
    graph = gm.similarity_graph(noise(90, 5, memory=0.8))
    random = np.random.default_rng(1)
    plain = [
        twins.score(90, shuffled_positions(90, 6, random)[graph.edges], range(40), "original")
        for _ in range(1500)
    ]
    observed = twins.score(90, graph.edges, range(40), "original")
    scan = gm.scan_change(graph, "original", (40, 40), "block", block_size=6, permutations=3000)
    assert scan.score == pytest.approx((observed - np.mean(plain)) / np.std(plain), abs=0.15)
    assert abs(scan.score - observed) > 2
