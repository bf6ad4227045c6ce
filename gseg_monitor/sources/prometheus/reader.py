"""Every request of a Prometheus source, one at a time. These calls block."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.sources.prometheus.api import Api
from gseg_monitor.sources.prometheus.counters import rates_of_counters
from gseg_monitor.sources.prometheus.freshness import LONGEST_LATENESS
from gseg_monitor.sources.prometheus.notices import QueryDiagnosis, counter_notices
from gseg_monitor.sources.prometheus.options import PrometheusOptions
from gseg_monitor.sources.prometheus.pages import Page, Pager, QueryState
from gseg_monitor.sources.prometheus.position import StepPosition
from gseg_monitor.sources.prometheus.queries import (
    Query,
    key_labels_of,
    queries_of,
    version_label_of,
)
from gseg_monitor.sources.prometheus.server import first_step_with_data, hidden_seconds
from gseg_monitor.sources.prometheus.versions import running_versions_query
from gseg_monitor.sources.source import QueryNotice
from gseg_monitor.tables.columns import Columns

_LONGEST_DEFAULT_SETTLE = 15.0
_MEASURE_EVERY = 3600.0


class Advance(NamedTuple):
    position: StepPosition
    """Where reading goes on."""
    page: Page | None
    """None if no step has settled yet."""


class StepReader:
    def __init__(
        self, options: PrometheusOptions, columns: Columns, now: Callable[[], float]
    ) -> None:
        self.step = round(1000 * options.step)
        self.last_ms = math.inf
        """No later step is read."""
        self.queries: list[Query] = []
        self.states: dict[str, QueryState] = {}
        self.notices: list[QueryNotice] = []
        """Both as of the last time that the present was reached."""
        self.stale_steps: Counter[str] = Counter()
        self.api = Api(options)
        self._options, self._columns, self._now = options, columns, now
        self._diagnosis = QueryDiagnosis(self.api)
        self._counter_notices: list[QueryNotice] = []
        self._pager: Pager | None = None
        self._start: StepPosition | None = None
        self._hidden_seconds = self._extra_settle = 0.0
        self._measured_at = -math.inf

    @property
    def settle(self) -> float:
        """How long after its moment a step is read."""
        options = self._options
        default = min(2 * options.step, _LONGEST_DEFAULT_SETTLE)
        least = default if options.settle is None else options.settle
        return max(least, self._hidden_seconds) + self._extra_settle

    def newest(self, now: float) -> int:
        """The last step that has settled by `now`."""
        return int(min(1000 * (now - self.settle), self.last_ms)) // self.step * self.step

    def read(self, position: StepPosition, now: float) -> Advance:
        """Raises `Unavailable`, or `InputError` for a bad query."""
        try:
            return self._read(position, now)
        except Unavailable:
            self._measured_at = -math.inf  # The server may come back with other settings.
            raise

    def _read(self, position: StepPosition, now: float) -> Advance:
        if now >= self._measured_at + _MEASURE_EVERY:
            self._hidden_seconds = hidden_seconds(self.api, self._now())
            self._extra_settle /= 2  # If it is still needed, it will grow again.
            self._measured_at = now
        newest = self.newest(now)
        if self._start is None:
            self._start = self._prepare(position, newest)
        if position.rates is None:
            position = self._start
        assert self._pager is not None
        # A page ends where the fate of its events changes.
        turns = (position.repeat_until_ms, position.notify_from_ms)
        stop = min([newest + 1, *(turn for turn in turns if turn > position.next_ms)])
        if not (steps := range(position.next_ms, stop, self.step)):
            return Advance(position, None)
        page = self._pager.fetch(steps, newest)
        self.stale_steps.update({name: each.stale_steps for name, each in page.states.items()})
        if page.steps[-1] == newest:
            self.states = page.states
            self.notices = (
                self._diagnosis.notices(self.queries, page.states) + self._counter_notices
            )
        # Without the longer wait, every step would be found stale.
        self._extra_settle = min(self._extra_settle + page.lateness, LONGEST_LATENESS)
        return Advance(replace(position, next_ms=page.steps[-1] + self.step), page)

    def _prepare(self, position: StepPosition, newest: int) -> StepPosition:
        options, columns = self._options, self._columns
        as_written = queries_of(options, columns, {})
        at_newest = range(newest, newest + 1, self.step)
        found = rates_of_counters(self.api, as_written, columns.counters, at_newest)
        rates = found if position.rates is None else position.rates
        self.queries = queries_of(options, columns, rates)
        self.notices = self._counter_notices = counter_notices(found, rates)
        label, versions = version_label_of(options, columns), ""
        if label:
            labels = [*key_labels_of(options, columns), label]
            versions = running_versions_query(
                self.queries, options.version_query, labels, self.step
            )
        self._pager = Pager(self.api, self.queries, options.pool_labels, label, versions)
        if position.rates is not None:
            return position
        wanted = range(position.next_ms, newest + 1, self.step)
        return replace(
            position, next_ms=first_step_with_data(self.api, self.queries, wanted), rates=rates
        )
