"""Column statistics that skip missing cells, faster than NumPy's and without its warnings."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gseg_monitor.common.arrays import Floats
from gseg_monitor.compiled.decorators import kernel


def medians(values: Floats) -> Floats:
    """Of each column; NaN for one without a value."""
    return np.asarray(quantiles(values.T, (1 / 2,))[0])


def quantiles(series: NDArray[Any], shares: tuple[float, ...]) -> Floats:
    """By share and series, where the last axis runs along each. NaN for one without a value."""
    ordered = np.array(series, float, order="C")
    ordered.sort()
    each = ordered.reshape(math.prod(series.shape[:-1]), series.shape[-1])
    return _interpolated(each, np.array(shares, float)).reshape(len(shares), *series.shape[:-1])


def median(values: Floats) -> float:
    """Of one short series; NaN if it has no value."""
    ordered = sorted([value for value in values.tolist() if value == value])
    middle = len(ordered) // 2
    return (ordered[middle] + ordered[-1 - middle]) / 2 if ordered else math.nan


def mean_and_deviation(values: Floats) -> tuple[float, float]:
    """The same for the mean and the standard deviation."""
    present = [value for value in values.tolist() if value == value]
    if not present:
        return math.nan, math.nan
    count = len(present)
    mean = present[0] if present.count(present[0]) == count else sum(present) / count
    return mean, math.dist(present, [mean] * count) / math.sqrt(count)


def filled(values: Floats, fallback: Floats | float = 0.0) -> Floats:
    """With each column's median, or else `fallback`, in its missing cells."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    middle = medians(values)
    return np.where(missing, np.where(np.isnan(middle), fallback, middle), values)


def zero_filled(values: Floats) -> Floats:
    """With zero in place of whatever is not finite."""
    return np.where(np.isfinite(values), values, 0)


@kernel
def _interpolated(ordered: Floats, shares: Floats) -> Floats:
    """Sorting puts the missing cells last."""
    found = np.full((len(shares), len(ordered)), np.nan)
    for series in range(len(ordered)):
        cells, count = ordered[series], ordered.shape[1]
        while count and math.isnan(cells[count - 1]):
            count -= 1
        for which in range(len(shares) if count else 0):
            place = shares[which] * (count - 1)
            below, above = cells[math.floor(place)], cells[math.ceil(place)]
            found[which, series] = below + (above - below) * (place - math.floor(place))
    return found
