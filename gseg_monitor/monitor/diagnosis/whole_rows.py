"""A change in the rows as a whole: where it began, what moved, and whether rows are back."""

import math
from dataclasses import replace

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.constants import COMPARED_ROWS
from gseg_monitor.monitor.detectors.scan.signals import Signal
from gseg_monitor.monitor.detectors.scan.thresholds import MIN_SIDE
from gseg_monitor.monitor.detectors.shift import SCALE
from gseg_monitor.monitor.diagnosis.discriminant import Discriminant
from gseg_monitor.monitor.diagnosis.excursion import ROWS, Excursion, RowSample
from gseg_monitor.monitor.diagnosis.explanation import what_moved
from gseg_monitor.monitor.events import Feature
from gseg_monitor.monitor.expectation.days import DAILY
from gseg_monitor.monitor.inputs.layout import former_places, rearranged
from gseg_monitor.monitor.inputs.rows import Stretch
from gseg_monitor.monitor.inputs.statistics import filled, medians, zero_filled


def diagnose_rows(learnt: Calibrator, signal: Signal, earliest: int = 0) -> Excursion:
    """It is compared with the rows from `earliest` on."""
    rows, guess = learnt.rows, max(signal.start, learnt.rows.oldest_kept + MIN_SIDE)
    stop = max(min(signal.stop or rows.count, guess + COMPARED_ROWS), guess + 1)
    first = max(guess - COMPARED_ROWS, min(earliest, guess - MIN_SIDE), rows.oldest_kept)
    centres = learnt.expectation.as_today(rows.times(first, stop))[DAILY]
    daily = tuple(rows.names[place] for place in np.flatnonzero(~np.isnan(centres).any(axis=0)))

    def split_at(row: int) -> RowSample:
        sides = (_stretch(learnt, *side, daily) for side in ((first, row), (row, stop)))
        return RowSample(rows.names, daily, *sides)

    distances, start, region = split_at(guess).distances(rows), guess, (guess, guess)
    for _ in range(2 * (stop - first > MIN_SIDE)):  # The guess may put rows on the wrong side.
        found = Discriminant.of(distances, start - first, stop - start)
        start, low, high = (first + row for row in found.split(2, stop - first - 1))
        is_faint = found.variance > constants.FAINT_VARIANCE
        region = (min(low, guess), max(high, guess)) if is_faint else (low, high)
    sample, now = split_at(start), zero_filled(centres[-1]) * np.isin(rows.names, daily)
    columns, sides = slice(rows.first_column, None), (sample.before.values, sample.during.values)
    before, during = (
        replace(rows.table(*span), values=((values + now) * rows.unit_factors)[:, columns])
        for span, values in zip(((first, start), (start, stop)), sides, strict=True)
    )
    moved = what_moved(before, during, (_scales(learnt, sample)[0] * rows.unit_factors)[columns])
    features, size = tuple(map(learnt.expectation.with_range, moved)), _largest_effect(*sides)
    if rows.objects:
        size = Discriminant.of(distances, start - first, stop - start).separation
    when = start, region, rows.time(start), rows.moment(start)
    return Excursion(ROWS, "scan", signal.score, features, *when, size, 1.0, sample=sample)


def is_ordinary_shift(learnt: Calibrator, sample: RowSample, features: tuple[Feature, ...]) -> bool:
    """Whether levels lead the change, and moved no further than they often do on this stream."""
    if any(each.aspect != "level" for each in features[:1]):
        distances = sample.distances(learnt.rows)
        if not Discriminant.of(distances, len(sample.before), len(sample.during)).is_shift:
            return False
    moves = medians(sample.during.values) - medians(sample.before.values)
    scales = np.choose(moves < 0, _scales(learnt, sample))
    sizes = zero_filled(moves / np.where(scales > 0, scales, 2 * learnt.tracks["noise"]))
    return bool(np.linalg.norm(sizes, constants.NORM) < constants.SCAN_SHIFT_SCALES)


def likeness_to_before(learnt: Calibrator, sample: RowSample, start: int, first: int) -> Floats:
    """For the rows from `first` on: 1 if like those before the change at `start`, down to -1."""
    rows, now, count = learnt.rows, learnt.rows.count, len(sample.before)
    first, fresh = max(first, now - rows.capacity // 2), now - COMPARED_ROWS
    if fresh >= start + len(sample.during) + constants.CALM_ROWS:
        # Rows picked for being odd make a poor yardstick, so fresh ones are tested too.
        latest = replace(sample, during=_stretch(learnt, fresh, now, sample.daily, sample.names))
        found = Discriminant.of(latest.distances(rows), count, COMPARED_ROWS)
        if 2 * math.sqrt(found.variance * (1 / count + 1 / COMPARED_ROWS)) > 1:
            return np.ones(now - first)
    distances = sample.distances(rows, _stretch(learnt, first, now, sample.daily, sample.names))
    found = Discriminant.of(distances, count, len(sample.during))
    unit = max(math.sqrt(found.variance), constants.LIKE_BEFORE / 2)
    return zero_filled(np.clip((constants.LIKE_BEFORE - found.scores[first - now :]) / unit, -1, 1))


def _stretch(
    learnt: Calibrator, start: int, stop: int, daily: tuple[str, ...], names: tuple[str, ...] = ()
) -> Stretch:
    """Without the cycles of the features in `daily`. It has the features in `names`, or all."""
    rows, stretch = learnt.rows, learnt.rows.stretch(start, stop)
    if daily:
        centres = learnt.expectation.as_today(rows.times(start, stop))[DAILY]
        stretch.values[:] -= np.where(np.isin(rows.names, daily), centres, 0)
    places = former_places(rows.names, names or rows.names)
    return replace(stretch, values=rearranged(stretch.values, places, np.nan))


def _scales(learnt: Calibrator, sample: RowSample) -> Floats:
    """For rises and for falls, at the longest of the shifts' spans that fits in the change."""
    span = int(np.searchsorted(constants.SPANS[1:], len(sample.during), "right"))
    return learnt.memory.measures.shifts.table[SCALE : SCALE + 2, span]


def _largest_effect(before: Floats, after: Floats) -> float:
    """The largest change in a level or a spread, in the standard deviations of the rows before."""
    before = filled(before)
    after, spread = filled(after, before.mean(axis=0)), before.std(axis=0)
    moved = np.fmax(abs(after.mean(axis=0) - before.mean(axis=0)), abs(after.std(axis=0) - spread))
    return float(np.fmax.reduce(moved / spread, initial=0))
