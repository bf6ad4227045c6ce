"""Tells whether rows are like those before a change or those after it, from distances alone.

A row's *discriminant score* is 0 if it is typical of the rows before and 1 if typical of those
after. Three scores are tried, and the one that separates the two stretches best is used:

- shift: how much nearer the row lies to the second stretch than to the first;
- spread: how far it lies from both;
- shape: how near it lies to its nearest neighbours in each.
"""

import math
from dataclasses import dataclass

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.compiled.decorators import inner_kernel, kernel
from gseg_monitor.monitor import constants

_SHIFT, _SPREAD, _SHAPE = range(3)
REGION_DROP = 3.7
"""The fall in log-likelihood that bounds a 95% region for a change point (Siegmund 1988)."""
MIDPOINT = 0.5
"""A row that scores above this is more like the rows after the change."""


@dataclass(frozen=True, slots=True)
class Discriminant:
    scores: Floats
    """For the rows of both stretches, and then the other rows."""
    variance: float
    """Of the scores within each stretch, inflated if they are autocorrelated."""
    separation: float
    """How far apart the stretches lie, in units of the spread of the first."""

    @property
    def is_faint(self) -> bool:
        """Whether the scores vary too much to place the change by themselves."""
        return self.variance > constants.FAINT_VARIANCE

    @classmethod
    def of(cls, distances: Floats, before: int, after: int) -> "Discriminant":
        """`distances` among `before` rows, then `after` rows, then any others."""
        return cls(*_best_scores(np.ascontiguousarray(distances), int(before), int(after)))

    def split(self, start: int, stop: int, sign: int = 1) -> tuple[int, int, int]:
        """Where in `range(start, stop)` the scores step up for good, or down if `sign` is -1.

        Returns the best place, and the first and last plausible ones.
        """
        evidence = sign * (self.scores[start:] - MIDPOINT) / self.variance
        likelihoods = np.cumsum(evidence[::-1])[::-1][: stop - start]
        plausible = start + np.flatnonzero(likelihoods >= likelihoods.max() - REGION_DROP)
        return start + int(likelihoods.argmax()), int(plausible[0]), int(plausible[-1])


@kernel
def _best_scores(distances: Floats, before: int, after: int) -> tuple[Floats, float, float]:
    rows, known = len(distances), before + after
    floor = constants.LEAST_DISTANCE * distances.sum() / rows**2 + 1e-300
    raw, nearest = np.empty((3, rows)), np.empty(constants.SHAPE_NEIGHBOURS)
    gap = within_first = 0.0
    for row in range(rows):
        to_first, nearest_first = _distances_to(distances[row], row, 0, before, nearest)
        to_second, nearest_second = _distances_to(distances[row], row, before, known, nearest)
        raw[_SHIFT, row] = to_first - to_second
        raw[_SPREAD, row] = math.log(to_first + to_second + floor)
        raw[_SHAPE, row] = math.log((nearest_first + floor) / (nearest_second + floor))
        if row < before:
            gap, within_first = gap - raw[_SHIFT, row] / before, within_first + to_first / before
        elif row < known:
            gap += raw[_SHIFT, row] / after
    if not gap > 0:
        raw[_SHIFT] = 0
    best, least = _SHIFT, _rescale(raw[_SHIFT], before, known)
    for other in (_SPREAD, _SHAPE):
        variance = _rescale(raw[other], before, known)
        if variance * (constants.SHIFT_PREFERENCE if best == _SHIFT else 1) < least:
            best, least = other, variance
    return raw[best], least, math.sqrt(2 * max(gap, 0) / (within_first + floor))


@inner_kernel
def _distances_to(
    distances: Floats, row: int, start: int, stop: int, nearest: Floats
) -> tuple[float, float]:
    """The row's mean distance to the others of a stretch, and to the nearest few of them."""
    total, few = 0.0, min(len(nearest), stop - start - 1)
    for place in range(len(nearest)):
        nearest[place] = math.inf
    for other in range(start, stop):
        distance = distances[other]
        total += distance
        if distance < nearest[-1] and other != row:
            for place in range(len(nearest)):
                kept = nearest[place]
                nearest[place], distance = min(kept, distance), max(kept, distance)
    others = max(stop - start - int(start <= row < stop), 1)
    return total / others, _mean(nearest, 0, few)


@inner_kernel
def _rescale(scores: Floats, before: int, known: int) -> float:
    """Bring the stretches' means to 0 and 1, and return the variance about them.

    Autocorrelation inflates it, as it does the variance of a mean.
    """
    low, high = _mean(scores, 0, before), _mean(scores, before, known)
    squares = products = last = 0.0
    for row in range(len(scores)):
        score = (scores[row] - low) / (high - low) if abs(high - low) > 0 else MIDPOINT
        scores[row] = min(max(score, constants.SCORE_RANGE[0]), constants.SCORE_RANGE[1])
        if row < known:
            error = score - int(row >= before)
            squares, products, last = squares + error * error, products + error * last, error
    correlation = min(max(products / (squares + 1e-300), 0), constants.MOST_AUTOCORRELATION)
    variance = (
        max(squares / known, constants.LEAST_VARIANCE) * (1 + correlation) / (1 - correlation)
    )
    return variance if abs(high - low) > 0 else math.inf


@inner_kernel
def _mean(values: Floats, start: int, stop: int) -> float:
    total = 0.0
    for place in range(start, stop):
        total += values[place]
    return total / max(stop - start, 1)
