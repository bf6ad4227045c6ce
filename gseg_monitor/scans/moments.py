"""Exact moments of the edge counts when the rows are shuffled, for graphs with edge weights.

A split puts `t` of `n` rows in one group and `u = n - t` in the other; R1 and R2 are the weights
inside each. Write every weight as `mean + r[i] + r[j] + c[i, j]`, where each row of `c` sums to
zero. Less its mean, the weighted count is then the sum of `c` over the pairs in the first group,
and the difference R1 - R2 is the sum of that group's centred degrees `d`. The two are
uncorrelated, every other statistic is a mixture of them, and their moments are short products in
which nothing large cancels. All functions need at least `MIN_ROWS` rows.
"""

import math
from typing import NamedTuple

from gseg_monitor.compiled.decorators import kernel, lean_kernel

MIN_ROWS = 6
_ROUNDING = 1e-12


class GraphSums(NamedTuple):
    """All that the moments need of a graph: floats, with `w` a weight and `D` a weighted degree."""

    n: float
    weight: float
    """Σ w over the edges."""
    weight2: float
    """Σ w²."""
    weight3: float
    """Σ w³."""
    degree2: float
    """Σ D² over the rows."""
    degree3: float
    """Σ D³."""
    degree_weight2: float
    """Σ over the rows of D times the row's Σ w²."""
    edge_degrees: float
    """Σ w·D[i]·D[j] over the edges, each once."""
    triangles: float
    """Σ w·w·w over the triangles, each once."""


class CentredSums(NamedTuple):
    """The sums in terms of `c` and `d`. Each is named for the product that it adds up."""

    n: float
    weight: float
    cc: float
    dd: float
    ccc: float
    ccd: float
    cdd: float
    ddd: float
    cycles: float
    """The trace of the cube of `c`."""


@kernel
def centre(sums: GraphSums) -> CentredSums:
    """Means and variances depend only on `n`, `weight`, `weight2` and `degree2`."""
    n, weight = sums.n, sums.weight
    degree = 2 * weight / n
    density = degree / (n - 1)
    share = 1 / (n - 2)

    dd = sums.degree2 - n * degree * degree
    ddd = sums.degree3 - degree * (3 * dd + n * degree * degree)
    cc = sums.weight2 - density * weight - share * dd
    wwd = sums.degree_weight2 - 2 * degree * sums.weight2
    # `v` is a weight less the mean weight of all pairs.
    vvv = sums.weight3 - density * (3 * sums.weight2 - 2 * density * weight)
    vvd = wwd - 2 * density * dd
    vdd = 2 * (sums.edge_degrees - degree * (sums.degree2 - degree * weight)) + density * dd

    cdd = vdd + 2 * share * ddd
    ccd = vvd - share * (2 * (ddd + vdd) - share * (n - 4) * ddd)
    ccc = vvv - share * (3 * vvd - share * (3 * (ddd + vdd) - share * (n - 4) * ddd))
    row_sum = degree + density
    cycles = (
        6 * (sums.triangles + density * sums.weight2 + share * wwd)
        + n * density * density * density
        + share * share * (12 * density * dd + 8 * share * ddd - 3 * n * (row_sum * dd + cdd))
        - row_sum * row_sum * row_sum
    )
    cc = cc if cc > _ROUNDING * sums.degree2 else 0.0
    dd = dd if dd > _ROUNDING * sums.degree2 else 0.0
    return CentredSums(n, weight, cc, dd, ccc, ccd, cdd, ddd, cycles)


@kernel
def weighted_mean(sums: CentredSums, t: float) -> float:
    """Of the weighted count `((u - 1) R1 + (t - 1) R2) / (n - 2)`."""
    n = sums.n
    return sums.weight * (t - 1) * (n - t - 1) / ((n - 1) * (n - 2))


@kernel
def weighted_variance(sums: CentredSums, t: float) -> float:
    """Zero for a star or a complete graph."""
    return _two_on_each_side(sums.n, t) * sums.cc


@kernel
def difference_mean(sums: CentredSums, t: float) -> float:
    """Of `R1 - R2`."""
    return sums.weight * (2 * t - sums.n) / sums.n


@kernel
def difference_variance(sums: CentredSums, t: float) -> float:
    """Zero when all rows have the same degree."""
    n = sums.n
    return t * (n - t) / (n * (n - 1)) * sums.dd


@kernel
def weighted_skew(sums: CentredSums, t: float) -> float:
    return mixture_skew(sums, t, 1.0, 0.0)


@kernel
def difference_skew(sums: CentredSums, t: float) -> float:
    return mixture_skew(sums, t, 0.0, 1.0)


@kernel
def mixture_skew(sums: CentredSums, t: float, weighted: float, difference: float) -> float:
    """The skewness of that mixture of the two counts, or zero if it has no variance."""
    n, u = sums.n, sums.n - t
    variance = weighted * weighted * weighted_variance(sums, t)
    variance += difference * difference * difference_variance(sums, t)
    if variance <= 0:
        return 0.0
    third_on_each_side = (t - 2) * (u - 2) / ((n - 4) * (n - 5))
    with_pairs = weighted * (
        weighted * weighted * (sums.ccc + third_on_each_side * (sums.cycles - 4 * sums.ccc))
        + 3 * weighted * difference * sums.ccd * (u - t) / (n - 4)
        + 3 * difference * difference * sums.cdd
    )
    degrees_alone = sums.ddd * t * u * (u - t) / (n * (n - 1) * (n - 2))
    third = _two_on_each_side(n, t) * with_pairs
    third += difference * difference * difference * degrees_alone
    return third / (variance * math.sqrt(variance))


@lean_kernel
def _two_on_each_side(n: float, t: float) -> float:
    """The chance that two given rows fall in the first group and two others in the second."""
    return t * (t - 1) * (n - t) * (n - t - 1) / (n * (n - 1) * (n - 2) * (n - 3))
