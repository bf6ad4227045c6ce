"""When each stream began to change, and the order of the streams that follows from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.comparison.results import Comparison, K

_GROSS_SIZE = 100.0
"""Restarts and shifts of traffic move a steady feature by tens of times its usual departure."""
_CLEAR_EXCESS = 5.0
"""In median deviations beyond the usual one, which makes four standard deviations."""


@dataclass(frozen=True, slots=True)
class ChangeOnset:
    """How a stream's leading feature began to move. Times are epoch seconds, or else rows."""

    began: float
    completed: float
    was_under_way: bool
    """Whether it was complete before the time that was asked about."""
    size: float
    """How far it departs, as a multiple of how far it usually does."""

    def explains(self, larger: "ChangeOnset") -> bool:
        """It was complete before the other began, and is not slight beside it.

        A change from before the time in question is more often unrelated, so it must be gross.
        """
        least = max(math.sqrt(larger.size), _GROSS_SIZE * self.was_under_way)
        return self.completed < larger.began and self.size >= least


def transition_rows(values: Floats, earlier: int) -> tuple[int, int]:
    """Counted from `earlier`: the first row that departs, and the first at the new level."""
    if np.isnan(values[:earlier]).all():
        return 0, 0
    distances = np.abs(values - np.nanmedian(values[:earlier]))
    usual = np.nanmedian(distances[:earlier])
    # The time that the user gave may be a little late.
    lead = min(earlier // 2, len(values) - earlier)
    excess = np.nan_to_num(distances - usual)[earlier - lead :]
    step_fits = np.cumsum(excess[::-1])[::-1] / np.sqrt(np.arange(len(excess), 0, -1))
    first = completed = int(step_fits.argmax()) if step_fits.max() > 0 else lead
    while first and excess[first - 1] > _CLEAR_EXCESS * usual:
        first -= 1
    return first - lead, completed - lead


def origin_first(
    found: Sequence[Comparison[K]], transitions: Mapping[K, ChangeOnset]
) -> list[Comparison[K]]:
    """By score, but the changes that could explain the largest one go before it."""
    ahead = sorted(found, key=lambda each: (not each.changed, -each.score))
    ranked: list[Comparison[K]] = []
    while ahead:
        largest = transitions.get(ahead[0].key)
        earlier = {
            each.key
            for each in ahead
            if largest and each.verdict == "changed" and transitions[each.key].explains(largest)
        }
        ranked[:0] = [each for each in ahead if each.key not in earlier]
        ahead = [each for each in ahead if each.key in earlier]
    return ranked
