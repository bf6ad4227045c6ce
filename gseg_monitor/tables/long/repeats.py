"""Labels that come again at each time, such as the `index` of two GPUs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

_FEWEST_RECORDS, _RECORDS_FOR_A_VALUE = 6, 3
_SHARE_IN_COMPANY = 0.8
"""Of the records, this share must have others at their time. The rest allows for missing ones."""
_SPARE_LABELS = 1.25
"""Over all times there may be this many times as many labels as at the fullest time."""
_JITTER = 0.25
"""Gaps below this share of the widest one lie within one moment."""


@dataclass(frozen=True, slots=True)
class LabelSample:
    """Some records' times, and their cells in the columns that could be labels."""

    times: Sequence[float]
    labels: Mapping[str, Sequence[str | None]]
    places: Sequence[float] | None = None
    """Each record's number in the input, if the records were put in the order of their times."""

    def distinct(self, name: str) -> int:
        return len(set(self.labels[name]))

    def changes(self, name: str) -> int:
        return sum(a != b for a, b in pairwise(self.labels[name]))

    def is_interleaved(self, name: str) -> bool:
        """Whether a few values keep coming back."""
        distinct = self.distinct(name)
        return (
            1 < distinct <= len(self.times) / _RECORDS_FOR_A_VALUE
            and self.changes(name) > 2 * distinct
        )

    def is_joined_end_to_end(self, name: str) -> bool:
        """Whether the input has all records of one value, and then another's for the same time."""
        if self.places is None or not self.is_interleaved(name):
            return False
        in_input = [label for _, label in sorted(zip(self.places, self.labels[name], strict=True))]
        return sum(a != b for a, b in pairwise(in_input)) < self.distinct(name)

    def moments(self, with_jitter: bool) -> list[int]:
        """For each record, the number of its time."""
        times = sorted(set(self.times))
        gaps = [b - a for a, b in pairwise(times)]
        least = _JITTER * max(gaps, default=0.0) if with_jitter else 0.0
        numbers = dict.fromkeys(times[:1], 0)
        for (before, time), gap in zip(pairwise(times), gaps, strict=True):
            numbers[time] = numbers[before] + (gap > least)
        return [numbers[time] for time in self.times]

    def told_apart(self, moments: Sequence[int], names: Sequence[str]) -> int:
        """How many records differ in their time or in one of these labels."""
        return len(set(zip(moments, *(self.labels[name] for name in names), strict=True)))


def repeating_labels(sample: LabelSample) -> list[str]:
    """The fewest labels that tell apart the records of each time, if they come at every time."""
    if len(sample.times) < _FEWEST_RECORDS:
        return []
    return _repeating(sample, with_jitter=False) or _repeating(sample, with_jitter=True)


def _repeating(sample: LabelSample, with_jitter: bool) -> list[str]:
    moments = sample.moments(with_jitter)
    sizes = Counter(moments).values()
    if len(sizes) < 2 or sum(size for size in sizes if size > 1) < _SHARE_IN_COMPANY * len(moments):
        return []
    most_labels = min(_SPARE_LABELS * max(sizes), len(moments) / _SPARE_LABELS)
    names = [name for name in sample.labels if sample.distinct(name) <= most_labels]
    if sample.told_apart(moments, names) < len(moments):
        return []
    for name in reversed(names.copy()):  # The likelier labels come first, and so are kept.
        others = [other for other in names if other != name]
        if sample.told_apart(moments, others) == len(moments):
            names = others
    return names if sample.told_apart([0] * len(moments), names) <= most_labels else []
