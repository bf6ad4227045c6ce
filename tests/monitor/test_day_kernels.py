"""What the remembered days make usual in each slot, against plain twins."""

import numpy as np
import pytest

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors.scan.forecast import remove_hours
from gseg_monitor.monitor.detectors.tracks import FeatureTrack
from gseg_monitor.monitor.expectation import days as tables
from gseg_monitor.monitor.expectation.days import SLOTS
from tests.support.telemetry import DAY, MONDAY

WIDTH = 2


def random_days(count, known=0.9):
    rng = np.random.default_rng(count)
    cells = rng.normal(10, 1, (count, SLOTS, tables.CELLS, WIDTH)).astype(np.float32)
    cells[:, :, tables.SLOT_LOW] -= 18
    cells[:, 20, tables.SLOT_MEAN] += 30
    cells[rng.random((count, SLOTS)) > known] = np.nan
    days = tables.Days(
        cells,
        rng.random((count, tables.ROLES)) < [known, 0.3, known],
        rng.random((count, WIDTH)) < known,
        rng.random((count, SLOTS)) < known,
        np.zeros((SLOTS, tables.USUAL_LAYERS, WIDTH)),
        np.zeros(SLOTS, bool),
        np.zeros((tables.SCRATCH_ROWS, WIDTH)),
    )
    tables.fit_day(days)
    return days


def near(days, feature, slot, kind, side, *roles):
    """For each day with these roles, its known cells about this slot."""
    slots = np.arange(slot - side, slot + side + 1) % SLOTS
    chosen = np.flatnonzero(days.roles[:, roles].all(axis=1) & days.usable[:, feature])
    found = (days.cells[day, slots[days.learnt[day, slots]], kind, feature] for day in chosen)
    return [known.astype(float) for cells in found if len(known := cells[~np.isnan(cells)])]


def plain_bound(days, feature, slot, kind, sign):
    def highest_first(*roles):
        found = near(days, feature, slot, kind, constants.SLACK_SLOTS, *roles)
        return sorted(((sign * cells).max() for cells in found), reverse=True)

    alike, weekly = highest_first(tables.ALIKE), highest_first(tables.ALIKE, tables.SAME_WEEKDAY)
    ignored = sum(
        len(alike) >= least
        for least in (constants.DAYS_TO_IGNORE_ONE, constants.DAYS_TO_IGNORE_TWO)
    )
    return max([alike[ignored], *weekly[1:2]]) if alike else np.nan


def plain_reach(days, feature, slot, kind):
    peaks = sorted(cells.max() for cells in near(days, feature, slot, kind, 1, tables.RECENT))
    least = constants.DAYS_TO_IGNORE_ONE
    return peaks[len(peaks) > least] if len(peaks) >= least else np.nan


def plain_mean(days, feature, slot, kind, side):
    means = sorted(cells.mean() for cells in near(days, feature, slot, kind, side, tables.RECENT))
    return np.mean(means[1:-1] or means) if means else np.nan


@pytest.mark.parametrize("count", [1, 3, 6, 20])
def test_bounds_and_noise_equal_sorted_lists(count):
    days = random_days(count)
    for slot, feature in np.ndindex(SLOTS, WIDTH):
        usual, where = days.usual[slot, :, feature], (days, feature, slot)
        expected = [
            *(plain_bound(*where, kind, 1) for kind in (tables.SLOT_HIGH, tables.SLOT_LOW)),
            *(plain_bound(*where, kind, -1) for kind in (tables.SLOT_LOW, tables.SLOT_HIGH)),
            *(plain_reach(*where, kind) for kind in (tables.SLOT_HIGH, tables.SLOT_LOW)),
        ]
        np.testing.assert_allclose(usual[: tables.CENTRE], expected)
        np.testing.assert_allclose(usual[tables.NOISE], plain_mean(*where, tables.SLOT_NOISE, 2))


def test_the_centre_is_a_trimmed_mean_without_short_jobs():
    days = random_days(7, known=1)
    for slot, feature in np.ndindex(SLOTS, WIDTH):
        first, second, own, fourth, last = (
            plain_mean(days, feature, slot + offset, tables.SLOT_MEAN, 0) for offset in range(-2, 3)
        )
        bulge = abs(own - np.clip(own, *sorted([first, last])))
        is_job = bulge > 3 * max(min(abs(second - first), abs(fourth - last)), abs(last - first))
        expected = (first + last) / 2 if is_job else own
        assert days.usual[slot, tables.CENTRE, feature] == pytest.approx(expected)
    assert (days.usual[20, tables.CENTRE] < 15).all()


def test_ranges_and_residuals_interpolate_between_the_slots_centres():
    days, rng = random_days(7, known=1), np.random.default_rng(0)
    seconds, values = rng.uniform(0, DAY, 300), rng.normal(10, 1, (300, WIDTH))
    middles = (np.arange(SLOTS) + 0.5) * constants.SLOT_SECONDS
    centres = np.interp(seconds, middles, days.usual[:, tables.CENTRE, 0], period=DAY)
    usual = days.usual[(seconds // constants.SLOT_SECONDS).astype(int), :, 0].T

    residuals = np.empty_like(values)
    remove_hours(days, np.array([10.0, 0]), values, MONDAY + seconds, residuals)
    expected = (values[:, 0] - centres) / np.maximum(usual[tables.NOISE], 10)
    np.testing.assert_allclose(residuals, np.c_[expected, values[:, 1]], atol=1e-7)

    records, ranges = FeatureTrack.array(WIDTH), np.empty((tables.EXPECTED_LAYERS, 300, 1))
    records["floor"], records["allowance"] = -np.inf, 0.1
    tables.fill_expected(days, records, MONDAY + seconds, 0, ranges)
    low, high = -usual[tables.PEAK + 1], usual[tables.PEAK]
    margin = 1.1 * constants.NOISE_MARGIN * usual[tables.NOISE] + 0.1 * (high - low)
    expected = [low - margin, centres, high + margin, centres]
    np.testing.assert_allclose(ranges[..., 0], expected, atol=1e-7)
