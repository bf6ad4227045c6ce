"""From the false-alarm interval (the average run length) to the scans' thresholds.

A standardised count with skewness `g` is taken to have a gamma tail, and is mapped to the normal
*score* with the same tail probability (Wilson and Hilferty 1931). One threshold on that score
gives every split and both statistics the same chance, whatever the window's graph.

Neighbouring splits and successive windows pass the threshold together. The rate of such clumps
follows Chen (2019): the tail's density, times the rate at which the correlation decays along the
splits, times the rate at which it decays in time, summed over the splits.
"""

import math
from bisect import bisect
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gseg_monitor.compiled.decorators import kernel, lean_kernel
from gseg_monitor.scans.tails import LOG_ROOT_TWO_PI, crossing_rate

MIN_SIDE = 4
"""The fewest rows on either side of a split."""
LEAST_SKEW = -0.2
"""A gamma with more left skew than this ends too soon to be trusted with a right tail."""
_INTERVAL_SHARE = 0.1
"""The share of false alarms allowed to the interval scan, which finds few changes of its own."""
_LOWEST_SCORE, _HIGHEST_SCORE, _SCORE_PRECISION = 2.0, 12.0, 1e-4
"""The search for a threshold stays in the tail, where the formula holds."""
_SLOPE = 0.88
_OFFSETS = {"knn": -1.5, "mst": -1.52, "mdp": -1.2}
"""The log of the measured rate, as a line in the formula's; `scripts/calibrate.py` fits them."""


@lean_kernel
def count_at_score(score: float, skew: float) -> float:
    """The standardised count that has this score."""
    skew = max(skew, LEAST_SKEW)
    rise = score / 6 - skew / 36
    return 2 * rise * (3 + skew * rise * (3 + skew * rise))


@lean_kernel
def score_of_count(count: float, skew: float) -> float:
    skew = max(skew, LEAST_SKEW)
    cube = 1 + skew * count / 2
    root = math.copysign(abs(cube) ** (1 / 3), cube)
    return 3 * count / (root * root + root + 1) + skew / 6


@dataclass(frozen=True, slots=True)
class Schedule:
    """What is scanned, and how often."""

    graph: str
    window: int
    hop: int

    def log_rate(self, score: float) -> float:
        """The log of how often, per row, the change scan of an unchanged stream gets this high."""
        return _OFFSETS[self.graph] + _SLOPE * self.formula_log_rate(score)

    def formula_log_rate(self, score: float) -> float:
        regular = self.graph == "mdp"
        return _log_clump_rate(max(score, _LOWEST_SCORE), self.window, self.hop, not regular)

    def score_every(self, rows: float) -> float:
        """The score that the change scan reaches once in so many rows."""
        return _solve(self, rows)

    def thresholds(self, false_alarm_every: float) -> tuple[float, float]:
        """For the change scan and the interval scan, which share one budget.

        The interval scan tries every row as an end, whatever the hop.
        """
        every_row = Schedule(self.graph, self.window, 1)
        change = self.score_every(false_alarm_every / (1 - _INTERVAL_SHARE))
        return change, every_row.score_every(false_alarm_every / _INTERVAL_SHARE)


@lru_cache(maxsize=1024)
def _solve(schedule: Schedule, rows: float) -> float:
    scores = np.arange(_LOWEST_SCORE, _HIGHEST_SCORE, _SCORE_PRECISION)
    place = bisect(scores[:-1], math.log(rows), key=lambda score: -schedule.log_rate(score))
    return float(scores[place])


@kernel
def _log_clump_rate(score: float, window: int, hop: int, two_statistics: bool) -> float:
    clumps = 0.0
    for after in range(MIN_SIDE, window // 2 + 1):
        decay = window / (after * (window - after))
        clumps += crossing_rate(score, decay) * crossing_rate(score, decay * hop)
        if two_statistics:  # The difference decays half as fast, and has two tails.
            clumps += 2 * crossing_rate(score, decay / 2) * crossing_rate(score, decay * hop / 2)
    return float(np.log(clumps * score**3 / hop)) - score * score / 2 - LOG_ROOT_TWO_PI
