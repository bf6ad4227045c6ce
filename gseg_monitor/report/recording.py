"""What a report keeps of a replay. Its memory does not grow with the number of rows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.monitor.events import Event
from gseg_monitor.monitor.monitor import Monitor, Trace
from gseg_monitor.report.close_ups import CloseUps, RecordedIncident
from gseg_monitor.report.envelope import MOST_BUCKETS, Envelope
from gseg_monitor.report.findings import Finding, incident_finding
from gseg_monitor.report.series import (
    beside,
    draw_all,
    draw_levels,
    expected_ranges,
    joined_traces,
    parts,
)
from gseg_monitor.tables.counters import increments
from gseg_monitor.tables.table import Key, Table, concatenate

MOST_INCIDENTS = 500
_ROWS_WORTH_DRAWING = 200
_FEWEST_BUCKETS = 32
_BUCKETS_IN_ALL = 3_000_000
_ROWS_OF_ONE_EXPECTATION = 150
_EXPECTATIONS_OF_A_STREAM = 200


def unannounced_deploys(
    seen: Iterable[tuple[float, str]], told: Iterable[Annotation]
) -> list[Annotation]:
    """Those of a monitor's deploys that no annotation tells of. They have no id."""
    starts = {each.start for each in told if each.kind == "deploy"}
    return [Annotation("", "deploy", at, text=text) for at, text in seen if at not in starts]


class ExpectationTracer:
    """Feeds a monitor in parts, so that each row gets the range that was expected at its time."""

    def __init__(self) -> None:
        self.deploys: dict[float, str] = {}
        """All that the monitor has known of, by their times."""
        self._ranges: list[Table] = []
        self._rows = 0

    def trace(self, monitor: Monitor, table: Table) -> Trace:
        self._rows += len(table)
        traces = []
        for part in parts(
            table, max(_ROWS_OF_ONE_EXPECTATION, self._rows // _EXPECTATIONS_OF_A_STREAM)
        ):
            traces.append(monitor.trace(part))
            self._ranges.append(expected_ranges(monitor, part))
            self.deploys.update(monitor.deploys)
        return joined_traces(traces)

    def with_ranges(self, table: Table) -> Table:
        """`table` holds the rows since the last call."""
        ranges, self._ranges = self._ranges, []
        return beside(table, concatenate(ranges)) if ranges else table


@dataclass(slots=True)
class _Stream:
    close_ups: CloseUps
    envelope: Envelope = field(default_factory=Envelope)
    waiting: list[tuple[Table, Trace]] = field(default_factory=list)
    """With many keys a batch holds only a few rows of each, too few to draw one by one."""
    tracer: ExpectationTracer = field(default_factory=ExpectationTracer)
    rows: int = 0
    last_row: list[Table] = field(default_factory=list)


class Recording:
    """Every stream's rows in outline, and those around its incidents in detail."""

    def __init__(self, window: int, counters: Sequence[str] = ()) -> None:
        self._counters = counters
        self._streams: dict[Key, _Stream] = defaultdict(lambda: _Stream(CloseUps(window)))
        self._incidents: dict[str, RecordedIncident] = {}
        self._series = 0
        self._buckets = MOST_BUCKETS

    def tracer(self, key: Key) -> ExpectationTracer:
        """Rows that reach the stream's monitor through it are drawn inside their expected range."""
        return self._streams[key].tracer

    def annotations(self, key: Key, given: Iterable[Annotation]) -> list[Annotation]:
        """Those `given` for the stream, and the deploys that only its versions showed."""
        told = list(given)
        seen = self._streams[key].tracer.deploys.items()
        return [*told, *unannounced_deploys(seen, told)]

    def add(self, key: Key, table: Table, trace: Trace) -> None:
        """Take a stream's next rows and what its monitor made of them."""
        stream = self._streams[key]
        stream.rows += len(table)
        if stream.rows - stream.envelope.stop >= _ROWS_WORTH_DRAWING:
            stream.waiting.append((table, trace))
            self._draw(stream)
        else:  # Copied, lest a rare key keep the reader's whole batch alive.
            stream.waiting.append((table.take(np.arange(len(table))), trace))

    def finish(self, alerts: Iterable[Event] = ()) -> tuple[dict[Key, Envelope], list[Finding]]:
        """Each stream whole, and the most important incidents. `alerts` have their situations."""
        for stream in self._streams.values():
            if stream.waiting:
                self._draw(stream)
        final = {event.id: event for event in alerts}
        for incident in self._incidents.values():
            incident.events = [final.get(event.id, event) for event in incident.events]
        envelopes = {key: stream.envelope for key, stream in self._streams.items() if stream.rows}
        return envelopes, list(self._most_important().values())

    def _draw(self, stream: _Stream) -> None:
        (tables, traces), stream.waiting = zip(*stream.waiting, strict=True), []
        table = stream.tracer.with_ranges(self._as_watched(stream, concatenate(tables)))
        envelope, first = stream.envelope, stream.envelope.stop
        self._series -= len(envelope.names)
        draw_all(envelope, first, table, self._buckets)
        levels = np.concatenate([trace.alert_levels for trace in traces])
        draw_levels(envelope, first, levels, self._buckets)
        self._series += len(envelope.names)
        self._share_buckets()
        events = [event for trace in traces for event in trace.events]
        raised = [
            (each, self._incidents.setdefault(each.incident, RecordedIncident())) for each in events
        ]
        stream.close_ups.add(first, table, raised)
        if len(self._incidents) > 2 * MOST_INCIDENTS:
            self._incidents = {name: self._incidents[name] for name in self._most_important()}

    def _as_watched(self, stream: _Stream, table: Table) -> Table:
        """With counters as their increases."""
        if not self._counters:
            return table
        joined = concatenate([*stream.last_row, table])
        stream.last_row = [table.take(np.array([len(table) - 1]))]
        return increments(joined, self._counters).take(slice(-len(table), None))

    def _share_buckets(self) -> None:
        while self._series * self._buckets > _BUCKETS_IN_ALL and self._buckets > _FEWEST_BUCKETS:
            self._buckets //= 2
            for stream in self._streams.values():
                stream.envelope.shrink(self._buckets)

    def _most_important(self) -> dict[str, Finding]:
        findings = [
            (name, incident_finding(each.events, each.close_up, is_open=each.is_open))
            for name, each in self._incidents.items()
        ]
        return dict(sorted(findings, key=lambda item: item[1].rank)[:MOST_INCIDENTS])
