"""Analytic p-values and critical values of a whole scan, in logarithms."""

import math
from dataclasses import dataclass

import numpy as np

from gseg_monitor.arrays import Floats
from gseg_monitor.compiled import kernel
from gseg_monitor.scans import tails
from gseg_monitor.scans.search import Search
from gseg_monitor.scans.statistics import FIRST, LARGER, Count

_ANGLES = (np.arange(8) + 0.5) * np.pi / 16
"""A quarter turn, over which the generalized statistic's integrand is averaged."""
_TOLERANCE = 1e-7


@dataclass(frozen=True, slots=True)
class AnalyticNull:
    """The distribution of the highest score when nothing changes. `log_p` never rises."""

    search: Search
    skewed: bool

    def log_p(self, score: float) -> float:
        statistic = self.search.statistic
        if score <= 0 or not statistic.varies:
            return 0.0
        if statistic.rule == FIRST:
            return self._tail(score, statistic.counts[0], 1)
        weighted, difference = statistic.counts
        if statistic.rule == LARGER:
            spread = np.logaddexp(*(self._tail(score, difference, sign) for sign in (1, -1)))
            return _either(self._tail(score, weighted, 1), min(float(spread), 0.0))
        return self._generalized_tail(math.sqrt(score), weighted, difference)

    def critical_value(self, alpha: float) -> float:
        target, low, high = math.log(alpha), 0.0, 4.0
        if not self.search.statistic.varies:
            return low
        while self.log_p(high) > target:
            low, high = high, 2 * high
        while high - low > _TOLERANCE * max(high, 1):
            middle = (low + high) / 2
            low, high = (middle, high) if self.log_p(middle) > target else (low, middle)
        return high

    def _tail(self, score: float, count: Count, sign: int) -> float:
        if not count.varies:
            return -math.inf
        skew = sign * count.skew * self.skewed
        b = max(score, _lowest_valid(self._dimensions, float(skew.max())))
        log_p = max(self._crossings(b, skew, count.decay), _log_one_split(b, skew))
        return min(log_p, 0.0) * score / b if score < b else min(log_p, 0.0)

    def _generalized_tail(self, radius: float, weighted: Count, difference: Count) -> float:
        """Chu and Chen's approximation, which has no skew correction."""
        b, flat = max(radius, 2.0), np.zeros_like(weighted.skew)
        if weighted.varies and difference.varies:
            decays = (
                share * weighted.decay + (1 - share) * difference.decay
                for share in np.sin(_ANGLES) ** 2
            )
            total = np.logaddexp.reduce([self._crossings(b, flat, decay) for decay in decays])
            circle = math.log(b * self._dimensions / len(_ANGLES)) + tails.LOG_ROOT_TWO_PI
            log_p = max(float(total) + circle, -b * b / 2)
        else:
            one_side = self._crossings(b, flat, weighted.decay + difference.decay)
            log_p = math.log(2) + max(one_side, _log_one_split(b, flat))
        return min(log_p, 0.0) * min(radius / b, 1.0)

    @property
    def _dimensions(self) -> int:
        return 2 if self.search.interval else 1

    def _crossings(self, b: float, skew: Floats, decay: Floats) -> float:
        """The log of the paper's integral, by the trapezoidal rule over the group sizes."""
        statistic = self.search.statistic
        weights = statistic.n - statistic.sizes if self.search.interval else np.ones_like(decay)
        weights[[0, -1]] /= 2
        log_sum = _log_sum(b, skew, decay, weights, self._dimensions)
        return log_sum + (2 * self._dimensions - 1) * math.log(b) + _log_density(b)


def _lowest_valid(dimensions: int, skew: float) -> float:
    """The score from which every term of the integral falls.

    The formulas hold for high scores only. Below this one, `log_p` runs straight to zero.
    """
    b = math.sqrt(2 * dimensions)
    while b * _saddle_point(b, max(skew, 0.0)) < 2 * dimensions:
        b *= 1.05
    return b


def _saddle_point(b: float, skew: float) -> float:
    return 2 * b / (1 + math.sqrt(1 + 2 * skew * b))


def _log_one_split(b: float, skew: Floats) -> float:
    """The tail of the most skewed split alone: a floor, for bounds too narrow to integrate over."""
    most = float(skew.max())
    theta = _saddle_point(b, max(most, 0.0))
    mills_ratio = 2 / (theta + math.sqrt(theta * theta + 8 / math.pi))
    return _log_density(b) + tails.log_skew_factor(b, most) + math.log(mills_ratio)


def _log_density(b: float) -> float:
    return -b * b / 2 - tails.LOG_ROOT_TWO_PI


def _either(first: float, second: float) -> float:
    """The log of the chance of at least one of two independent events."""
    larger, smaller = max(first, second), min(first, second)
    return min(larger + math.log1p(-math.expm1(larger) * math.exp(smaller - larger)), 0.0)


@kernel
def _log_sum(b: float, skew: Floats, decay: Floats, weights: Floats, dimensions: int) -> float:
    factors, largest = np.zeros(len(skew)), -math.inf
    for i in range(len(skew)):
        factors[i] = tails.log_skew_factor(b, skew[i])
        largest = max(largest, factors[i])
    total = 0.0
    for i in range(len(skew)):
        rate = tails.crossing_rate(b, decay[i])
        total += math.exp(factors[i] - largest) * weights[i] * rate**dimensions
    return largest + math.log(total)
