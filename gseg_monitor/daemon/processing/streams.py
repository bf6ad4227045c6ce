"""Independent streams, one for each key. `replay` and `run` both feed their rows through here."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.daemon.processing.instructions import MonitorAnnotations
from gseg_monitor.daemon.processing.parallel import map_on_all_cores
from gseg_monitor.daemon.processing.stream import Stream
from gseg_monitor.daemon.status import KEY_LIMIT, STREAM_FAILED, Counts, StreamStatus
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.events import Event
from gseg_monitor.monitor.monitor import Monitor, Trace
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.report.recording import Recording
from gseg_monitor.sources.outliers import Pools, with_outliers
from gseg_monitor.tables.table import Key, Table

MAX_KEYS = 10_000
_ROWS_WORTH_THREADS = 1_000
_ROWS_A_STREAM_WORTH_THREADS = 64
"""With fewer, the time goes to Python and not to kernels, and threads only wait for each other."""

_log = logging.getLogger(__name__)


def monitor_keywords(name: str, settings: Settings, counters: Sequence[str]) -> dict[str, Any]:
    return asdict(settings) | {"name": name, "counters": counters}


def rounded_up(streams: int) -> int:
    """To 1, 2, 3, 4, 6, 8, 12 and so on, so that thresholds seldom move as streams come and go."""
    step = 1 << max(streams.bit_length() - 2, 0)
    return -(-streams // step) * step


class Streams:
    """One thread makes every call but `statuses`."""

    def __init__(
        self,
        name: str,
        settings: Settings,
        counters: Sequence[str] = (),
        max_keys: int = MAX_KEYS,
        *,
        counts: Counts | None = None,
        share_false_alarms: bool = False,
        start: Callable[[Key], Stream] | None = None,
        recording: Recording | None = None,
    ) -> None:
        """`start` makes the stream of a key that has none in memory. A report has a `recording`."""
        self.counts = counts or Counts()
        keywords = monitor_keywords(name, settings, counters)
        self.live: dict[Key, Stream] = {}
        self.elsewhere = 0
        """How many streams the monitor's other partitions have, which share its false alarms."""
        self._share_false_alarms = share_false_alarms
        self._annotations = MonitorAnnotations(name, (), replaying=False)
        self._name = name
        self._max_keys = max_keys
        self._start = start or (
            lambda key: Stream(
                key, Monitor(key=key, **keywords), recording.tracer(key) if recording else None
            )
        )
        self._full = False

    def annotate(self, annotations: Sequence[Annotation], replaying: bool = False) -> None:
        """Replace the annotations. Each stream gets those that cover it with its next row."""
        if annotations is not self._annotations.all:
            self._annotations = MonitorAnnotations(self._name, annotations, replaying)

    def update(self, tables: Sequence[tuple[Key, Table]], now: float = 0.0) -> list[Event]:
        """The events of each table in turn."""
        return [event for _, _, trace in self.trace(tables, now) for event in trace.events]

    def trace(
        self, tables: Sequence[tuple[Key, Table]], now: float = 0.0, pools: Pools | None = None
    ) -> list[tuple[Key, Table, Trace]]:
        """Feed each table to its key's stream. No key may come twice."""
        work = list(self._admit(tables))
        sharers = rounded_up(len(self.live) + self.elsewhere) if self._share_false_alarms else 1
        for stream, table in work:
            stream.instruct(table, self._annotations, sharers)
        traced = []
        for (stream, table), trace in zip(work, _trace_all(work), strict=True):
            if trace is None:
                self._report_failure(stream, len(table))
            else:
                if pools and trace.events:
                    trace.events[:] = [with_outliers(event, pools) for event in trace.events]
                stream.record(table, trace, now, self.counts)
                traced.append((stream.key, table, trace))
        return traced

    def statuses(self, silent_before: float = -math.inf) -> list[StreamStatus]:
        return [stream.status(silent_before) for stream in list(self.live.values())]

    def _admit(self, tables: Sequence[tuple[Key, Table]]) -> Iterator[tuple[Stream, Table]]:
        for key, table in tables:
            stream = self.live.get(key)
            if stream is None and len(self.live) < self._max_keys:
                stream = self.live[key] = self._start(key)
                self._full = False
            if stream is None:
                self._refuse(key, len(table))
            elif stream.failure is not None:
                self.counts.rejected[STREAM_FAILED] += len(table)
            else:
                yield stream, table

    def _refuse(self, key: Key, rows: int) -> None:
        self.counts.refused_keys += 1
        self.counts.rejected[KEY_LIMIT] += rows
        if not self._full:
            self._full = True
            _log.warning(
                f"monitor {self._name}: the limit of {self._max_keys:,} keys (max_keys) is "
                f"reached; rows of {key!r} and of other new keys are skipped"
            )

    def _report_failure(self, stream: Stream, rows: int) -> None:
        """One bad stream must not stop the others. With no other left, skipping helps nobody."""
        self.counts.failed_streams += 1
        if stream.failure and all(other.failure for other in self.live.values()):
            raise stream.failure
        self.counts.rejected[STREAM_FAILED] += rows
        _log.error(
            f"monitor {self._name}: stream {stream.key!r} failed and its rows are skipped: "
            f"{stream.failure}",
            exc_info=None if isinstance(stream.failure, InputError) else stream.failure,
        )


def _trace_all(work: Sequence[tuple[Stream, Table]]) -> list[Trace | None]:
    """Threads share the streams. Each stream stays on one, so the events do not depend on it."""
    rows = sum([len(table.values) for _, table in work])
    if rows < max(_ROWS_WORTH_THREADS, _ROWS_A_STREAM_WORTH_THREADS * len(work)):
        return [stream.trace(table) for stream, table in work]
    return map_on_all_cores(lambda pair: pair[0].trace(pair[1]), work)
