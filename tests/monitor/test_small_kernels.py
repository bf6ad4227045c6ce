"""The compiled helpers of the diagnosis and the memory, each against a plain twin."""

import numpy as np
import pytest
from gseg_monitor.monitor.baseline import calibration
from gseg_monitor.monitor.baseline.scan_reliability import _count_blocks
from gseg_monitor.monitor.diagnosis.returns import NOT_FOUND, last_return, reverse_step
from gseg_monitor.monitor.diagnosis.scales import _typical_shifts
from scipy.spatial.distance import cdist

from gseg_monitor.monitor.detectors.scan.signals import _changing_rows
from gseg_monitor.monitor.diagnosis.discriminant import Discriminant
from gseg_monitor.monitor.inputs.statistics import means, medians

pytestmark = pytest.mark.parametrize("seed", range(12))


def with_holes(rng, values, share=0.1):
    return np.where(rng.random(values.shape) < share, np.nan, values)


def test_means_and_medians_skip_missing_cells(seed):
    rng = np.random.default_rng(seed)
    values = with_holes(rng, rng.normal(size=(20 + seed, 4)), 0.3)
    found = [each(np.c_[values, np.full(len(values), np.nan)]) for each in (means, medians)]
    expected = [[*each(values, axis=0), np.nan] for each in (np.nanmean, np.nanmedian)]
    np.testing.assert_allclose(found, expected)


def test_changing_rows_are_those_in_which_a_watched_feature_moved(seed):
    rng = np.random.default_rng(seed)
    values, watched = with_holes(rng, rng.poisson(0.1, (80, 5))), rng.random(5) < 0.6
    moved = np.abs(np.diff(values[:, watched], axis=0)) > 0
    assert _changing_rows(values, watched) == moved.any(axis=1).sum()


def test_blocks_are_counted_back_from_the_newest_without_the_unscored(seed):
    rng = np.random.default_rng(seed)
    highest, newest = with_holes(rng, rng.normal(3, 0.5, 401)), int(rng.integers(2_000))
    earlier = np.roll(highest, -newest)[:0:-1]
    scored = earlier[~np.isnan(earlier)][:40]
    assert _count_blocks(highest, newest, 40, 3.2) == (40, (scored >= 3.2).sum())


def one_in(cells, so_many):
    moved = sorted(cells[cells > 0], reverse=True)
    return moved[len(moved) // so_many] if moved else 0


def test_typical_shifts_are_an_upper_quantile_that_incidents_can_only_triple(seed):
    rng = np.random.default_rng(seed)
    maxima = rng.lognormal(size=(41, 3, 4)) * (rng.random((41, 1, 4)) < [1, 1, 0.2, 0])
    blocks, disturbed = rng.permutation(41)[: 7 + 3 * seed], rng.random(7 + 3 * seed) < 0.15
    maxima[blocks[disturbed]] *= 20
    own = np.zeros((3, 4))
    for span, feature in np.ndindex(own.shape):
        cells = maxima[blocks, span, feature]
        most = max(3 * one_in(cells[~disturbed], 10), one_in(cells, 5))
        own[span, feature] = min(one_in(cells, 10), most)
    growth = np.ones_like(own)
    np.divide(own[1:], own[:-1], out=growth[1:], where=own[:-1] > 0)
    expected = own * np.maximum(growth, 1) * (1.1 + 1 / len(blocks))
    np.testing.assert_allclose(_typical_shifts(maxima, blocks, disturbed), expected)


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
    incidents = calibration._incident_numbers((rng.random(60) < 0.08).astype(float))
    heights = np.where(np.arange(20) > 0, rng.choice([1, 3, 30], (40, 20)), 1)
    peaks = rng.uniform(1, 2, (40, 60)) * heights[:, incidents] * (rng.random((40, 60)) < 0.9)
    peaks[0, incidents != 1] = 0
    peaks = peaks.astype(np.float32, order="C")
    expected = [without_worst(series.copy(), incidents) for series in peaks]
    calibration._drop_worst_incidents(peaks, incidents)
    np.testing.assert_array_equal(peaks, expected)


def plain_last_return(away, weights, averaged, calm):
    for stop in range(len(away), len(away) - calm, -1):
        level = np.clip(away[stop - averaged : stop], -4, 4).mean(axis=0)
        if np.average(np.minimum(np.abs(level), 2), weights=weights) > 1:
            return NOT_FOUND
    evidence = (np.minimum(np.abs(away), 2) - 1) @ weights
    if averaged > 1:
        return min(int(np.r_[0, evidence.cumsum()].argmax()), len(away) - 1)
    return int(max(np.flatnonzero(evidence > 0), default=-1)) + 1


@pytest.mark.parametrize("averaged", [1, 5])
def test_a_return_is_the_row_after_the_last_that_was_away(seed, averaged):
    rng = np.random.default_rng(seed)
    away, end, weights = rng.normal(0, 0.4, (70, 3)), 15 + 5 * seed, np.array([1, 0.4, 0])
    away[:end] += 3
    centres, tolerances = rng.uniform(1, 9, (2, 3))
    found = last_return(centres + away * tolerances, centres, tolerances, weights, averaged, 10)
    assert found == plain_last_return(away, weights, averaged, 10)


def test_a_step_back_shows_in_three_differences_and_an_outlier_does_not(seed):
    rng = np.random.default_rng(seed)
    shift, units, end = np.array([8.0, -5, 0.1]), rng.uniform(1, 2, 3), 5 + 3 * seed
    values = rng.normal(0, 0.3 + 0.1 * seed, (50, 3))
    values[:end] += shift
    values[45] -= shift
    points, step = values[:, :2] / units[:2], shift[:2] / units[:2]
    spans = [(row - 1, row, row - 1, row + 1, row - 2, row) for row in range(2, 49)]
    moves = points[np.array(spans)[:, 1::2]] - points[np.array(spans)[:, ::2]]
    errors = np.linalg.norm(moves + step, axis=2) / np.linalg.norm(step)
    best = errors.max(axis=1).argmin()
    fits = errors[best].max() < 0.55 and np.median(errors[best]) < 0.4
    assert reverse_step(values, shift, units) == (best + 2 if fits else NOT_FOUND)
    assert best + 2 == end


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
