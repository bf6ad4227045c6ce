from itertools import combinations

import numpy as np
import pytest

from gseg_monitor.scans import moments


def sums_of(weights):
    degrees, upper = weights.sum(1), np.triu(weights)
    return moments.GraphSums(
        float(len(weights)),
        upper.sum(),
        (upper**2).sum(),
        (upper**3).sum(),
        (degrees**2).sum(),
        (degrees**3).sum(),
        degrees @ (weights**2).sum(1),
        degrees @ upper @ degrees,
        np.trace(weights @ weights @ weights) / 6,
    )


def random_weights(n, heaviest, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.integers(1, heaviest + 1, (n, n)) * (rng.random((n, n)) < 0.35), 1)
    return (upper + upper.T).astype(float)


def counts_of_every_split(weights, t):
    n = len(weights)
    first = np.array([np.isin(range(n), rows) for rows in combinations(range(n), t)], float)
    return [((group @ weights) * group).sum(1) / 2 for group in (first, 1 - first)]


def skew_of(counts):
    return np.mean((counts - counts.mean()) ** 3) / counts.std() ** 3


@pytest.mark.parametrize(("n", "heaviest"), [(12, 1), (12, 2), (11, 5), (6, 2)])
def test_moments_equal_those_of_every_split(n, heaviest):
    weights = random_weights(n, heaviest, seed=n + heaviest)
    sums = moments.centre(sums_of(weights))
    for t in map(float, range(2, n - 1)):
        r1, r2 = counts_of_every_split(weights, int(t))
        weighted = ((n - t - 1) * r1 + (t - 1) * r2) / (n - 2)
        difference = r1 - r2
        pairs = [
            (moments.weighted_mean(sums, t), weighted.mean()),
            (moments.weighted_variance(sums, t), weighted.var()),
            (moments.weighted_skew(sums, t), skew_of(weighted)),
            (moments.difference_mean(sums, t), difference.mean()),
            (moments.difference_variance(sums, t), difference.var()),
            (moments.difference_skew(sums, t), skew_of(difference)),
            (moments.mixture_skew(sums, t, 2.0, (2 * t - n) / (n - 2)), skew_of(r1 + r2)),
            (moments.mixture_skew(sums, t, 0.3, -1.7), skew_of(0.3 * weighted - 1.7 * difference)),
        ]
        np.testing.assert_allclose(*zip(*pairs, strict=True), atol=1e-9)


def test_counts_that_cannot_vary_have_no_variance_and_no_skew():
    star = np.zeros((9, 9))
    star[0, 1:] = star[1:, 0] = 1
    ring = np.roll(np.eye(9), 1, 0) + np.roll(np.eye(9), -1, 0)
    star_sums, ring_sums = moments.centre(sums_of(star)), moments.centre(sums_of(ring))
    assert moments.weighted_variance(star_sums, 3.0) == moments.weighted_skew(star_sums, 3.0) == 0
    assert moments.difference_variance(ring_sums, 3.0) == 0
    assert moments.difference_skew(ring_sums, 3.0) == 0


def test_skew_keeps_its_precision_in_a_huge_graph():
    # In a large pairing the count is a sum of n/2 nearly independent products of two coin flips.
    n, share = 1e8, 0.1
    pairing = moments.GraphSums(n, n / 2, n / 2, n / 2, n, n, n, n / 2, 0.0)
    expected = (1 - 2 * share) ** 2 / (share * (1 - share)) / np.sqrt(n / 2)
    skew = moments.weighted_skew(moments.centre(pairing), share * n)
    assert skew == pytest.approx(expected, rel=1e-5)
