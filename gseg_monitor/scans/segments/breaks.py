"""Changes among rows that drift or depend on each other.

There a graph test is significant everywhere, and its cuts are only candidates. A break must fit
significantly better than a smooth trend with autocorrelated noise. Real series stray from any such
model, so a break must also stand out: as a clean jump, or at the scale of the whole series.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gseg_monitor.arrays import Floats
from gseg_monitor.scans.segments.changes import Change, Verdict, thinned
from gseg_monitor.scans.segments.routine import routine_of
from gseg_monitor.scans.segments.trends import MIN_SIDE, break_evidence, leading_residuals
from gseg_monitor.scans.segments.views import large_moves, roughness_of

_FINE_DETAIL = 0.05
"""The share of a view's variance below which a closer fit counts for little."""
_PROMINENCE = 5
"""What a break must gain in twice the log likelihood, in multiples of log n."""
_COST_OF_SLOPES = 4
_JUMP_SIZE = 6
"""In standard deviations about the lines on either side."""
_JUMP_REACH = 20
_SLACK = 2
"""Rows by which the best cut under autocorrelated noise may differ from that between lines."""
_SIZE_FOR_SPREAD = 4
"""A spread takes this many times as many rows to judge as a level does."""


def breaks(views: Floats, candidates: list[int], min_size: int, alpha: float) -> list[Change]:
    """Jumps first; then, between them, breaks in level or slope; then those in spread."""
    levels = BreakFinder(views, min_size, alpha)
    spreads = BreakFinder(roughness_of(views), _SIZE_FOR_SPREAD * min_size, alpha)
    return spreads.added_to(levels.added_to(levels.jumps(), candidates), candidates)


def break_at(views: Floats, start: int, location: int, stop: int, looks: int) -> Change:
    """The evidence in the best view, as one of `looks` tests."""
    cut = min(max(location - start, MIN_SIDE), stop - start - MIN_SIDE)
    evidence = float(break_evidence(views[start:stop], cut).max())
    # A chi-square with two degrees of freedom passes x with chance exp(-x / 2).
    return Change(location, evidence, (math.log(looks) - evidence / 2) / math.log(10), "trend")


class BreakFinder:
    def __init__(self, views: Floats, min_size: int, alpha: float) -> None:
        self._views, self._n = views, len(views)
        self._min_size, self._log10_alpha = max(min_size, MIN_SIDE), math.log10(alpha)
        self._routine = routine_of(views)

    def jumps(self) -> list[Change]:
        moves = np.abs(np.diff(self._views, axis=0))
        sudden = moves > 2 * np.maximum(large_moves(self._views), self._routine.move)
        found: list[Change] = []
        for location in (np.flatnonzero(sudden.any(axis=1)) + 1).tolist():
            if jump := self._jump_at(location, self._views[:, sudden[location - 1]]):
                if not found or location - found[-1].location >= self._min_size:
                    found.append(jump)
                elif jump.score > found[-1].score:
                    found[-1] = jump
        return found

    def added_to(self, settled: list[Change], candidates: list[int]) -> list[Change]:
        if not self._views.size:
            return settled
        found = settled.copy()
        for start, stop in pairwise([0, *(change.location for change in settled), self._n]):
            cuts = [start]
            for location in candidates:
                if cuts[-1] + self._min_size <= location <= stop - self._min_size:
                    cuts.append(location)
            found += thinned(cuts[1:], start, stop, self._judge)
        return sorted(found, key=lambda change: change.location)

    def _jump_at(self, location: int, views: Floats) -> Change | None:
        if min(location, self._n - location) < self._min_size:
            return None
        start, stop = max(0, location - _JUMP_REACH), min(self._n, location + _JUMP_REACH)
        sides = views[start:location][::-1], views[location:stop]
        squares = sum(leading_residuals(side)[1][-1] for side in sides)
        before, after = (np.median(side[: self._min_size], axis=0) for side in sides)
        clean = np.abs(after - before) > _JUMP_SIZE * np.sqrt(squares / (stop - start - 4))
        return self._confirmed(views[:, clean], start, [location], stop)

    def _judge(self, start: int, stop: int) -> Verdict:
        views = self._views[start:stop]
        by_levels, by_lines = self._gains(views)
        either = np.maximum(by_levels + _COST_OF_SLOPES, by_lines)
        best = int(np.logaddexp.reduce(either, axis=1).argmax())
        location = start + self._min_size + best
        prominent = by_lines[best] > _PROMINENCE * math.log(self._n)
        nearby = list(range(location - _SLACK, location + _SLACK + 1))
        change = self._confirmed(self._views[:, prominent], start, nearby, stop)
        moved = replace(change, location=location) if change else None
        return Verdict(location, by_lines[best].max(), moved)

    def _gains(self, views: Floats) -> list[Floats]:
        """What two levels, and two lines, gain over one line: for each cut and view."""

        def cost(squares: Floats, rows: Floats | int) -> Floats:
            return np.asarray(rows * np.log(squares / rows + _FINE_DETAIL + self._routine.variance))

        rows, cuts = len(views), np.arange(self._min_size, len(views) - self._min_size + 1)
        forward, backward = leading_residuals(views), leading_residuals(views[::-1])
        whole, sizes = cost(forward[1][-1], rows), cuts[:, None] * 1.0
        return [
            whole - cost(left[cuts - 1], sizes) - cost(right[rows - cuts - 1], rows - sizes)
            for left, right in zip(forward, backward, strict=True)
        ]

    def _confirmed(self, views: Floats, start: int, tried: list[int], stop: int) -> Change | None:
        if not views.shape[1]:
            return None
        changes = (break_at(views, start, location, stop, self._views.size) for location in tried)
        change = max(changes, key=lambda change: change.score)
        return change if change.log10_p <= self._log10_alpha else None
