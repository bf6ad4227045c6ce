"""Measures each row's mean shifts, and scores them against those that the stream has shown.

A *mean shift* is a feature's mean over the newest rows, less its mean over the rows before them.
Its *score* says how much rarer it is than the feature's scale, as a natural logarithm, under a
power-law tail: `log(shift / scale) / tail index`.
"""

import math
from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Floats, Singles
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.monitor.constants import BRIEF_ROWS, FEWEST_ROWS, GROSS_ROWS, NORM, REACHES, SPANS
from gseg_monitor.monitor.detectors.block import storable
from gseg_monitor.monitor.detectors.tracks import FeatureTrack, Tracks

SCALE, TAIL_INDEX, ALONE, LATEST = range(0, 8, 2)
PEAK, HANDLED, LAYERS = range(LATEST + 1, 10)
"""The layers of `Shifts.table`. The first three take two each: for rises, and for falls."""
KEPT = BRIEF_ROWS
LAST_KEPT, _LAST_SUM = KEPT - 1, REACHES[-1] - 1
"""The rings' lengths are powers of two, so that a mask gives a row's place."""
_LONG_SPAN_EVERY = 4
"""The longest mean changes slowly, so it is measured only every few rows."""
_ROUNDING = 1e-13


class Shifts(NamedTuple):
    values: Floats
    """A ring of the last eight rows, without missing cells."""
    sums: Floats
    """A ring of the sums of those eight. Every mean is made from these, so no error builds up."""
    table: Floats
    """By layer, span and feature. `ALONE` has the scores at which a feature alerts by itself,
    `LATEST` the shifts that count at the newest row, `PEAK` the largest that await a decision, and
    `HANDLED` the sizes that have been dealt with."""


def empty_shifts() -> Shifts:
    table = np.zeros((LAYERS, len(SPANS), 0))
    return Shifts(np.zeros((KEPT, 0)), np.zeros((REACHES[-1], 0)), table)


@lean_kernel
def measure_shifts(
    shifts: Shifts, tracks: Tracks, values: Floats, row: int, peaks: Singles
) -> tuple[float, bool, float]:
    """Take a row and raise the block's `peaks`. Returns the joint score, whether any feature has
    gone far enough by itself, and the largest shift in scales."""
    for feature in range(len(values)):
        _admit(shifts, tracks[feature], feature, values[feature], row)
    _fill_latest(shifts, row)
    table, eights = shifts.table, shifts.sums[row & _LAST_SUM]
    total, alone, largest = 0.0, False, 0.0
    for feature in range(len(values)):
        track, score = tracks[feature], 0.0
        usable_rows = 0 if math.isnan(values[feature]) else track.usable_rows
        for span in range(len(SPANS)):
            shift = table[LATEST, span, feature]
            size, side = math.fabs(shift), int(shift < 0)
            if usable_rows < REACHES[span] or size <= _ROUNDING * math.fabs(eights[feature]):
                table[LATEST, span, feature] = 0
                continue
            peak = np.uintp(2 * span + side)
            peaks[peak, feature] = max(peaks[peak, feature], storable(size))
            scale = table[np.uintp(SCALE + side), span, feature]
            if row - track.handled_at < REACHES[span] and size <= table[HANDLED, span, feature]:
                table[LATEST, span, feature] = 0
            elif size > scale > 0:
                own = math.log(size / scale) / table[TAIL_INDEX + side, span, feature]
                score, alone = max(score, own), alone or own >= table[ALONE + side, span, feature]
                largest = max(largest, size / scale)
        if score:
            total += score**NORM
    return total ** (1 / NORM) if total else 0.0, alone, largest


@lean_kernel
def _fill_latest(shifts: Shifts, row: int) -> None:
    """Work out the newest row's sums, and from them every shift, whether it counts or not."""
    ring, sums, latest = shifts.values, shifts.sums, shifts.table[LATEST]
    newest, eights = ring[row & LAST_KEPT], sums[row & _LAST_SUM]
    before_one, before_three = sums[row - 1 & _LAST_SUM], sums[row - SPANS[1] & _LAST_SUM]
    further = sums[row - SPANS[1] - KEPT & _LAST_SUM]
    for feature in range(len(eights)):
        eight = 0.0
        for place in range(KEPT):
            eight += ring[place, feature]
        eights[feature] = eight
        latest[0, feature] = newest[feature] - before_one[feature] / KEPT
        earlier = (before_three[feature] + further[feature]) / (2 * KEPT)
        latest[1, feature] = recent_level(ring, feature, row) - earlier
        latest[2, feature] = eight / KEPT - earlier_level(sums, feature, row)
    if row % _LONG_SPAN_EVERY == 0:
        for feature in range(len(eights)):
            before = _mean(sums, feature, row - SPANS[-1], REACHES[-1] - SPANS[-1])
            latest[-1, feature] = _mean(sums, feature, row, SPANS[-1]) - before


@lean_kernel
def recent_level(ring: Floats, feature: int, row: int) -> float:
    """The mean of the three rows up to this one."""
    newest, earlier = ring[row & LAST_KEPT, feature], ring[row - 1 & LAST_KEPT, feature]
    return float(newest + earlier + ring[row - 2 & LAST_KEPT, feature]) / SPANS[1]


@lean_kernel
def earlier_level(sums: Floats, feature: int, row: int) -> float:
    """The mean of the 32 rows before the last eight."""
    return _mean(sums, feature, row - KEPT, REACHES[2] - KEPT)


@lean_kernel
def keep_peaks(shifts: Shifts) -> None:
    table = shifts.table
    for span in range(len(SPANS)):
        for feature in range(table.shape[2]):
            if math.fabs(table[LATEST, span, feature]) > math.fabs(table[PEAK, span, feature]):
                table[PEAK, span, feature] = table[LATEST, span, feature]


@lean_kernel
def _admit(shifts: Shifts, track: FeatureTrack, feature: int, value: float, row: int) -> None:
    """Put the value in the ring, or the recent mean if it is missing."""
    if math.isnan(value):
        track.missing_rows += 1
        # A series that comes only every few rows is still watched.
        in_gap = track.missing_rows >= 2 * track.last_missing_rows + GROSS_ROWS
        track.usable_rows = 0 if in_gap else track.usable_rows + (track.usable_rows > 0)
        value = shifts.sums[row - 1 & _LAST_SUM, feature] / KEPT
    else:
        if track.missing_rows:
            track.last_missing_rows = min(track.missing_rows, FEWEST_ROWS)
            track.missing_rows = 0
        if not track.usable_rows:
            for place in range(KEPT):
                shifts.values[place, feature] = value
        track.usable_rows += 1
    shifts.values[row & LAST_KEPT, feature] = value


@lean_kernel
def _mean(sums: Floats, feature: int, row: int, rows: int) -> float:
    """Of so many rows up to this one."""
    total = 0.0
    for back in range(0, rows, KEPT):
        total += sums[np.uintp(row - back & _LAST_SUM), feature]
    return total / rows
