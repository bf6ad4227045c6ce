"""Summaries of each column that pass over missing cells, without NumPy's warnings or delays."""

import numpy as np

from gseg_monitor.arrays import Floats


def medians(values: Floats) -> Floats:
    """NaN for a column without a value."""
    ordered, each = np.sort(values, axis=0), np.arange(values.shape[1])
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    middle: Floats = (ordered[(counts - 1) // 2, each] + ordered[counts // 2, each]) / 2
    return middle


def filled(values: Floats, fallback: Floats | float = 0.0) -> Floats:
    """With each column's median, or else `fallback`, in its missing cells."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    middle = medians(values)
    return np.where(missing, np.where(np.isnan(middle), fallback, middle), values)
