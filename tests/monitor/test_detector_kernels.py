"""The shift, level and flatline tests, the ranges and the recovery steps, against plain twins."""

import itertools

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import gseg_monitor as gm
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors import block, flatline, level, shift, tracks
from gseg_monitor.monitor.expectation import days
from gseg_monitor.monitor.expectation.ranges import fit_ranges
from gseg_monitor.monitor.incidents.recovery import level_steps
from tests.support.streams import RARELY

pytestmark = pytest.mark.parametrize("seed", range(4))
WIDTH = 3
BLOCK = slice(2 * constants.BLOCK_ROWS, 3 * constants.BLOCK_ROWS)


def new_tracks(**fields):
    records = tracks.FeatureTrack.array(WIDTH)
    for name, value in fields.items():
        records[name] = value
    return records


def new_ratios():
    return level.Ratios(*np.zeros((2, len(level.TESTS), WIDTH)))


def new_peaks():
    return np.zeros((block.PEAKS, WIDTH), np.float32)


def measured(rows):
    monitor = gm.Monitor(false_alarm_every=RARELY)
    monitor.update_many(rows)
    return monitor._stages.analysis.memory


def plain_shifts(rows, row):
    """By span and feature."""
    stop, spans = row + 1, zip(constants.SPANS, constants.REACHES, strict=True)
    return np.array(
        [
            rows[stop - n : stop].mean(0) - rows[stop - reach : stop - n].mean(0)
            for n, reach in spans
        ]
    )


def test_a_block_keeps_the_largest_shifts_and_the_levels_that_were_held(seed):
    rows = np.random.default_rng(seed).standard_t(3, (BLOCK.stop, WIDTH)).cumsum(axis=0)
    peaks = measured(rows).sample().peaks[-1]
    shifts = np.array([plain_shifts(rows, row) for row in range(BLOCK.start, BLOCK.stop)])
    shifts[np.arange(len(shifts)) % 4 > 0, -1] = 0
    largest = np.maximum(np.stack([shifts.max(axis=0), -shifts.min(axis=0)], axis=1), 0)
    np.testing.assert_allclose(peaks[: block.SHIFT_PEAKS], largest.reshape(-1, WIDTH), rtol=1e-5)
    held = sliding_window_view(rows, constants.GROSS_ROWS, axis=0)[-constants.BLOCK_ROWS :]
    np.testing.assert_allclose(peaks[block.HIGHEST], held.min(axis=2).max(axis=0), rtol=1e-5)
    np.testing.assert_allclose(-peaks[block.LOWEST], held.max(axis=2).min(axis=0), rtol=1e-5)
    steps = sliding_window_view(np.abs(np.diff(rows, axis=0)), 6, axis=0)[-constants.BLOCK_ROWS :]
    swings = steps.reshape(-1, WIDTH, 3, 2).max(axis=3).min(axis=2)
    np.testing.assert_allclose(peaks[block.SWING], swings.max(axis=0), rtol=1e-5)


def test_the_shift_score_is_a_norm_of_each_features_rarest_shift(seed):
    rng, records = np.random.default_rng(seed), new_tracks(handled_at=-1_000)
    rows, table = rng.normal(size=(160, WIDTH)), np.zeros((shift.LAYERS, 4, WIDTH))
    scales, indices, alone = (
        rng.uniform(0.2, 1, (3, 2, 4, WIDTH)) * np.c_[[1, 1, 6]][..., None, None]
    )
    table[: shift.LATEST] = np.concatenate([scales, indices, alone])
    state = shift.Shifts(np.zeros((shift.KEPT, WIDTH)), np.zeros((128, WIDTH)), table)
    found = [
        shift.measure_shifts(state, records, rows[row], row, new_peaks()) for row in range(160)
    ]
    for row in range(128, 160, 4):
        moves = plain_shifts(rows, row)
        scale, index, limit = (np.where(moves > 0, *each) for each in (scales, indices, alone))
        sizes = np.abs(moves) / scale
        scores = np.maximum(np.log(sizes) / index, 0)
        joint = np.linalg.norm(scores.max(axis=0), constants.NORM)
        largest = (sizes * (sizes > 1)).max()
        assert found[row] == pytest.approx((joint, (scores >= limit).any(), largest))


def test_the_gross_ratio_is_the_move_that_five_rows_beyond_the_past_all_made(seed):
    rows = np.random.default_rng(seed).normal(size=(65, WIDTH))
    rows[60:] += [20, 0, -30]
    records = new_tracks(highest=4, lowest=-4, gross_limit=8, swing_limit=99, handled_at=-1_000)
    table = np.zeros((shift.LAYERS, 4, WIDTH))
    state = shift.Shifts(np.zeros((shift.KEPT, WIDTH)), np.zeros((128, WIDTH)), table)
    for row, values in enumerate(rows):
        ratios = new_ratios()
        shift.measure_shifts(state, records, values, row, new_peaks())
        level.measure_gross(state, records, row, 60.0, new_peaks(), ratios)
        assert ratios.found.any() == (row == 64)
    moved = [rows[60:, 0].min(), 0, rows[60:, 2].max()] - rows[25:57].mean(axis=0) * [1, 0, 1]
    np.testing.assert_allclose(ratios.found[level.GROSS_TEST], moved / 8)


