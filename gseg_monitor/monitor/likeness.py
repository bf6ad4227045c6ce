"""Which of two stretches of rows other rows resemble. It needs only distances.

A row's *likeness* is 0 if it is typical of the rows before a change and 1 if typical of those
after. It combines how much nearer the row lies to one stretch, which shows a shift, and how far
it lies from both, which shows a change in spread. The location of a change, its region and the
return to what was before are all read from it.
"""

import math
from dataclasses import dataclass

import numpy as np

from gseg_monitor.arrays import Floats

_REGION_DROP = 3.7
"""The fall in log-likelihood that bounds a 95% region for a change point (Siegmund 1988)."""
_LEAST_VARIANCE = 1e-3


@dataclass(frozen=True, slots=True)
class Likeness:
    values: Floats
    """For the rows of both stretches, and then the other rows."""
    variance: float
    separation: float
    """How far apart the stretches lie, in units of the spread of the first."""

    @classmethod
    def of(cls, distances: Floats, before: int, after: int) -> "Likeness":
        """`distances` among `before` rows, then `after` rows, then any others."""
        first, second = slice(before), slice(before, before + after)
        to_first, to_second = _mean_distances(distances, first), _mean_distances(distances, second)
        floor = 1e-3 * distances.mean() + 1e-300
        signs = np.array([to_first - to_second, np.log(to_first + to_second + floor)])
        low, high = signs[:, first].mean(axis=1), signs[:, second].mean(axis=1)
        errors = np.hstack([signs[:, first] - low[:, None], signs[:, second] - high[:, None]])
        rises = high - low
        rises[0] = max(rises[0], 0)
        weights = rises / (errors.var(axis=1) + _LEAST_VARIANCE * rises**2 + 1e-300)
        weights /= max(weights @ rises, 1e-300)
        residuals = np.clip(weights @ errors, -1.5, 1.5)
        variance = max(residuals.var(), _LEAST_VARIANCE) * _inflation(residuals)
        return cls(
            np.clip(weights @ (signs - low[:, None]), -1, 2),
            float(variance),
            math.sqrt(2 * rises[0] / (to_first[first].mean() + floor)),
        )

    def split(self, start: int, stop: int, sign: int = 1) -> tuple[int, int, int]:
        """Where, from `start` to before `stop`, the values rise for good; with `sign` -1, fall.

        Returns the best place, and the first and last plausible ones.
        """
        evidence = sign * (self.values[start:] - 0.5) / self.variance
        likelihoods = np.cumsum(evidence[::-1])[::-1][: stop - start]
        plausible = start + np.flatnonzero(likelihoods >= likelihoods.max() - _REGION_DROP)
        return start + int(likelihoods.argmax()), int(plausible[0]), int(plausible[-1])


def _mean_distances(distances: Floats, members: slice) -> Floats:
    """From each row to the members, itself left out."""
    counts = np.full(len(distances), members.stop - (members.start or 0))
    counts[members] -= 1
    means: Floats = distances[:, members].sum(axis=1) / np.maximum(counts, 1)
    return means


def _inflation(residuals: Floats) -> float:
    """How much less a run of these tells than as many independent ones."""
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300)
    correlation = min(max(float(correlation), 0), 0.8)
    return (1 + correlation) / (1 - correlation)
