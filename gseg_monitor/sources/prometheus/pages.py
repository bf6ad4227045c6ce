"""Every query over a run of steps, in pieces that the server can manage."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.errors import InputError
from gseg_monitor.sources.prometheus.api import (
    BAD_QUERY,
    CANNOT_EXECUTE,
    Answer,
    Api,
    Series,
    Unanswerable,
)
from gseg_monitor.sources.prometheus.freshness import Scraped, ScrapeProbe, Scrapes
from gseg_monitor.sources.prometheus.gaps import Gaps, probes_of, steps_with_lead_in
from gseg_monitor.sources.prometheus.pooling import across_versions, pooled
from gseg_monitor.sources.prometheus.queries import Query
from gseg_monitor.tables.records.rejections import Rejection

MAX_STEPS = 10_000
"""Prometheus takes up to 11,000, which leaves room for the steps that lead in to a page."""
_FIRST_STEPS = 128
_SAMPLES = 250_000
"""What a page should hold. Until its answer is converted, each takes about 200 bytes."""
_PROBE_AGAIN_AFTER = 600.0


@dataclass(frozen=True, slots=True)
class QueryState:
    """What a query gave at a page's last step."""

    series: int
    stale_targets: int
    stale_steps: int
    """Over the whole page."""
    short_range: float | None = None
    """The seconds of a range that holds too few samples for its rate."""
    unprobed: str | None = None
    """Why the server does not tell whether scrapes were missed."""


@dataclass(slots=True)
class Page:
    steps: range
    """Epoch milliseconds."""
    answers: dict[str, Answer] = field(default_factory=dict)
    """Fit to watch: without stale values, with the zeros filled in, and pooled."""
    versions: Sequence[Series] = ()
    """One for each stream and version, with a value while that runs."""
    rejected: list[Rejection] = field(default_factory=list)
    states: dict[str, QueryState] = field(default_factory=dict)
    lateness: float = 0.0
    """By how many seconds the steps turn out to be read before their samples arrive."""


class Pager:
    """Pages grow while they come back small, and shrink when one fails."""

    def __init__(
        self,
        api: Api,
        queries: Sequence[Query],
        pool_labels: Sequence[str],
        version_label: str | None = None,
        version_query: str = "",
    ) -> None:
        self._version_label, self._version_query = version_label, version_query
        self._api = api
        self._queries = queries
        self._pool_labels = pool_labels
        names = dict.fromkeys(name for query in queries for _, name in probes_of(query))
        self._probes = {name: ScrapeProbe(api, name) for name in names}
        self._length = _FIRST_STEPS
        self._proven: set[str] = set()
        self._unprobed: dict[Scraped, tuple[str, float]] = {}
        """The server's reason, and when to ask again."""

    def fetch(self, steps: range, newest: int) -> Page:
        """A page that starts `steps`. Raises `Unavailable`, or `InputError` for a bad query."""
        while True:
            page = Page(steps[: self._length])
            try:
                self._add_answers(page, newest)
                scrapes = {name: self._scrapes(name, page.steps) for name in self._probes}
            except Refused:  # Perhaps too many samples, or one step at which a query fails.
                self._shrink(page)
                continue
            except Unavailable:  # Perhaps too slow.
                self._shrink(page)
                raise
            series = sum(len(answer.series) for answer in page.answers.values())
            series += sum(len(each.targets) for each in scrapes.values())
            longest = min(2 * self._length, MAX_STEPS)
            self._length = max(1, min(_SAMPLES // max(series, 1), longest))
            self._clean(page, scrapes)
            return page

    def _shrink(self, page: Page) -> None:
        self._length = max(1, len(page.steps) // 4)

    def _add_answers(self, page: Page, newest: int) -> None:
        for query in self._queries:
            answer = self._answer(page, f"query {query.name!r}", query.expression, newest)
            if answer and self._version_label:
                answer = across_versions(answer, self._version_label, query.parsed.is_additive)
            if answer:
                page.answers[query.name] = answer
        if self._version_query:
            answer = self._answer(page, "the version query", self._version_query, newest)
            page.versions = answer.series if answer else ()

    def _answer(self, page: Page, name: str, expression: str, newest: int) -> Answer | None:
        """None if the page's only step has to do without it."""
        answer, step = None, page.steps.step
        try:
            answer = self._api.query(expression, page.steps)
        except Unavailable as failure:
            raise Unavailable(f"{name}: {failure}", failure.retry_after) from None
        except Refused as refusal:
            if refusal.status in (BAD_QUERY, CANNOT_EXECUTE) and len(page.steps) > 1:
                raise
            if refusal.status == BAD_QUERY and name not in self._proven:
                if not self._works("1", page.steps[0], step):
                    raise Unavailable(f"the server refuses every query: {refusal}") from None
                raise InputError(f"{name} is not valid PromQL: {refusal}") from None
            is_past = isinstance(refusal, Unanswerable) and newest not in page.steps
            if not (is_past and self._works(expression, newest, step)):
                raise Unavailable(f"{name}: {refusal}") from None
            place = f"{name} at {page.steps[0] / 1000:.15g}"
            page.rejected.append(Rejection("bad_value", place, str(refusal)))
        self._proven.add(name)
        return answer

    def _works(self, expression: str, moment: int, step: int) -> bool:
        try:
            self._api.query(expression, range(moment, moment + 1, step))
        except (Refused, Unavailable):
            return False
        return True

    def _scrapes(self, name: Scraped, steps: range) -> Scrapes:
        """A server that will not tell them is still read, as its answers stand."""
        extended = steps_with_lead_in(self._queries, steps)
        if name in self._unprobed and time.monotonic() < self._unprobed[name][1]:
            return Scrapes.unknown(extended)
        try:
            scrapes = self._probes[name].fetch(extended)
        except Refused as refusal:
            if refusal.status not in (BAD_QUERY, CANNOT_EXECUTE):
                raise Unavailable(f"counting the samples of {name.selector}: {refusal}") from None
            if len(steps) > 1:
                raise
            self._unprobed[name] = str(refusal), time.monotonic() + _PROBE_AGAIN_AFTER
            return Scrapes.unknown(extended)
        self._unprobed.pop(name, None)
        return scrapes

    def _clean(self, page: Page, scrapes: dict[Scraped, Scrapes]) -> None:
        page.lateness = max((probe.lateness for probe in self._probes.values()), default=0.0)
        probes = {query.name: [each for _, each in probes_of(query)] for query in self._queries}
        gaps = Gaps(self._queries, page.answers, scrapes, page.steps)
        for name, cleaned in gaps.cleaned().items():
            series = sum(not math.isnan(each.values[-1]) for each in page.answers[name].series)
            page.answers[name] = answer = pooled(cleaned.answer, self._pool_labels)
            has_value = any(not math.isnan(each.values[-1]) for each in answer.series)
            # Members leave a pool at every rollout, which is no trouble while others remain.
            stale_targets = 0 if self._pool_labels and has_value else cleaned.stale_targets
            short = [p.range_ms / 1000 for p in probes[name] if self._probes[p].is_range_short]
            unprobed = [self._unprobed[p][0] for p in probes[name] if p in self._unprobed]
            page.states[name] = QueryState(
                series,
                stale_targets,
                cleaned.stale_steps,
                min(short, default=None),
                min(unprobed, default=None),
            )
