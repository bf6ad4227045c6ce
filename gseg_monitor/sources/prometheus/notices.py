"""What the person on call should know about each query, above all when it sees nothing."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from gseg_monitor.common.durations import format_duration
from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.errors import suggestion
from gseg_monitor.sources.prometheus.api import Api
from gseg_monitor.sources.prometheus.pages import QueryState
from gseg_monitor.sources.prometheus.queries import Query
from gseg_monitor.sources.source import NoticeKind, QueryNotice

_NAMES_KEPT_SECONDS = 300.0


class QueryDiagnosis:
    """Tells a misspelt metric from one that has nothing to say yet."""

    def __init__(self, api: Api) -> None:
        self._api = api
        self._names: set[str] | None = None
        self._hints: dict[str, str] = {}
        self._asked_at = -math.inf

    def notices(
        self, queries: Sequence[Query], states: Mapping[str, QueryState]
    ) -> list[QueryNotice]:
        return [
            notice
            for query in queries
            if query.name in states
            for notice in self._about(query, states[query.name])
        ]

    def _about(self, query: Query, state: QueryState) -> Iterator[QueryNotice]:
        name = query.name
        if unchecked := _unchecked(query, state):
            yield unchecked
        if state.short_range:
            text = (
                f"often has no value, since its range of {format_duration(state.short_range)} "
                f"holds fewer than two samples: make that four scrape intervals or more"
            )
            yield QueryNotice(name, "short_range", text)
        elif state.stale_targets:
            where = f" for {state.stale_targets:,} of its targets" if query.labels else ""
            text = f"is stale{where}: samples have stopped coming, so old values are left out"
            yield QueryNotice(name, "stale", text)
        elif unknown := self._unknown_metric(query, state):
            yield unknown
        elif not state.series:
            meaning = ", which counts as zero" if query.absent_is_zero else ""
            yield QueryNotice(name, "no_series", f"is empty: no series matches at present{meaning}")

    def _unknown_metric(self, query: Query, state: QueryState) -> QueryNotice | None:
        for selector in query.parsed.selectors:
            if state.series and not selector.has_fallback:
                continue
            if (hint := self._hint_if_unknown(selector.metric)) is None:
                continue
            text = f"the server has no metric {selector.metric!r}{hint}"
            # A labelled counter does not exist until it first counts, and the user may know.
            is_foreseen = selector.has_fallback or query.options.absent == "zero"
            if is_foreseen and state.series and not hint:
                continue
            kind: NoticeKind = "no_series" if is_foreseen else "unknown_metric"
            return QueryNotice(query.name, kind, f"is empty: {text}")
        return None

    def _hint_if_unknown(self, metric: str) -> str | None:
        if time.monotonic() > self._asked_at + _NAMES_KEPT_SECONDS:
            self._asked_at, self._names, self._hints = time.monotonic(), None, {}
            with suppress(Refused, Unavailable):  # The query is still named as empty.
                self._names = self._api.metric_names()
        if self._names is None or metric in self._names:
            return None
        if metric not in self._hints:
            self._hints[metric] = suggestion(metric, self._names)
        return self._hints[metric]


def _unchecked(query: Query, state: QueryState) -> QueryNotice | None:
    """Stating `absent` tells that the user knows, and makes a mere notice of the warning."""
    parsed, unseen = query.parsed, "missed scrapes are not recognised"
    if state.unprobed:
        text = (
            f"is read as it is answered, and {unseen}: counting its samples gave {state.unprobed}"
        )
        return QueryNotice(query.name, "unchecked", text)
    if not parsed.is_understood:
        cause = "is not PromQL that gseg-monitor can parse"
    elif parsed.is_count and not parsed.selectors:
        cause = "does not read the current samples of a named metric"
    else:
        return None
    if query.options.absent:
        return QueryNotice(query.name, "reading", f"{cause}, so {unseen}")
    text = (
        f"{cause}, so {unseen}, and a first error may raise nothing: "
        f"rewrite it, or set its `absent` to zero or missing"
    )
    return QueryNotice(query.name, "unchecked", text)


def counter_notices(found: Mapping[str, str], in_use: Mapping[str, str]) -> list[QueryNotice]:
    """Both give the PromQL of each raw counter's rate."""
    texts = {
        name: f"is a raw counter, which alerts at each restart: change it to {rate}"
        for name, rate in found.items()
    }
    for name, rate in in_use.items():
        texts[name] = (
            f"is a raw counter, so it is read as {rate}"
            if name in found
            else f"was learnt as {rate}, but seems to be a gauge: if so, set its `counter` to false"
        )
    return [QueryNotice(name, "counter", text) for name, text in texts.items()]
