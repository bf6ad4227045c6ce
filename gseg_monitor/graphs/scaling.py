"""The columns of a whole table, put on one scale. Nothing here depends on the rows' order."""

from collections import Counter
from collections.abc import Sequence
from zlib import crc32

import numpy as np

from gseg_monitor.arrays import Floats, Ints
from gseg_monitor.graphs.vectors import LARGEST

_NORMAL_DECILE_RANGE = 2.5631
_ROUNDING = 4 * np.finfo(np.float64).eps
_MAX_INDICATORS = 64


def filled(values: Floats) -> Floats:
    """`values` with each NaN or infinity replaced by a seeded draw from the same column.

    One fixed value, such as the median, would make a gap in the data look like a change.
    """
    known = np.isfinite(values)
    whole = np.where(known, np.clip(values, -LARGEST, LARGEST), 0.0)
    rng = np.random.default_rng(0)
    for column in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        missing = ~known[:, column]
        whole[missing, column] = rng.choice(np.sort(whole[~missing, column]), missing.sum())
    return whole


def standardized(values: Floats) -> Floats:
    """Finite columns less their medians, in robust standard deviations; 0 where constant."""
    low, median, high = np.quantile(values, [0.1, 0.5, 0.9], axis=0)
    rounding = _ROUNDING * np.abs(median)
    centred = np.where(np.abs(values - median) > rounding, values - median, 0.0)
    mostly_constant = high - low <= 2 * rounding
    spread = np.where(mostly_constant, centred.std(axis=0), (high - low) / _NORMAL_DECILE_RANGE)
    with np.errstate(over="ignore"):
        return np.clip(centred / np.where(spread > 0, spread, 1), -LARGEST, LARGEST)


def category_codes(cells: Sequence[str | None]) -> Ints:
    """0 for the commonest category, and so on. A missing cell is a category of its own."""
    counts = Counter(cells)
    # Names may rise with time, so equally common ones are ordered by a hash.
    ranked = sorted(counts, key=lambda name: (-counts[name], crc32(repr(name).encode())))
    codes = {category: code for code, category in enumerate(ranked)}
    return np.array([codes[cell] for cell in cells], np.int64)


def indicators(codes: Ints) -> Floats:
    """A column of 0 and 1 for each category. Past a limit the rarer ones share columns."""
    own = _MAX_INDICATORS // 2
    columns = np.where(codes < own, codes, own + codes % own)
    return np.eye(columns.max() + 1)[columns]
