"""Whether a metric was being scraped at each step.

A server answers for a step whether or not its targets were scraped: it repeats old values, and
rates sag. So the scrape interval is measured, and the server is asked whether a sample arrived
within about one interval of each step. Only stored samples decide, so every page agrees.

`timestamp()` would tell a sample's age outright, but in Prometheus 2.42 its cost grows with the
square of the range: a month took minutes.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gseg_monitor.common.arrays import Flags, Floats
from gseg_monitor.sources.prometheus.api import Api, promql_duration
from gseg_monitor.sources.prometheus.promql import spell_label

Target = tuple[tuple[str, str], ...]
"""The key labels and pooled labels of a series, with their values: a host, say, or a pod."""

LONGEST_LATENESS = 300.0
"""Samples that arrive later than this are not waited for."""

# The scrape interval is measured by counting the samples in blocks of this many steps.
_BLOCK_STEPS = 20
_SHORTEST_BLOCK_MS, _LONGEST_BLOCK_MS = 60_000, 600_000
_REMEMBERED_MS = 900_000
"""A metric that has been away for longer than this is no longer overdue, but gone."""
_FEWEST_SAMPLES, _AMPLE_SAMPLES = 3, 10
_USUAL_INTERVALS = np.array([0.25, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 45, 60, 90, 120, 150, np.nan])
"""A measured interval is rounded up to one of these. Rarer samples follow no fixed beat."""
_JITTER_SECONDS = 0.25
_SHARE_OF_SERIES = 0.1
"""If no more than this falls behind within a step, a rate of their sum sags by under 1% or so."""
_STEPS_COMPARED = 8
"""Series that are scraped less often than the others in their sum fall behind every few steps."""


class Scraped(NamedTuple):
    """What to ask about."""

    selector: str
    labels: tuple[str, ...]
    """Those that tell its targets apart."""
    oldest: float
    """How many scrape intervals old the newest sample may be."""
    range_ms: int = 0
    """The range that must hold two samples, as that of a rate. Zero if there is none."""


@dataclass(frozen=True, slots=True)
class Scrapes:
    """A row for each target and a column for each step."""

    targets: Sequence[Target]
    present: Flags
    """Whether the server shows a value, however old."""
    overdue: Flags
    """Whether samples used to come on a beat, and the last one has not."""
    too_few: Flags
    """Whether samples keep coming, but too few of them lie in the range."""

    @classmethod
    def unknown(cls, steps: range) -> "Scrapes":
        nothing = np.zeros((0, len(steps)), bool)
        return cls([], nothing, nothing, nothing)


class ScrapeProbe:
    """Asks for the `Scrapes` of one selector, page after page."""

    def __init__(self, api: Api, scraped: Scraped) -> None:
        self.lateness = 0.0
        """After a fetch: by how many seconds the steps turn out to be read too early."""
        self.is_range_short = False
        """After a fetch: whether the range often held too few samples at the last steps."""
        self._api = api
        self._scraped = scraped
        self._block_counts: tuple[range, dict[Target, Floats]] | None = None
        self._first_overdue: int | None = None

    def fetch(self, wanted: range) -> Scrapes:
        steps = range(wanted.start - _STEPS_COMPARED * wanted.step, wanted.stop, wanted.step)
        by_count = self._ask("count", self._scraped.selector, steps)
        by_interval = self._intervals(steps)
        targets = sorted(by_count.keys() | by_interval.keys())
        shown = np.nan_to_num(_stack(by_count, targets, steps))
        intervals = _stack(by_interval, targets, steps)
        # How many of each target's series have no recent sample.
        lagging = np.where(np.isnan(intervals), 0.0, shown)
        # Shortest first: a sample that is recent enough for that interval is so for all others.
        for interval in np.unique(intervals[lagging > 0]).tolist():
            doubtful = np.flatnonzero(((lagging > 0) & (intervals == interval)).any(axis=0))
            if len(doubtful):
                span = slice(doubtful[0], doubtful[-1] + 1)
                behind = shown[:, span] - self._recent_series(interval, targets, steps[span])
                applies = intervals[:, span] >= interval
                lagging[:, span][applies] = np.maximum(behind[applies], 0)
        overdue = ~np.isnan(intervals) & (lagging == shown)
        self.lateness = self._lateness(targets, overdue[:, -1], intervals[:, -1], steps)
        too_few = self._too_few(targets, (shown > 0) & ~overdue, intervals, steps)
        # A new series lacks a rate only at its start, so not in both halves of the last steps.
        halves = too_few[:, -_STEPS_COMPARED:].reshape(len(targets), 2, _STEPS_COMPARED // 2)
        is_steady = (shown[:, -_STEPS_COMPARED:] > 0).all(axis=1)
        self.is_range_short = bool(np.any(np.all(halves.any(axis=2), axis=1) & is_steady))
        # The series in a sum are scraped in turn, so a gap begins for some before others.
        usual = sliding_window_view(lagging[:, :-1], _STEPS_COMPARED, axis=1).max(axis=2)
        shown, lagging, overdue = (each[:, _STEPS_COMPARED:] for each in (shown, lagging, overdue))
        overdue = overdue | (lagging - usual > _SHARE_OF_SERIES * shown)
        return Scrapes(targets, shown > 0, overdue, too_few[:, _STEPS_COMPARED:])

    def _too_few(
        self, targets: Sequence[Target], fresh: Flags, intervals: Floats, steps: range
    ) -> Flags:
        """The server is asked, since VictoriaMetrics also uses the sample before the range."""
        selector, range_ms = self._scraped.selector, self._scraped.range_ms
        doubtful: Flags = fresh & (range_ms > 0) & ~(2000 * intervals <= range_ms)
        if len(columns := np.flatnonzero(doubtful.any(axis=0))):
            span = slice(columns[0], columns[-1] + 1)
            rateless = f"{selector} unless rate({selector}[{promql_duration(range_ms)}])"
            counts = self._ask("count", rateless, steps[span])
            doubtful[:, span] &= _stack(counts, targets, steps[span]) > 0
        return doubtful

    def _intervals(self, steps: range) -> dict[Target, Floats]:
        """From the fullest of the last few blocks before each step. NaN where not known."""
        block = min(max(_BLOCK_STEPS * steps.step, _SHORTEST_BLOCK_MS), _LONGEST_BLOCK_MS)
        stride = max(block, steps.step)
        earlier = math.ceil(_REMEMBERED_MS / stride)
        first = steps[0] // stride
        ends = range((first - earlier) * stride, steps[-1] // stride * stride + 1, stride)
        if self._block_counts is None or self._block_counts[0] != ends:
            self._block_counts = ends, self._ask("max", self._samples(block), ends)
        counts = self._block_counts[1]
        blocks = np.nan_to_num(_stack(counts, list(counts), ends), posinf=0)
        fullest = sliding_window_view(blocks, earlier + 1, axis=1).max(axis=2)
        # With few samples, one more or less matters, so the longest interval that fits is taken.
        beats = np.where(fullest >= _FEWEST_SAMPLES, fullest - (fullest < _AMPLE_SAMPLES), np.nan)
        intervals = _USUAL_INTERVALS[np.searchsorted(_USUAL_INTERVALS, block / 1000 / beats)]
        return dict(zip(counts, intervals[:, np.array(steps) // stride - first], strict=True))

    def _lateness(
        self, targets: Sequence[Target], overdue: Flags, intervals: Floats, steps: range
    ) -> float:
        """Missed samples never come. Those that are only delayed, as by remote write, do."""
        suspect = self._first_overdue
        waited = 0.0 if suspect is None else (steps[-1] - suspect) / 1000
        if 2 * overdue.sum() <= len(targets):
            self._first_overdue = None
        elif suspect is None or waited > LONGEST_LATENESS:
            self._first_overdue = steps[-1]
        else:
            then = range(suspect, suspect + 1, steps.step)
            arrived = self._recent_series(intervals[overdue].max(), targets, then)[overdue] > 0
            if 2 * arrived.sum() > len(arrived):
                self._first_overdue = None
                return waited
        return 0.0

    def _recent_series(self, interval: float, targets: Sequence[Target], steps: range) -> Floats:
        window = round(1000 * (self._scraped.oldest * interval + _JITTER_SECONDS))
        return np.nan_to_num(
            _stack(self._ask("count", self._samples(window), steps), targets, steps)
        )

    def _samples(self, window_ms: int) -> str:
        return f"count_over_time({self._scraped.selector}[{promql_duration(window_ms)}])"

    def _ask(self, aggregation: str, expression: str, steps: range) -> dict[Target, Floats]:
        labels = self._scraped.labels
        grouped = f"{aggregation} by ({','.join(map(spell_label, labels))}) ({expression})"
        answer = self._api.query(grouped, steps)
        return {target_of(series.labels, labels): series.values for series in answer.series}


def target_of(labels: Mapping[str, str], names: Sequence[str]) -> Target:
    return tuple((name, labels[name]) for name in names if labels.get(name))


def _stack(rows: Mapping[Target, Floats], targets: Sequence[Target], steps: range) -> Floats:
    unknown = np.full(len(steps), np.nan)
    return np.array([rows.get(target, unknown) for target in targets]).reshape(-1, len(steps))
