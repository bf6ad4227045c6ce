"""A result's warnings: reasons to distrust its p-value, each with its remedy."""

import math
from collections.abc import Iterator

import numpy as np

from gseg_monitor.graphs.graph import Graph
from gseg_monitor.scans.analytic import AnalyticNull

DEPENDENT_ROWS = (
    "Rows resemble the rows just before them (autocorrelation, drift or further changes), so the "
    "p-value is too small; use method 'block', or `segment`. To test a known time, use `compare`."
)
_SHORT_BLOCKS = (
    "Rows stay alike for too long for blocks of {}, so the p-value is too small; use a larger "
    "block size, or `segment`. To test a known time, use `compare`."
)
_USE_PERMUTATION = "so the analytic p-value is doubtful; use method 'permutation'."
_FEW_ROWS = 30
_CLOSE_CALLS = (-6.0, -0.3)
"""The range of `log10_p` within which an error of approximation could change the conclusion."""


def no_variance(graph: Graph) -> str:
    if graph.rows_equal:
        return "All rows are equal, so nothing changes."
    remedy = "a smaller k" if len(graph.edges) >= graph.n else "another graph or statistic"
    return f"This graph scores the same in every order of the rows and shows nothing; use {remedy}."


def analytic_caveats(graph: Graph, null: AnalyticNull, log10_p: float) -> Iterator[str]:
    row, degree = graph.hubs(1)[0]
    skew = max(float(count.skew.max()) for count in null.search.statistic.counts)
    # The paper's normal limit needs every degree to stay below n^0.75.
    if degree > max(graph.n**0.75, 4 * graph.degrees.mean()):
        yield f"Row {row} is a hub with {degree:,} edges, {_USE_PERMUTATION}"
    elif not _CLOSE_CALLS[0] < log10_p < _CLOSE_CALLS[1]:
        return
    elif graph.n < _FEW_ROWS:
        yield f"There are only {graph.n} rows, {_USE_PERMUTATION}"
    elif skew > _tolerable_skew(null):
        uncorrected = "" if null.skewed else ", which is not corrected for"
        yield f"The counts have a skewness of up to {skew:.1f}{uncorrected}, {_USE_PERMUTATION}"


def _tolerable_skew(null: AnalyticNull) -> float:
    """Roughly the skewness at which a 5% test is off by a factor of two."""
    if not null.skewed:
        return 0.1 if null.search.interval else 0.3
    name = null.search.statistic.name
    if null.search.interval:
        return 0.5 if name == "original" else 1.5
    return 3.0 if name == "max" else 1.5


def dependence_caveats(graph: Graph, cuts: list[int], block_size: int) -> Iterator[str]:
    if not links_neighbours_in_time(graph, cuts, lag=max(1, block_size // 3)):
        return
    yield DEPENDENT_ROWS if block_size == 1 else _SHORT_BLOCKS.format(block_size)


def links_neighbours_in_time(graph: Graph, cuts: list[int], lag: int = 1) -> bool:
    """Whether far more edges join rows `lag` apart than changes at these cuts explain."""
    first, second = np.searchsorted(cuts, graph.edges, "right").T
    sizes = np.diff([0, *cuts, graph.n])
    expected = 2 * np.sum(1 / sizes[first[first == second]])
    found = np.count_nonzero(graph.edges[:, 1] - graph.edges[:, 0] == lag)
    # The root of a Poisson count has a standard deviation of one half.
    return math.sqrt(found) > math.sqrt(expected + 1) + 1.5
