"""Evidence that numeric features changed in level, in spread or in their correlations."""

import math
from collections.abc import Iterator

import numpy as np

from gseg_monitor.common.arrays import SMALLEST_FLOAT, Floats
from gseg_monitor.common.numbers import rounded
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.events import MAX_FEATURES, Aspect, Feature
from gseg_monitor.monitor.inputs.ring import LARGEST_VALUE
from gseg_monitor.monitor.inputs.statistics import filled
from gseg_monitor.tables.table import Table

Evidence = Iterator[tuple[float, Feature]]
"""In standard errors, so that levels, spreads, relations and shares can be ranked together."""
MOST_COMPARED = 100
"""Bounds the work on pairs of features, which grow as the square."""
_FISHER_ROWS = 3
"""The variance of a transformed correlation is one over the rows less these."""


def numeric_evidence(before: Table, after: Table, typical_shifts: Floats | None) -> Evidence:
    """`typical_shifts` is each column's typical shift, or zero where that is unknown."""
    present = np.isfinite(before.values).any(axis=0) & np.isfinite(after.values).any(axis=0)
    if not (names := [before.names[place] for place in np.flatnonzero(present)]):
        return
    earlier, later = _winsorised(before.values[:, present]), _winsorised(after.values[:, present])
    typical = np.zeros(len(names)) if typical_shifts is None else typical_shifts[present]
    was, now = earlier.mean(axis=0), later.mean(axis=0)
    spread_was, spread_now, moved = _deviations(earlier), _deviations(later), abs(now - was)
    least = (constants.SMALLEST_SHARE * moved + 2 * np.spacing(abs(was))) ** 2 + SMALLEST_FLOAT
    both = spread_was**2 / len(earlier) + spread_now**2 / len(later) + least
    old = spread_was**2 * (1 / len(earlier) + 1 / len(later))
    # A typical shift is a maximum over many rows, and so a few standard errors.
    old = np.where(typical > 0, (typical / constants.CLEAR_NOISE) ** 2, old)
    # If most features have become noisier, so have their means.
    old *= max(np.median(spread_now**2 / (spread_was**2 + both)), 1)
    spread = _spread_evidence(earlier, later, typical)
    is_spread = (spread > moved / np.sqrt(both)) & (moved < np.maximum(spread_was, spread_now))
    strength = np.where(is_spread, spread, moved / np.sqrt(old + least))
    ranked = np.argsort(-strength, kind="stable")
    for place in ranked[:MAX_FEATURES]:
        aspect: Aspect = "spread" if is_spread[place] else "level"
        old, new = (spread_was, spread_now) if is_spread[place] else (was, now)
        feature = Feature(names[place], rounded(old[place]), rounded(new[place]), aspect)
        yield float(strength[place]), feature
    kept = np.sort(ranked[:MOST_COMPARED])
    if len(kept) > 1 and min(len(earlier), len(later)) >= 2 * _FISHER_ROWS:
        yield from _relations(earlier[:, kept], later[:, kept], [names[place] for place in kept])


def _winsorised(values: Floats) -> Floats:
    """Fill the gaps, and clip each column to its second lowest and second highest value."""
    values = filled(np.where(np.abs(values) < LARGEST_VALUE, values, np.nan))
    ordered = np.sort(values, axis=0)
    return np.clip(values, ordered[1], ordered[-2]) if len(values) > 2 else values


def _spread_evidence(earlier: Floats, later: Floats, typical: Floats) -> Floats:
    was, now = _row_to_row_noise(earlier), _row_to_row_noise(later)
    floor = constants.SMALLEST_SHARE * np.maximum(was, now) + SMALLEST_FLOAT
    least = np.maximum(floor, typical - np.minimum(was, now))
    error = math.sqrt(constants.LOG_NOISE_VARIANCE * (1 / len(earlier) + 1 / len(later)))
    evidence: Floats = abs(np.log((now + least) / (was + least))) / error
    # A few equal values are nothing special in counts and rounded readings.
    return np.where(now < was, np.minimum(evidence, math.sqrt(len(later))), evidence)


def _relations(earlier: Floats, later: Floats, names: list[str]) -> Evidence:
    was, now, shrunk = _correlations(earlier), _correlations(later), 1 - constants.RARE_SHARE
    error = math.sqrt(1 / (len(earlier) - _FISHER_ROWS) + 1 / (len(later) - _FISHER_ROWS))
    moved = abs(np.arctanh(shrunk * now) - np.arctanh(shrunk * was)) / error
    # Smooth features correlate by accident, and there are many more pairs than features.
    rough = np.minimum(_row_to_row_noise(earlier) / (_deviations(earlier) + SMALLEST_FLOAT), 1)
    penalty = math.sqrt(2 * math.log(len(names) ** 2 / 2)) - math.sqrt(2 * math.log(len(names)))
    evidence = np.nan_to_num(np.triu(moved * np.outer(rough, rough), 1))
    for flat in np.argsort(-evidence, axis=None, kind="stable")[:MAX_FEATURES]:
        a, b = divmod(int(flat), len(names))
        if evidence[a, b]:
            values = round(float(was[a, b]), 2), round(float(now[a, b]), 2)
            strength = evidence[a, b] - penalty - constants.RELATION_PENALTY
            yield strength, Feature(names[a], *values, "relation", names[b])


def _correlations(values: Floats) -> Floats:
    """NaN for a constant."""
    spread = values.std(axis=0)
    scaled = (values - values.mean(axis=0)) / np.where(np.ptp(values, axis=0) > 0, spread, np.nan)
    return np.asarray(scaled.T @ scaled / len(values))


def _deviations(values: Floats) -> Floats:
    return np.asarray((values - values[0]).std(axis=0, ddof=min(1, len(values) - 1)))


def _row_to_row_noise(values: Floats) -> Floats:
    """The standard deviation estimated from successive differences, which drift barely affects."""
    steps = np.diff(values, axis=0)
    return np.asarray(np.sqrt((steps**2).sum(axis=0) / max(2 * len(steps), 1)))
