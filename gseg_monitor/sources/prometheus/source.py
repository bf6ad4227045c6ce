"""Reads the past at the first start, then each step once it has settled.

Steps are whole multiples of `step` since the epoch, so every run reads the same rows.
"""

import logging
import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from threading import Event
from typing import Any

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.network.background import in_background
from gseg_monitor.network.backoff import Backoff
from gseg_monitor.sources.prometheus.options import PrometheusOptions
from gseg_monitor.sources.prometheus.position import StepPosition
from gseg_monitor.sources.prometheus.reader import Advance, StepReader
from gseg_monitor.sources.prometheus.rows import RowBuilder
from gseg_monitor.sources.prometheus.versions import VersionTracker
from gseg_monitor.sources.source import ONLY_PARTITION, Batch, Health, Position
from gseg_monitor.tables.columns import Columns

_LONGEST_BACKOFF = 30.0
_NO_ANSWER_YET = "Prometheus has not answered yet"
_REMEDY = "Mend the server or the source's settings. The steps missed meanwhile will be read."
_REST_PER_BUSY_SECOND = 0.5
"""Between a daemon's pages of a backlog, since many monitors may start at once."""

_log = logging.getLogger(__name__)


class PrometheusSource:
    """A `Source` whose rows are the answers to PromQL queries, one for each step."""

    def __init__(
        self,
        options: PrometheusOptions,
        columns: Columns,
        now: Callable[[], float] = time.time,
        *,
        default_history: float = 0.0,
        learnt_under: Mapping[str, Any] | None = None,
        follow: bool = True,
    ) -> None:
        """If `learnt_under` differs from what the stored position has, the past is read again.

        Without `follow`, the source ends at the present.
        """
        self.reader = StepReader(options, columns, now)
        self._options = options
        self._now = now
        self._default_history = default_history
        self._learnt_under = learnt_under
        self._end = math.inf if follow else now()
        self._rest_per_busy_second = _REST_PER_BUSY_SECOND if follow else 0.0
        self._rows = RowBuilder(options, columns)
        self._backoff = Backoff(_LONGEST_BACKOFF)
        self._fetching: Future[tuple[Advance, float]] | None = None
        self._stirred, self._closed = Event(), Event()
        self._problem: str | None = None
        self._position = self._first_position()
        self._first_step = math.inf
        self._is_unsaved = self._starts_over = False

    def open(self, positions: Mapping[str, Position]) -> None:
        position = self._first_position()
        if stored := positions.get(ONLY_PARTITION):
            position = self._resumed(StepPosition.load(stored))
        step = self.reader.step
        next_ms = -(-position.next_ms // step) * step
        self._position = replace(position, next_ms=next_ms, learnt_under=self._learnt_under)
        self._rows.split = self._options.queries.keys() & position.split
        self._rows.versions = VersionTracker(position.versions or {})
        if next_ms <= self._newest():
            self._problem = _NO_ANSWER_YET

    def poll(self, timeout: float, rows: int) -> list[Batch]:
        """Pages are sized by their samples, which bounds their rows too."""
        if self._is_unsaved:
            self._is_unsaved = False
            return [Batch([], self._position.stored())]
        deadline = time.monotonic() + timeout
        while True:
            if self._fetching and self._fetching.done():
                fetched, self._fetching = self._fetching, None
                self._stirred.clear()
                return self._batches(fetched)
            left = deadline - time.monotonic()
            wait = left if self._fetching else min(self._fetch_if_due(), left)
            stirred = self._stirred.wait(max(wait, 0.0))
            if self._fetching and self._fetching.done():
                continue
            if stirred or wait >= left:
                self._stirred.clear()
                return []

    def acknowledge(self, partition: str, position: Position) -> None:
        """Prometheus keeps its samples whatever has been read."""

    @property
    def ended(self) -> bool:
        return self._end < math.inf and self._position.next_ms > self.reader.newest(self._end)

    @property
    def health(self) -> Health:
        behind = self._now() - self.reader.settle - self._position.next_ms / 1000
        return Health(
            self._problem,
            lag_seconds=max(behind, 0.0),
            is_starting=self._problem == _NO_ANSWER_YET,
            notices=(*self.reader.notices, *self._rows.notices),
            past_read=self._past_read(),
            remedy=_REMEDY,
            warnings=self._rows.warnings,
        )

    @property
    def failures(self) -> int:
        """How many attempts in a row have failed."""
        return self._backoff.failures

    def wake(self) -> None:
        self._stirred.set()

    def close(self) -> None:
        """A request under way ends by its own time-out."""
        self._closed.set()

    def _present(self) -> float:
        return min(self._now(), self._end)

    def _newest(self) -> int:
        return self.reader.newest(self._present())

    def _past_read(self) -> float | None:
        position = self._position
        if position.next_ms >= position.notify_from_ms:
            return None
        first = min(position.next_ms, self._first_step)
        return (position.next_ms - first) / (position.notify_from_ms - first)

    def _first_position(self) -> StepPosition:
        options, newest = self._options, self._newest()
        history = self._default_history if options.history is None else options.history
        start = max(newest - round(1000 * history), 0)
        return StepPosition(start, notify_from_ms=newest - round(1000 * options.recent))

    def _resumed(self, stored: StepPosition) -> StepPosition:
        if not (changes := stored.changes_to(self._learnt_under)):
            self._is_unsaved = stored.learnt_under != self._learnt_under
            return stored
        _log.info(f"the past is read again, since these have changed: {', '.join(changes)}")
        self._starts_over = True
        seen_until = max(stored.next_ms, stored.repeat_until_ms)
        notify_from = max(seen_until, stored.notify_from_ms)
        return StepPosition(self._first_position().next_ms, notify_from, repeat_until_ms=seen_until)

    def _fetch_if_due(self, rest: float = 0.0) -> float:
        """The seconds until it is worth looking again."""
        position, now = self._position, self._present()
        if position.next_ms > self.reader.newest(now):
            return max(position.next_ms / 1000 + self.reader.settle - now, 0.001)
        if (wait := self._backoff.until - time.monotonic()) > 0:
            return wait

        def fetch() -> tuple[Advance, float]:
            if self._closed.wait(rest):
                raise Unavailable("the source is closed")
            began = time.monotonic()
            return self.reader.read(position, now), time.monotonic() - began

        self._fetching = in_background(fetch)
        self._fetching.add_done_callback(lambda _: self._stirred.set())
        return math.inf

    def _batches(self, fetched: Future[tuple[Advance, float]]) -> list[Batch]:
        try:
            (position, page), busy_seconds = fetched.result()
        except Unavailable as failure:
            self._backoff.fail(time.monotonic(), failure.retry_after)
            self._problem = f"cannot read Prometheus: {failure}"
            return []
        self._backoff.succeed()
        self._problem = None
        tables = self._rows.tables(page) if page else []
        versions = self._rows.versions.stored(position.next_ms) or None
        position = replace(position, split=sorted(self._rows.split), versions=versions)
        self._position = position
        # A backlog's next page is fetched while the detectors work on this one.
        self._fetch_if_due(self._rest_per_busy_second * busy_seconds)
        if page is None:
            return []
        first = page.steps[0]
        self._first_step = min(self._first_step, first)
        # Only now that the new queries have answered is the old state given up.
        starts_over, self._starts_over = self._starts_over, False
        batch = Batch(
            tables,
            position.stored(),
            page.rejected,
            historical=first < position.notify_from_ms,
            is_repeat=first < position.repeat_until_ms,
            starts_over=starts_over,
            clock=page.steps[-1] / 1000,
            pools=self._rows.pools,
        )
        return [batch]
