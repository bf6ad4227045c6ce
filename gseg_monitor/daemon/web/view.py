"""The running daemon as its metrics and HTTP server see it."""

import threading
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from gseg_monitor.common.event_words import is_silence
from gseg_monitor.daemon.configuration.contexts import contexts_of
from gseg_monitor.daemon.health.finder import ProblemFinder
from gseg_monitor.daemon.health.log import ProblemLog
from gseg_monitor.daemon.processing.pipeline import Services
from gseg_monitor.daemon.processing.runner import Runner
from gseg_monitor.daemon.processing.stream import Stream
from gseg_monitor.daemon.state.silences import StoredSilences
from gseg_monitor.daemon.status import DaemonStatus, MonitorStatus, SinkStatus, StoreStatus
from gseg_monitor.daemon.web.stream_details import StreamDetails, details_of
from gseg_monitor.monitor.events import Event
from gseg_monitor.report.findings import leading_event
from gseg_monitor.report.overview import IncidentRecord, RowsUpToNow
from gseg_monitor.sinks.context import NO_CONTEXT
from gseg_monitor.tables.table import Key

_REFUSALS_SHOWN_FOR = 86_400.0
_EVENTS_OF_A_STREAM = 1_000
"""Enough to reach back to the oldest incident that a stream can have open."""


class LiveView:
    """The supervisor keeps the attributes current. Any thread may call the methods."""

    def __init__(self, services: Services) -> None:
        self.runners: Sequence[Runner] = ()
        self.started_at = self.reloaded_at = time.time()
        self.reload_refusal: str | None = None
        self.stopping = False
        self.services = services
        self._problems, self._problem_log = ProblemFinder(), ProblemLog()
        self._reviewing = threading.Lock()

    def status(self) -> DaemonStatus:
        """Its problems are logged too, so the log has all that a page or a probe was told."""
        with self._reviewing:
            status = DaemonStatus(
                self.started_at,
                self.reloaded_at,
                self.reload_refusal,
                self._store_status(),
                [runner.status() for runner in self.runners],
                self._sink_statuses(),
                self.stopping,
            )
            problems = self._problems.find(status)
            self._problem_log.update(problems)
        return replace(status, problems=problems)

    def refuse_reload(self, why: str) -> None:
        """Each attempt gets its answer in the log, even if that is the same again."""
        with self._reviewing:
            self.reload_refusal = why
            self._problem_log.forget("reload_refused")

    @property
    def is_stuck(self) -> bool:
        """Whether only a restart would help. Unlike `status`, it costs nothing."""
        return any(runner.stuck for runner in self.runners)

    @property
    def monitor_names(self) -> list[str]:
        return [monitor.name for monitor in self.services.config.monitors]

    def stream(self, monitor: str, key: Key) -> Stream | None:
        """Of a key that is on several partitions, the stream with the latest row."""
        runners = (runner for runner in self.runners if runner.options.name == monitor)
        streams = (stream for runner in runners for stream in runner.streams_of(key))
        return max(streams, key=lambda stream: stream.last_row_at, default=None)

    def streams(self, monitor: str | None, key: str | None) -> dict[tuple[str, Key], Stream]:
        """Those that match and have not failed, by monitor and key."""
        names = {
            (runner.options.name, status.key): None
            for runner in self.runners
            if monitor in (None, runner.options.name)
            for status in runner.status().streams
            if key in (None, status.key)
        }
        return {name: each for name in names if (each := self.stream(*name)) and not each.failure}

    def details(self, monitor: str, key: Key) -> StreamDetails:
        stream = self.stream(monitor, key)
        return stream.read(details_of) if stream and not stream.failure else StreamDetails()

    def events(
        self,
        *,
        monitor: str | None = None,
        key: str | None = None,
        incident: str | None = None,
        alerts_only: bool = False,
        limit: int,
    ) -> Sequence[Event]:
        history = self.services.store.history
        return history.events(
            monitor=monitor, key=key, incident=incident, alerts_only=alerts_only, limit=limit
        )

    def open_alerts(self, status: DaemonStatus) -> Sequence[Event]:
        store, running = self.services.store, {monitor.name for monitor in status.monitors}
        silences = StoredSilences(store).all_open()
        return [
            *still_open(store.history.unended_alerts(), status.monitors),
            *(event for event in silences if event.is_alert and event.monitor in running),
        ]

    def incident(self, incident: str) -> IncidentRecord | None:
        if (record := self.services.store.history.incident(incident)) is None:
            return None
        lead = leading_event(record.events)
        context = contexts_of(self.services.config).get(lead.monitor, NO_CONTEXT)
        is_open = record.events[-1].kind == "change" and self._is_open(lead)
        return replace(
            record,
            is_open=is_open,
            up_to_now=self._up_to_now(lead) if is_open else None,
            labels=context.labels,
            links=context.links(lead),
            query=context.query(lead),
        )

    def _is_open(self, event: Event) -> bool:
        """`event` is the latest of an incident that has had no end."""
        if is_silence(event.incident):
            return event in StoredSilences(self.services.store).all_open()
        monitors = [each.status() for each in self.runners if each.options.name == event.monitor]
        stored = self.events(monitor=event.monitor, key=event.key, limit=_EVENTS_OF_A_STREAM)
        latest = {each.incident: each for each in stored if each.key == event.key}
        unended = [e for e in latest.values() if e.kind == "change" and not is_silence(e.incident)]
        return event in still_open(unended if event in unended else [event, *unended], monitors)

    def _up_to_now(self, event: Event) -> RowsUpToNow | None:
        stream = self.stream(event.monitor, event.key)
        latest = stream.up_to_now(event) if stream else None
        return RowsUpToNow(latest.first_index, latest.rows, latest.levels) if latest else None

    def _store_status(self) -> StoreStatus:
        store = self.services.store
        problems = (runner.write_problem for runner in self.runners)
        return StoreStatus(
            store.checkpoints,
            store.database.failures,
            store.last_checkpoint_at,
            store.last_checkpoint_seconds,
            store.database.size_bytes,
            next(filter(None, problems), None),
            is_removed=not store.database.path.exists(),
        )

    def _sink_statuses(self) -> list[SinkStatus]:
        outbox = self.services.store.outbox
        backlog, refused = outbox.backlog(), outbox.refused_since(time.time() - _REFUSALS_SHOWN_FOR)
        statuses = []
        for sink in self.services.dispatcher.health():
            totals = sink.delivered, sink.failures, sink.refused, sink.rate_limited
            waiting, since = backlog.get(sink.name, (0, None))
            queue = waiting, since, outbox.dropped[sink.name], refused.get(sink.name, 0)
            statuses.append(SinkStatus(sink.name, *totals, sink.problem, *queue))
        return statuses


def still_open(unended: Sequence[Event], monitors: Sequence[MonitorStatus]) -> list[Event]:
    """An alert never ends if its stream was evicted, started afresh or moved to another daemon.

    A stream names its newest open incident, and only counts the others.
    """
    named: set[str] = set()
    unnamed: Counter[tuple[str, Key]] = Counter()
    for monitor in monitors:
        for stream in monitor.streams:
            if stream.detector.open_incident is not None:
                named.add(stream.detector.open_incident)
                unnamed[monitor.name, stream.key] += stream.detector.open_incidents - 1
    newest_first = []
    for event in reversed(unended):
        if event.incident in named:
            newest_first.append(event)
        elif unnamed[event.monitor, event.key] > 0:
            unnamed[event.monitor, event.key] -= 1
            newest_first.append(event)
    return newest_first[::-1]
