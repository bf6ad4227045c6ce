"""One key's monitor, and what the daemon knows about it."""

import math
import threading
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import TypeVar

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.compiled.decorators import kernel
from gseg_monitor.daemon.processing.excerpts import Excerpt, ExcerptTaker
from gseg_monitor.daemon.processing.instructions import (
    Instruction,
    Instructor,
    MonitorAnnotations,
    trace_instructed,
)
from gseg_monitor.daemon.status import Counts, StreamStatus
from gseg_monitor.monitor.events import Event
from gseg_monitor.monitor.monitor import Monitor, Trace
from gseg_monitor.report.overview import RowsUpToNow, StreamState
from gseg_monitor.report.recording import ExpectationTracer
from gseg_monitor.tables.table import VERSION, Key, Table

_Result = TypeVar("_Result")


class Stream:
    """One thread feeds it. Others may call `status`, `read`, `latest_rows` and `up_to_now`."""

    def __init__(
        self, key: Key, monitor: Monitor, tracer: ExcerptTaker | ExpectationTracer | None = None
    ) -> None:
        """`tracer` feeds the monitor, and keeps what the daemon's pages or a report will draw."""
        self.key = key
        self.monitor = monitor
        self.last_row_at = 0.0
        self.last_alert_at: float | None = None
        self.failure: Exception | None = None
        self.instructions: Sequence[Instruction] = ()
        """What its monitor is told along with the latest table."""
        self._instructor = Instructor(key)
        self._tracer = tracer
        self._lock = threading.Lock()
        # A copy, so that listing thousands of streams waits for none of them.
        self._detector = monitor.status
        self._last_time = math.nan
        self._empty_rows = 0

    @property
    def alert_level(self) -> float:
        """After the latest row; 0 while it is unknown."""
        level = self._detector.alert_level
        return 0.0 if math.isnan(level) else level

    def instruct(self, table: Table, annotations: MonitorAnnotations, sharers: int) -> None:
        """Call it before each `trace`."""
        self.instructions = self._instructor.instructions(self.monitor, table, annotations, sharers)

    def trace(self, table: Table) -> Trace | None:
        """Feed the monitor. If it raises, its state is unknown and the stream has failed."""
        try:
            with self._lock:
                return trace_instructed(self.monitor, table, self.instructions, self._trace)
        except Exception as error:
            self.failure = error
            return None

    def read(self, look: Callable[[Monitor], _Result]) -> _Result:
        """Call `look` between two updates. It must neither change the monitor nor keep it."""
        with self._lock:
            return look(self.monitor)

    def record(self, table: Table, trace: Trace, now: float, counts: Counts) -> None:
        """Take note of a table that the monitor has been fed."""
        before, self._detector = self._detector, self.monitor.status
        self.last_row_at = now
        counts.rows += len(table)
        counts.missing_cells += self._detector.missing_cells - before.missing_cells
        self._empty_rows = _empty_rows_after(table, self._empty_rows)
        for event in trace.events:
            counts.events[event.kind, event.severity] += 1
            if event.is_alert and (event.kind == "change" or event.opens_incident):
                self.last_alert_at = now
        if table.times is not None:
            late, repeated, missing, self._last_time = _disorder(table.times, self._last_time)
            counts.late_times += late
            counts.repeated_times += repeated
            counts.missing_times += missing

    def date_by_rows(self, table: Table, trace: Trace) -> None:
        """After `record`: go by the rows' own times, and not by when they were read."""
        assert table.times is not None
        self.last_row_at = float(table.times[-1])
        for event in trace.events:
            if event.is_alert and (event.kind == "change" or event.opens_incident):
                self.last_alert_at = datetime.fromisoformat(str(event.detected_time)).timestamp()

    def up_to_now(self, event: Event) -> Excerpt | None:
        """The latest rows, for the chart of an open incident. Any thread may call it."""
        if not isinstance(self._tracer, ExcerptTaker) or self.failure is not None:
            return None
        with self._lock:
            return self._tracer.up_to_now(self.monitor, event)

    def latest_rows(self) -> RowsUpToNow | None:
        if not isinstance(self._tracer, ExcerptTaker) or self.failure is not None:
            return None
        return self.read(self._tracer.latest_rows)

    def flush_charts(self) -> None:
        if isinstance(self._tracer, ExcerptTaker) and self.failure is None:
            self.read(self._tracer.flush)

    def status(self, silent_before: float) -> StreamStatus:
        state: StreamState = "warming_up" if self._detector.warming_up else "watching"
        if self.failure is not None:
            state = "failed"
        elif self.last_row_at < silent_before:
            state = "silent"
        moments = self.last_row_at, self.last_alert_at
        return StreamStatus(self.key, state, self._detector, *moments, self._empty_rows)

    def _trace(self, table: Table) -> Trace:
        if self._tracer is None:
            return self.monitor.trace(table)
        return self._tracer.trace(self.monitor, table)


def _empty_rows_after(table: Table, before: int) -> int:
    """How many rows on end have had no value, once these have come."""
    ends_in_number = table.values.size and math.isfinite(table.values[-1, 0])
    if ends_in_number or table.texts is not None or table.networks is not None:
        return 0
    filled = np.asarray(np.isfinite(table.values).any(axis=1))
    for name, cells in table.categories.items():
        if name != VERSION:
            filled |= np.array([cell is not None for cell in cells], bool)
    return int(filled[::-1].argmax()) if filled.any() else before + len(table)


@kernel
def _disorder(times: Floats, previous: float) -> tuple[int, int, int, float]:
    """How many times are earlier than the one before, equal to it and missing; and the last."""
    late = repeated = missing = 0
    for time in times:
        if math.isnan(time):
            missing += 1
            continue
        late += time < previous
        repeated += time == previous
        previous = time
    return late, repeated, missing, previous
