"""The fast helpers of the diagnosis and the memory, each against a plain twin."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from gseg_monitor.monitor.calibration import scales
from gseg_monitor.monitor.constants import RARE_SHARE
from gseg_monitor.monitor.diagnosis.discriminant import Discriminant
from gseg_monitor.monitor.inputs.statistics import mean_and_deviation, median, medians, quantiles

pytestmark = pytest.mark.parametrize("seed", range(12))


def with_holes(rng, values, share=0.1):
    return np.where(rng.random(values.shape) < share, np.nan, values)


def test_statistics_skip_missing_cells(seed):
    rng, shares = np.random.default_rng(seed), (0, 0.1, 0.5, 0.98, 1)
    values = with_holes(rng, rng.normal(size=(20 + seed, 4)), 0.3)
    with_empty, first = np.c_[values, np.full(len(values), np.nan)], values[:, 0]
    expected = np.c_[np.nanquantile(values, shares, axis=0), np.full(len(shares), np.nan)]
    np.testing.assert_allclose(quantiles(with_empty.T, shares), expected)
    np.testing.assert_allclose(medians(with_empty), expected[2])
    assert median(first) == pytest.approx(np.nanmedian(first))
    assert mean_and_deviation(first) == pytest.approx((np.nanmean(first), np.nanstd(first)))


def without_worst(series, incidents):
    stages = [series]
    while len(stages) < 4 and (worst := incidents[stages[-1].argmax()]):
        rest = np.where(incidents == worst, 0, stages[-1])
        if np.count_nonzero(rest) < 2:
            break
        stages.append(rest)
    first = stages[:2][-1]
    return stages[-1] if first.max() > 4 * stages[-1].max() else first


def test_the_worst_incident_is_dropped_and_two_more_if_they_tower_over_the_rest(seed):
    rng = np.random.default_rng(seed)
    incidents = scales.run_numbers(rng.random(60) < 0.2)
    heights = np.where(np.arange(20) > 0, rng.choice([1, 3, 30], (40, 20)), 1)
    peaks = rng.uniform(1, 2, (40, 60)) * heights[:, incidents] * (rng.random((40, 60)) < 0.9)
    peaks[0, incidents != 1] = 0
    peaks = peaks.astype(np.float32, order="C")
    expected = [without_worst(series.copy(), incidents) for series in peaks]
    np.testing.assert_array_equal(scales._without_worst(peaks, incidents), expected)


def reached_by(share, peaks, weights):
    moved = np.sort(np.repeat(peaks, weights * (peaks > 0)))[::-1]
    return moved[int(share * len(moved))] if len(moved) else 0


def test_scales_rest_on_weighted_quantiles_of_the_blocks_that_moved(seed):
    rng, common = np.random.default_rng(seed), np.array([0.25, 0.25, 0.5, 0.25])
    peaks = rng.lognormal(size=(70, 4)) * (rng.random((70, 4)) < [1, 0.8, 0.2, 0])
    peaks, weights = peaks.astype(np.float32), rng.integers(1, 2 + seed % 4, 70)
    expected = [
        [reached_by(share, series, weights) for share, series in zip(shares, peaks.T, strict=True)]
        for shares in (common, [RARE_SHARE] * 4)
    ]
    found = scales._reached(peaks.T, weights, common[:, np.newaxis], RARE_SHARE)
    np.testing.assert_array_equal(found, expected)


def rescaled(raw, before, after):
    low, high = raw[:before].mean(), raw[before : before + after].mean()
    scores = (raw - low) / (high - low)
    errors = scores[: before + after] - np.repeat([0, 1], [before, after])
    correlation = np.clip(errors[1:] @ errors[:-1] / (errors @ errors), 0, 0.8)
    variance = max((errors**2).mean(), 1e-3) * (1 + correlation) / (1 - correlation)
    return variance, np.clip(scores, -1, 2)


def test_the_discriminant_is_the_score_that_best_separates_two_stretches(seed):
    rng, before, after = np.random.default_rng(seed), 30, 2 + 2 * seed
    points = rng.normal(size=(before + after + 9, 2))
    changed = points[before:]
    changed[:] = [changed + 2, changed * 4, changed[:, :1] + changed / 20][seed % 3]
    distances = cdist(points, points)
    others, floor = distances + np.diag(np.full(len(points), np.nan)), distances.mean() / 1e3
    stretches = others[:, :before], others[:, before : before + after]
    first, second = (np.nanmean(each, axis=1) for each in stretches)
    nearest = [np.sort(each)[:, : min(3, each.shape[1] - 1)].mean(axis=1) for each in stretches]
    gap = (first - second)[before : before + after].mean() - (first - second)[:before].mean()
    spread = rescaled(np.log(first + second + floor), before, after)
    shape = rescaled(np.log((nearest[0] + floor) / (nearest[1] + floor)), before, after)
    variance, scores = rescaled(first - second, before, after)
    candidates = [(variance / 1.5, scores)] * int(gap > 0) + [spread, shape]
    found = Discriminant.of(distances, before, after)
    np.testing.assert_allclose(found.scores, min(candidates, key=lambda each: each[0])[1])
    assert found.separation**2 == pytest.approx(2 * max(gap, 0) / (first[:before].mean() + floor))
