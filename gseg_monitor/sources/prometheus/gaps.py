"""Takes out the values that only echo a gap in scraping, and puts in the zeros that are meant."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats, Ints
from gseg_monitor.sources.prometheus.api import Answer, Series
from gseg_monitor.sources.prometheus.freshness import Scraped, Scrapes, Target, target_of
from gseg_monitor.sources.prometheus.promql import Selector
from gseg_monitor.sources.prometheus.queries import Query

# How many scrape intervals old a sample may be. Beyond the first figure Prometheus stops
# extrapolating, and a rate sags. Other values merely repeat, so they get more room for jitter.
_OLDEST_IN_A_RATE, _OLDEST = 1.1, 1.5
_MOST_RANGE_STEPS = 500
"""A gap at the far end of a longer range moves the rate too slowly to look like a change."""


@dataclass(frozen=True, slots=True)
class Cleaned:
    answer: Answer
    stale_targets: int
    """How many targets were overdue at the last step."""
    stale_steps: int
    """At how many steps any target was."""


def probes_of(query: Query) -> Iterator[tuple[Selector, Scraped]]:
    for selector in query.parsed.selectors:
        oldest = _OLDEST_IN_A_RATE if selector.is_extrapolated else _OLDEST
        range_ms = round(1000 * selector.range_seconds) if selector.needs_two_samples else 0
        yield selector, Scraped(query.scraped_series(selector), query.labels, oldest, range_ms)


def steps_with_lead_in(queries: Sequence[Query], steps: range) -> range:
    """The steps whose scrapes bear on the values at `steps`."""
    selectors = [selector for query in queries for selector in query.parsed.selectors]
    lead_in = max((max(_lags(selector, steps.step)) for selector in selectors), default=0)
    return range(steps.start - lead_in * steps.step, steps.stop, steps.step)


def _lags(selector: Selector, step_ms: int) -> set[int]:
    """How many steps after a gap the selector's value is still off.

    One always, since targets come back one by one. For a rate also those steps at which its
    range starts in the gap, give or take one.
    """
    length = 1000 * selector.range_seconds / step_ms
    if not selector.is_extrapolated or length > _MOST_RANGE_STEPS:
        return {1}
    return {1, *range(max(math.floor(length) - 1, 1), math.ceil(length) + 2)}


class Gaps:
    """Of one page. Each array has a row for each target and a column for each step."""

    def __init__(
        self,
        queries: Sequence[Query],
        answers: Mapping[str, Answer],
        scrapes: Mapping[Scraped, Scrapes],
        steps: range,
    ) -> None:
        self._queries = [query for query in queries if query.name in answers]
        self._answers = answers
        self._steps = steps
        self._width = len(steps_with_lead_in(queries, steps))
        answered = {
            query.name: [target_of(s.labels, query.labels) for s in answers[query.name].series]
            for query in self._queries
        }
        probed = (each.targets for each in scrapes.values())
        self._targets: list[Target] = sorted({()}.union(*answered.values(), *probed))
        self._places = {target: place for place, target in enumerate(self._targets)}
        self._rows = {name: self._rows_of(targets) for name, targets in answered.items()}
        self._present = {name: self._spread(each, each.present) for name, each in scrapes.items()}
        self._overdue = {name: self._spread(each, each.overdue) for name, each in scrapes.items()}
        self._too_few = {name: self._spread(each, each.too_few) for name, each in scrapes.items()}
        self._any_fresh = np.zeros((len(self._targets), self._width), bool)
        for probe in scrapes:
            self._any_fresh |= self._fresh(probe)

    def cleaned(self) -> dict[str, Cleaned]:
        overdue, unusable = {}, {}
        nothing_scraped = self._nowhere()
        for query in self._queries:
            overdue[query.name], unusable[query.name] = self._stale(query)
            nothing_scraped |= overdue[query.name] & ~self._at_lag(self._any_fresh, 0)
        values = {name: self._values(name) for name in self._rows}
        any_value = self._nowhere()
        for name, rows in self._rows.items():
            unusable[name] |= nothing_scraped  # Not even what `or vector(0)` makes up then.
            is_usable = np.isfinite(values[name]) & ~unusable[name][rows]
            np.logical_or.at(any_value, rows, is_usable)
        cleaned = {}
        for query in self._queries:
            name, answer = query.name, self._answers[query.name]
            kept = values[name].copy()
            kept[np.isinf(kept) | unusable[name][self._rows[name]]] = np.nan
            series = [Series(s.labels, row) for s, row in zip(answer.series, kept, strict=True)]
            if query.absent_is_zero:
                series += self._zeros(query, values[name], any_value, unusable[name])
            stale = int(overdue[name][:, -1].sum()), int(overdue[name].any(axis=0).sum())
            cleaned[name] = Cleaned(Answer(series, answer.warnings), *stale)
        return cleaned

    def _stale(self, query: Query) -> tuple[Flags, Flags]:
        """Where a scrape is overdue; and where the value is off, for that or for a recent gap."""
        overdue, echoes = self._nowhere(), self._nowhere()
        for selector, probe in probes_of(query):
            present, gap = self._present[probe], self._overdue[probe].copy()
            overdue |= self._at_lag(gap & present if query.expects_absence(selector) else gap, 0)
            if query.expects_absence(selector) and not selector.counts_events:
                gap &= present
            if selector.is_extrapolated:
                # The rate of a new series starts too low, unless it rises from a true zero.
                may_be_zero = query.absent_is_zero or selector.has_fallback
                gap |= ~present & ~(self._any_fresh & may_be_zero)
            if selector.has_fallback:  # It would stand in for a rate that is merely unknown.
                echoes |= self._at_lag(self._too_few[probe], 0)
            for lag in _lags(selector, self._steps.step):
                echoes |= self._at_lag(present, 0) & self._at_lag(gap, lag)
        return overdue, overdue | echoes

    def _zeros(
        self, query: Query, values: Floats, any_value: Flags, unusable: Flags
    ) -> list[Series]:
        """Absent means zero only while something shows that the target is there."""
        zero = any_value.copy()
        for _, probe in probes_of(query):
            zero |= self._at_lag(self._fresh(probe), 0)
        if query.options.absent == "zero" and not query.labels:
            zero[self._places[()]] = True
        for _, probe in probes_of(query):
            zero &= ~self._at_lag(self._too_few[probe], 0)
        rows = self._rows[query.name]
        np.logical_and.at(zero, rows, np.isnan(values))
        zero &= ~unusable
        return [
            Series(dict(target), np.where(steps, 0.0, np.nan), is_filled_in=True)
            for target, steps in zip(self._targets, zero, strict=True)
            if steps.any() and tuple(dict(target)) == query.labels
        ]

    def _fresh(self, probe: Scraped) -> Flags:
        return self._present[probe] & ~self._overdue[probe]

    def _at_lag(self, with_lead_in: Flags, lag: int) -> Flags:
        """For each of the page's steps, the column of `lag` steps earlier."""
        stop = self._width - lag
        return with_lead_in[:, stop - len(self._steps) : stop]

    def _nowhere(self) -> Flags:
        return np.zeros((len(self._targets), len(self._steps)), bool)

    def _values(self, name: str) -> Floats:
        series = self._answers[name].series
        return np.array([each.values for each in series]).reshape(-1, len(self._steps))

    def _rows_of(self, targets: Sequence[Target]) -> Ints:
        return np.array([self._places[target] for target in targets], np.int64)

    def _spread(self, scrapes: Scrapes, flags: Flags) -> Flags:
        spread = np.zeros((len(self._targets), self._width), bool)
        spread[self._rows_of(scrapes.targets)] = flags
        return spread
