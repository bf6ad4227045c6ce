"""Least-squares fits of trends and autocorrelated noise, to all views of a stretch at once."""

import numpy as np
from numpy.polynomial.legendre import legvander

from gseg_monitor.arrays import Floats, Ints

MIN_SIDE = 3
_SIDE_TERMS = 4
_SMOOTH_TERMS = 14
_ROWS_PER_TERM = 8
_COST_PER_TERM = 2
_RESOLUTION = 1e-3
"""Residuals below this share of a stretch's variance are no evidence: no polynomial is exact."""


def leading_residuals(views: Floats) -> tuple[Floats, Floats]:
    """Row `i` has the sums of squares of the first `i + 1` rows: about a level, and a line."""
    rows = np.arange(1.0, len(views) + 1)[:, None]
    views = views - views[0]
    sums = views.cumsum(axis=0)
    moments = (rows * views).cumsum(axis=0) - sums * (rows + 1) / 2
    about_level = (views**2).cumsum(axis=0) - sums**2 / rows
    about_line = about_level - moments**2 / np.maximum(rows * (rows**2 - 1) / 12, 0.5)
    return np.maximum(about_level, 0.0), np.maximum(about_line, 0.0)


def polynomials(rows: int) -> Floats:
    """Orthonormal columns of rising degree, as many as a smooth trend of this length may use."""
    terms = min(_SMOOTH_TERMS, max(2, rows // _ROWS_PER_TERM))
    return np.asarray(np.linalg.qr(legvander(np.linspace(-1, 1, rows), terms - 1))[0])


def break_evidence(views: Floats, cut: int) -> Floats:
    """Twice the log likelihood ratio of a break at `cut`, against one smooth trend, in each view.

    Either way the noise is AR(1), and the degrees of the trends are chosen by their cost.
    """
    rows, floor = len(views) - 1, _RESOLUTION * views.var(axis=0) + np.finfo(float).tiny

    def cost(squares: Floats, terms: Ints) -> Floats:
        variance = squares / np.maximum(rows - terms, 1)[:, None] + floor
        return np.asarray(np.min(rows * np.log(variance) + _COST_PER_TERM * terms[:, None], axis=0))

    whole = _innovations(views)
    left, right = _innovations(views[:cut])[:_SIDE_TERMS], _innovations(views[cut:])[:_SIDE_TERMS]
    i, j = np.indices((len(left), len(right))).reshape(2, -1)
    # Of the break's terms, the p-value pays for its place, the row there and the second level.
    broken = cost(left[i] + right[j], i + j + 4) - 3 * _COST_PER_TERM
    return cost(whole, np.arange(len(whole)) + 1) - broken


def _innovations(views: Floats) -> Floats:
    """The sums of squares left by the row before and a polynomial of 1, 2, ... terms."""
    now, before = (rows - rows.mean(axis=0) for rows in (views[1:], views[:-1]))
    basis = polynomials(len(now))
    trend_now, trend_before = basis.T @ now, basis.T @ before
    squares = np.sum(now * now, axis=0) - np.cumsum(trend_now * trend_now, axis=0)
    products = np.sum(now * before, axis=0) - np.cumsum(trend_now * trend_before, axis=0)
    earlier = np.sum(before * before, axis=0) - np.cumsum(trend_before * trend_before, axis=0)
    memory = np.clip(products, -earlier, earlier) / np.where(earlier > 0, earlier, np.inf)
    return np.asarray(np.maximum(squares - memory * (2 * products - memory * earlier), 0.0))
