"""The score of every split and of every interval, in O(rows + edges) memory.

`coefficients` and `rule` are those of a `Statistic`, whose smallest group size is `shortest`.
"""

import math

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints
from gseg_monitor.compiled.decorators import kernel, lean_kernel
from gseg_monitor.scans.graph_sums import later_neighbours
from gseg_monitor.scans.statistics import FIRST, LARGER


@kernel
def change_scores(n: int, edges: Ints, coefficients: Floats, rule: int, shortest: int) -> Floats:
    """The scores of the locations from `shortest` on."""
    closing = np.zeros(n + 1, np.int64)
    for edge in range(len(edges)):
        closing[max(edges[edge, 0], edges[edge, 1]) + 1] += 1
    degrees = _degrees_before(n, edges)
    scores = np.zeros(coefficients.shape[1])
    inside = 0
    for location in range(shortest + len(scores)):
        inside += closing[location]
        if location >= shortest:
            column = location - shortest
            scores[column] = _score(coefficients, rule, column, inside, degrees[location])
    return scores


@kernel
def interval_scores(
    n: int, edges: Ints, coefficients: Floats, rule: int, shortest: int, band: int
) -> tuple[Floats, Ints, Floats]:
    """For each start the best score and its stop; and the best by bands of starts and stops."""
    offsets, neighbours = later_neighbours(n, edges)
    degrees = _degrees_before(n, edges)
    closing = np.zeros(n + 1, np.int64)
    best, stops = np.full(n, -math.inf), np.zeros(n, np.int64)
    bands = np.full((n // band + 1, n // band + 1), -math.inf)
    for start in range(n - 1, 0, -1):
        for slot in range(offsets[start], offsets[start + 1]):
            closing[neighbours[slot] + 1] += 1
        first, end = start + shortest, min(n + 1, start + shortest + coefficients.shape[1])
        inside = 0
        for stop in range(start, min(first, end)):
            inside += closing[stop]
        for stop_band in range(first // band, (end - 1) // band + 1):
            peak, peak_stop = -math.inf, 0
            for stop in range(max(first, stop_band * band), min(end, (stop_band + 1) * band)):
                inside += closing[stop]
                within = degrees[stop] - degrees[start]
                score = _score(coefficients, rule, stop - first, inside, within)
                if score > peak:
                    peak, peak_stop = score, stop
            bands[start // band, stop_band] = max(bands[start // band, stop_band], peak)
            if peak > best[start]:
                best[start], stops[start] = peak, peak_stop
    return best, stops, bands


@kernel
def _degrees_before(n: int, edges: Ints) -> Ints:
    sums = np.zeros(n + 1, np.int64)
    for edge in range(len(edges)):
        sums[edges[edge, 0] + 1] += 1
        sums[edges[edge, 1] + 1] += 1
    for row in range(n):
        sums[row + 1] += sums[row]
    return sums


@lean_kernel
def _score(coefficients: Floats, rule: int, column: int, inside: int, degrees: int) -> float:
    c = coefficients
    first: float = c[0, column] * inside + c[1, column] * degrees + c[2, column]
    second: float = c[3, column] * inside + c[4, column] * degrees + c[5, column]
    if rule == FIRST:
        return first
    return max(first, abs(second)) if rule == LARGER else first * first + second * second
