import tracemalloc

import numpy as np
import pytest

import gseg_monitor as gm
from gseg_monitor.scans.graph_sums import graph_sums
from gseg_monitor.scans.options import STATISTICS
from gseg_monitor.scans.search import Search
from tests.scans import twins
from tests.scans.samples import chain, noise, shifted

N = 23


@pytest.fixture(scope="module")
def graph():
    return gm.similarity_graph(noise(N, 4), k=2)


def test_graph_sums_equal_those_of_the_matrix(graph):
    links = np.zeros((N, N))
    links[tuple(graph.edges.T)] = links[tuple(graph.edges.T[::-1])] = 1
    degrees, sums = links.sum(1), graph_sums(N, graph.edges.copy())
    assert sums.triangles == np.trace(links @ links @ links) / 6 > 0
    assert sums.edge_degrees == degrees @ links @ degrees / 2
    assert (sums.degree2, sums.degree3) == (np.sum(degrees**2), np.sum(degrees**3))


@pytest.mark.parametrize("statistic", STATISTICS)
def test_curve_equals_the_plain_scores(graph, statistic):
    scan = gm.scan_change(graph, statistic, bounds=(2, N - 2))
    expected = [twins.score(N, graph.edges, range(t), statistic) for t in scan.positions]
    np.testing.assert_allclose(scan.curve, expected, atol=1e-9)
    assert scan.location == 2 + np.argmax(expected)


@pytest.mark.parametrize("bounds", [(2, N - 2), (5, 9), (7, 7)])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_every_interval_equals_its_plain_score(graph, statistic, bounds):
    expected = np.full((N + 1, N + 1), np.nan)
    for start in range(1, N):
        for stop in range(start + bounds[0], min(N, start + bounds[1]) + 1):
            expected[start, stop] = twins.score(N, graph.edges, range(start, stop), statistic)
    scan = gm.scan_interval(graph, statistic, bounds)
    np.testing.assert_allclose(scan.heat_map(N + 1), expected, atol=1e-9)
    np.testing.assert_allclose(scan.curve, np.nanmax(expected[scan.positions], axis=1), atol=1e-9)
    assert scan.score == pytest.approx(expected[scan.start, scan.stop])
    assert scan.score == pytest.approx(np.nanmax(expected))
    in_bands = np.fmax.reduce(expected.reshape(4, 6, 4, 6), axis=(1, 3))
    np.testing.assert_allclose(scan.heat_map(4), in_bands, atol=1e-9)


def test_original_decay_is_the_papers(graph):
    statistic = Search.of(N, graph.edges.copy(), "original", (2, N - 2), False).statistic
    expected = twins.original_decay(N, graph.edges, statistic.sizes)
    np.testing.assert_allclose(statistic.counts[0].decay, expected)


def test_scans_find_a_shift_a_burst_and_a_change_of_spread():
    x = noise(200, 10)
    assert gm.scan_change(gm.similarity_graph(shifted(x, 70, 200, 2))).location == 70
    burst = gm.scan_interval(gm.similarity_graph(shifted(x, 70, 120, 2)))
    assert (burst.start, burst.stop) == (70, 120)
    wider = gm.scan_change(gm.similarity_graph(np.r_[x[:120], 2.5 * x[120:]]))
    assert wider.significant
    assert abs(wider.location - 120) <= 2


def test_interval_scan_holds_no_square_matrix():
    gm.scan_interval(chain(50))
    graph = chain(5000)
    tracemalloc.start()
    gm.scan_interval(graph)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000**2 / 8
