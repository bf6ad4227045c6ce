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

from gseg_monitor.common.arrays import SMALLEST_FLOAT, Floats
from gseg_monitor.monitor import constants

_FLOOR = 1e-3
"""Keeps logarithms finite among equal rows, and likelihoods between well separated stretches."""
_NEIGHBOURS = 3
"""Few enough to follow the shape of a stretch, and more than one to reduce noise."""


@dataclass(frozen=True, slots=True)
class Discriminant:
    scores: Floats
    """For the rows of both stretches, and then the other rows. Outliers' are clipped."""
    variance: float
    """Of the scores within each stretch, inflated if they are autocorrelated."""
    separation: float
    """How far apart the stretches lie, in units of the spread of the first."""
    is_shift: bool

    @classmethod
    def of(cls, distances: Floats, before: int, after: int) -> "Discriminant":
        """`distances` among `before` rows, then `after` rows, then any others."""
        known, floor = before + after, _FLOOR * distances.mean() + SMALLEST_FLOAT
        first, near_first = _distances_to(distances, 0, before)
        second, near_second = _distances_to(distances, before, known)
        shape = np.log((near_first + floor) / (near_second + floor))
        raw = np.array([first - second, np.log(first + second + floor), shape])
        raw -= raw[:, :before].mean(axis=1, keepdims=True)
        gaps = raw[:, before:known].mean(axis=1)
        gaps[0] = max(gaps[0], 0)
        scores = np.where(gaps, raw.T / np.where(gaps, gaps, 1), 1 / 2).T
        errors = scores[:, :known] - (np.arange(known) >= before)
        squares, products = (errors**2).sum(axis=1), (errors[:, 1:] * errors[:, :-1]).sum(axis=1)
        lag = np.clip(products / (squares + SMALLEST_FLOAT), 0, constants.MOST_AUTOCORRELATION)
        variances = np.where(gaps, np.fmax(squares / known, _FLOOR) * (1 + lag) / (1 - lag), np.inf)
        # A shift shows a little in all three, and is located most exactly by its own.
        best = int((variances / [constants.GROWTH, 1, 1]).argmin())
        separation = math.sqrt(2 * gaps[0] / (first[:before].mean() + floor))
        return cls(np.clip(scores[best], -1, 2), float(variances[best]), separation, best == 0)

    def split(self, start: int, stop: int) -> tuple[int, int, int]:
        """Where in this range the scores step up for good, and the first and last likely place."""
        evidence = (self.scores[start:] - 1 / 2) / self.variance
        likelihoods = np.cumsum(evidence[::-1])[::-1][: stop - start]
        plausible = start + np.flatnonzero(likelihoods >= likelihoods.max() - constants.REGION_DROP)
        return start + int(likelihoods.argmax()), int(plausible[0]), int(plausible[-1])


def _distances_to(distances: Floats, start: int, stop: int) -> tuple[Floats, Floats]:
    """Each row's mean distance to the others of a stretch, and to the nearest few of them."""
    ordered, few = np.sort(distances[:, start:stop]), min(_NEIGHBOURS, stop - start - 1)
    means, nearest = ordered.mean(axis=1), ordered[:, :few].sum(axis=1)
    # The stretch's own rows are at no distance from themselves.
    means[start:stop] *= (stop - start) / max(stop - start - 1, 1)
    nearest[start:stop] += ordered[start:stop, few]
    return means, nearest / max(few, 1)
