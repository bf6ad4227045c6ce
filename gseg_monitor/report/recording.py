"""What a report keeps of a replay. Its memory does not grow with the number of rows."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gseg_monitor.arrays import Floats
from gseg_monitor.monitor.events import Event
from gseg_monitor.monitor.features import increments
from gseg_monitor.report.envelope import MOST_BUCKETS, Envelope
from gseg_monitor.report.findings import Finding, incident_finding, leading_event
from gseg_monitor.report.series import draw_all, draw_moved, draw_scores
from gseg_monitor.tables.table import Table, concatenate

MOST_INCIDENTS = 500
_ROWS_BEFORE = 100
_ROWS_AFTER = 60
_WINDOWS_AN_ALERT_IS_FOLLOWED = 12
_FEWEST_BUCKETS = 32
_BUCKETS_IN_ALL = 3_000_000


@dataclass(slots=True)
class _Incident:
    events: list[Event]
    close_up: Envelope

    def finding(self) -> Finding:
        return incident_finding(self.events, self.close_up)


@dataclass(slots=True)
class _Stream:
    envelope: Envelope = field(default_factory=Envelope)
    recent: deque[tuple[int, Table]] = field(default_factory=deque)
    """The last rows, each table with the number of its first row."""
    unfinished: dict[str, _Incident] = field(default_factory=dict)
    """Incidents whose close-up wants rows that have not come yet."""
    open_alerts: dict[str, int] = field(default_factory=dict)
    """The row at which each was raised. The rows since are kept, to be drawn if it ends."""
    last_row: list[Table] = field(default_factory=list)


class Recording:
    def __init__(self, window: int, counters: Sequence[str] = ()) -> None:
        self._counters = counters
        self._window = window
        self._streams: dict[str | None, _Stream] = {}
        self._incidents: dict[str, _Incident] = {}
        self._series = 0
        self._buckets = MOST_BUCKETS

    @property
    def envelopes(self) -> dict[str | None, Envelope]:
        return {key: stream.envelope for key, stream in self._streams.items()}

    def findings(self) -> list[Finding]:
        return [incident.finding() for incident in self._most_important().values()]

    def add(
        self,
        key: str | None,
        table: Table,
        events: Sequence[Event],
        scores: Floats,
        thresholds: Floats,
    ) -> None:
        """Take a stream's next rows and what its monitor made of them."""
        if key not in self._streams:
            self._streams[key] = _Stream()
        stream = self._streams[key]
        if self._counters:
            table = self._increments(stream, table)
        envelope, first = stream.envelope, stream.envelope.stop
        self._series -= len(envelope.names)
        draw_all(envelope, first, table, self._buckets)
        draw_scores(envelope, first, scores, thresholds, self._buckets)
        self._series += len(envelope.names)
        self._share_buckets()
        stream.recent.append((first, table))
        for event in events:
            self._note(stream, event)
        _extend_close_ups(stream)
        self._forget_rows(stream)

    def _increments(self, stream: _Stream, table: Table) -> Table:
        """Counters are drawn as the monitor sees them."""
        joined = concatenate([*stream.last_row, table])
        stream.last_row = [table.take(np.array([len(table) - 1]))]
        return increments(joined, self._counters).take(slice(-len(table), None))

    def _share_buckets(self) -> None:
        while self._series * self._buckets > _BUCKETS_IN_ALL and self._buckets > _FEWEST_BUCKETS:
            self._buckets //= 2
            for stream in self._streams.values():
                stream.envelope.shrink(self._buckets)

    def _note(self, stream: _Stream, event: Event) -> None:
        oldest = stream.recent[0][0]
        fresh = Envelope(max(event.change_index - _ROWS_BEFORE, oldest))
        incident = self._incidents.setdefault(event.incident, _Incident([], fresh))
        incident.events.append(event)
        if event.kind == "change" and oldest < event.change_index:
            incident.close_up = fresh  # An escalation may blame other features.
        stream.unfinished[event.incident] = incident
        stream.open_alerts.pop(event.incident, None)
        if event.is_alert and event.kind == "change":
            stream.open_alerts[event.incident] = event.detected_index
        if len(self._incidents) > 2 * MOST_INCIDENTS:
            self._incidents = self._most_important()

    def _most_important(self) -> dict[str, _Incident]:
        ranked = sorted(self._incidents.items(), key=lambda item: item[1].finding().rank)
        return dict(ranked[:MOST_INCIDENTS])

    def _forget_rows(self, stream: _Stream) -> None:
        now = stream.envelope.stop
        lapsed = now - _WINDOWS_AN_ALERT_IS_FOLLOWED * self._window
        stream.open_alerts = {name: row for name, row in stream.open_alerts.items() if row > lapsed}
        keep_from = min([now - self._window - _ROWS_BEFORE, *stream.open_alerts.values()])
        while stream.recent[0][0] + len(stream.recent[0][1]) <= keep_from:
            stream.recent.popleft()
        # Taken by index, which copies: a slice would keep the reader's whole batch alive.
        first, table = stream.recent.pop()
        skipped = max(keep_from - first, 0)
        stream.recent.append((first + skipped, table.take(np.arange(skipped, len(table)))))


def _extend_close_ups(stream: _Stream) -> None:
    for name, incident in list(stream.unfinished.items()):
        close_up, moved = incident.close_up, leading_event(incident.events).features
        until = incident.events[-1].detected_index + _ROWS_AFTER
        for first, table in stream.recent:
            start, stop = max(close_up.stop, first), min(until, first + len(table))
            if start < stop:
                draw_moved(close_up, start, table.take(slice(start - first, stop - first)), moved)
        if close_up.stop >= until:
            del stream.unfinished[name]
