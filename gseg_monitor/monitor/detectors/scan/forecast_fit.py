"""Estimates each feature's centre, AR(2) coefficients and scale, in ways that resist outliers.

Inside this module a series is a row of the array, and missing cells are NaN or, once centred, zero.
"""

import numpy as np

from gseg_monitor.common.arrays import SMALLEST_FLOAT, SMALLEST_SINGLE, Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors.scan.forecast import CENTRE, INVERSE_SCALE, LAG_1, LAG_2, TERMS

_ROUNDING = 1e-12
"""As a share of the level. Any larger change in a constant is huge."""


def fitted_terms(rows: Floats, dependence: bool) -> Floats:
    """The terms of a `Forecast`. A feature with too few values is left out of use."""
    series = np.ascontiguousarray(rows.T)
    present = ~np.isnan(series)
    counts = present.sum(axis=1)
    winsorised, centre = _centred(_winsorised(series, counts), present)
    terms = np.zeros((TERMS, len(series)))
    terms[CENTRE] = centre
    if dependence and len(series):
        terms[LAG_1], terms[LAG_2] = _coefficients(winsorised, counts)
    values = np.where(present, series - centre[:, None], 0)
    errors = values[:, 2:] - terms[LAG_1, :, None] * values[:, 1:-1]
    errors -= terms[LAG_2, :, None] * values[:, :-2]
    errors[~present[:, 2:]] = np.nan
    scale = np.maximum(_spread(errors), _ROUNDING * np.abs(centre) + SMALLEST_SINGLE)
    terms[INVERSE_SCALE] = np.where(2 * counts >= constants.FEWEST_ROWS, 1 / scale, 0)
    return terms


def _winsorised(series: Floats, counts: Floats) -> Floats:
    ordered, each = np.sort(series, axis=1), np.arange(len(series))
    cut = np.ceil(constants.RARE_SHARE * np.maximum(counts - 2, 0)).astype(int)
    low, high = ordered[each, cut], ordered[each, counts.astype(int) - 1 - cut]
    return np.clip(series, low[:, None], high[:, None])


def _centred(series: Floats, present: Floats) -> tuple[Floats, Floats]:
    """The series less their means, and the means. Two passes leave a constant exactly zero."""
    origin = np.nan_to_num(np.fmax.reduce(series, axis=1))
    shifted = np.where(present, series - origin[:, None], 0)
    mean = shifted.sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    return (shifted - mean[:, None]) * present, origin + mean


def _spread(errors: Floats) -> Floats:
    """The standard deviation without the extremes, or with them if nothing else varies."""
    present = ~np.isnan(errors)
    counts = present.sum(axis=1)
    winsorised, _ = _centred(_winsorised(errors, counts), present)
    squares = np.vecdot(winsorised, winsorised)
    if not squares.all():
        whole, _ = _centred(errors, present)
        squares = np.where(squares > 0, squares, np.vecdot(whole, whole))
    return np.asarray(np.sqrt(squares / np.maximum(counts, 1)))


def _coefficients(centred: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """By Burg's method, which stays stable next to a random walk."""
    later, earlier = centred[:, 1:], centred[:, :-1]
    first = _shrunk(_reflection(later, earlier), counts)
    # Estimates for a random walk fall short of 1, which would leave some of it in the residuals.
    first = np.where((1 - first) * counts < constants.UNIT_ROOT, 1.0, first)
    forward, backward = later - first[:, None] * earlier, earlier - first[:, None] * later
    second = _shrunk(_reflection(forward[:, 1:], backward[:, :-1]), counts)
    return first * (1 - second), second


def _reflection(a: Floats, b: Floats) -> Floats:
    return np.asarray(2 * np.vecdot(a, b) / (np.vecdot(a, a) + np.vecdot(b, b) + SMALLEST_FLOAT))


def _shrunk(correlations: Floats, counts: Floats) -> Floats:
    """Split each correlation into the features' median and the rest; keep the significant parts."""
    errors = np.maximum(1 - correlations**2, _ROUNDING) / np.maximum(counts, 1)
    shared = _if_significant(np.median(correlations), errors.mean() / len(errors))
    own = _if_significant(correlations - shared, errors)
    return np.where(correlations == 0, 0, shared + own)


def _if_significant(estimates: Floats | float, variances: Floats) -> Floats:
    return np.where(estimates**2 > constants.CLEAR_NOISE**2 * variances, estimates, 0)