def test_runs_are_counted_across_missing_cells(seed):
    rng, records, peaks = np.random.default_rng(seed), new_tracks(flatline_limit=1_000), new_peaks()
    rows = rng.poisson(0.3, (90, WIDTH)) * np.where(rng.random((90, WIDTH)) < 0.1, np.nan, 1)
    for row in rows:
        flatline.measure_runs(records, row, False, peaks, new_ratios())
    for feature, cells in enumerate(rows.T):
        runs = [len(list(run)) for _, run in itertools.groupby(cells[~np.isnan(cells)])]
        assert records["run"][feature] == runs[-1]
        assert peaks[block.LONGEST_RUN, feature] == max(runs[:-1])
        assert peaks[block.REPEATS, feature] == sum(runs) - len(runs)


def usual_hour(low, high, noise):
    usual = np.zeros((days.USUAL_LAYERS, WIDTH))
    usual[[days.PEAK, days.HELD]], usual[[days.PEAK + 1, days.HELD + 1]] = high, -low
    usual[days.NOISE], usual[days.KNOWN_DAYS] = noise, 7
    return usual


def test_the_hour_tests_measure_how_far_every_row_lies_outside(seed):
    rows = np.random.default_rng(seed).normal([130, 105, 80], 1, (32, WIDTH))
    records = new_tracks(usable_rows=99, least_unit=1, excess_limit=0.2, lasting_limit=0.4)
    usual, tally, ring = (
        usual_hour(100, 110, 2),
        np.zeros((days.CELLS + 1, WIDTH)),
        np.zeros((8, 3)),
    )
    unit, peaks, ring[:2] = 10 + 2 * constants.NOISE_MARGIN, new_peaks(), rows[:2]

    def outside(cells):
        return (np.maximum(cells.min(0) - 110, 0) + np.minimum(cells.max(0) - 100, 0)) / unit

    for row in range(2, 32):
        ring[row % 8], ratios = rows[row], new_ratios()
        level.measure_excess(ring, records, row, 60.0, usual, tally, peaks, ratios)
        expected = outside(rows[row - 2 : row + 1]) / 0.2
        np.testing.assert_allclose(ratios.found[level.EXCESS_TEST], expected)
    levels, steps = sliding_window_view(rows, 3, axis=0).mean(axis=2), np.diff(rows[1:], axis=0)
    sums = levels.max(0), -levels.min(0), rows[2:].sum(0), np.abs(steps).sum(0), [30] * WIDTH
    np.testing.assert_allclose(tally, sums)
    level.measure_lasting(records, usual, tally, 60.0, peaks, ratios)
    np.testing.assert_allclose(ratios.found[level.LASTING_TEST], outside(levels) / 0.4)


def test_a_job_is_missing_by_how_far_its_peak_was_not_reached(seed):
    levels = np.random.default_rng(seed).uniform(100, 104, (9, WIDTH))
    levels[4, 1] = 150
    usual, ratios = usual_hour(95, 160, 1), new_ratios()
    usual[days.REACHED], usual[days.REACHED + 1] = [140, 140, 100], -105
    records = new_tracks(missing_limit=0.25, movement=5, least_unit=1)
    level.measure_missing(records, usual, np.stack([levels, -levels], axis=1), ratios)
    expected = (levels[:, 0].max() - 140) / 6 / 0.25
    np.testing.assert_allclose(ratios.found[level.MISSING_TEST], [expected, 0, 0])


def test_ranges_equal_plain_statistics(seed):
    rng, records = np.random.default_rng(seed), new_tracks(centre=np.nan)
    rows = rng.standard_t(2, (150, WIDTH)) * np.where(rng.random((150, WIDTH)) < 0.05, np.nan, 1)
    fit_ranges(records, rows, np.zeros((0, block.PEAKS, WIDTH), np.float32))
    share = constants.USUAL_BLOCK_SHARE
    for record, cells in zip(records, rows.T, strict=True):
        present = cells[~np.isnan(cells)]
        held = sliding_window_view(present, constants.GROSS_ROWS)
        steps = np.abs(np.diff(present))
        noise = np.minimum(steps, np.quantile(steps, 1 - constants.RARE_SHARE)).mean()
        levels = np.r_[np.median(present), held.max(axis=1)], np.r_[np.median(present), held.min(1)]
        extremes = np.nanmin(levels[0]), np.nanmax(levels[1])
        expected = noise, *np.quantile(present, [1 - share, 0.5, share]), *extremes
        names = "noise", "low", "centre", "high", "lowest", "highest"
        assert [record[name] for name in names] == pytest.approx(expected)


@pytest.mark.parametrize(("rise", "drift"), [(40.0, 0.0), (5.0, 0.0), (5.0, 4.0)])
def test_steps_count_rows_inside_the_range_and_a_fall_mirrors_a_rise(seed, rise, drift):
    rng = np.random.default_rng(seed)
    daily, moves = rng.normal(size=200), rng.uniform(-5, rise + 8, 200)
    moves[::17] = np.nan
    ranges, edge = daily + np.c_[[-8, 0, 8, 0]], 8 - 1
    plain = np.clip(min(edge, max(rise / 2, drift)) - moves, -1, 1)
    plain[moves > max(edge + constants.CLEAR_NOISE, rise / 2)] = -constants.BRIEF_ROWS
    for sign, sizes in ((1, (rise, 0.0)), (-1, (0.0, rise))):
        steps = np.empty(200)
        largest = level_steps(daily + sign * moves, ranges, (0.0, 0.0), sizes, 1.0, drift, steps)
        np.testing.assert_allclose(steps, np.nan_to_num(plain), atol=1e-9)
        assert largest == pytest.approx(np.nanmax(moves))
