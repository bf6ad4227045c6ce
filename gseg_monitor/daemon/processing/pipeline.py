"""One monitor's rows, from an open source through its streams to the store.

A checkpoint goes in this order, so that a crash between any two steps loses nothing:
1. One transaction stores the streams' snapshots or new rows, the position and waiting events.
2. A shared source is given that state, for the partition's next owner.
3. The source is told that it may let go of the rows.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from gseg_monitor.daemon.configuration.sections import Config, MonitorOptions
from gseg_monitor.daemon.logs import RejectionLog
from gseg_monitor.daemon.processing.annotation_registry import AnnotationRegistry
from gseg_monitor.daemon.processing.bursts import likely_alerts_first
from gseg_monitor.daemon.processing.cadence import BatchSize, CheckpointTimer
from gseg_monitor.daemon.processing.group_notes import GroupNotes
from gseg_monitor.daemon.processing.intake import Intake, Items
from gseg_monitor.daemon.processing.partition import Partition
from gseg_monitor.daemon.processing.starting_over import last_events
from gseg_monitor.daemon.processing.stream_loader import LoadingStopped
from gseg_monitor.daemon.processing.write_retries import WriteRetries
from gseg_monitor.daemon.state.annotations import AnnotationEntry
from gseg_monitor.daemon.state.database import WriteFailed
from gseg_monitor.daemon.state.records import Place, Routed
from gseg_monitor.daemon.state.store import Store
from gseg_monitor.daemon.status import Counts
from gseg_monitor.sinks.delivery.dispatcher import Dispatcher
from gseg_monitor.situations.situations import Situations
from gseg_monitor.sources.source import Assigned, Batch, Position, SharedSource, Source

_LONGEST_POLL = 1.0
_LAST_SNAPSHOTS_WITHIN = 5.0
_SNAPSHOTS_A_TRANSACTION = 200
_ALERTS_RECALLED = 5_000
"""At a start, besides the open ones: those whose situations new alerts may join."""

_log = logging.getLogger(__name__)


class Services:
    """What all monitors share. A reload replaces `config`."""

    def __init__(self, config: Config, store: Store, dispatcher: Dispatcher) -> None:
        self.config = config
        self.store = store
        self.dispatcher = dispatcher
        self.annotations = AnnotationRegistry(store.annotations, config)
        self.situations = Situations()
        recent = store.history.events(alerts_only=True, limit=_ALERTS_RECALLED)
        self.situations.assign([*recent, *store.history.unended_alerts()])


class Pipeline:
    """One thread drives it. Others may read its attributes, and use it as an `AnnotatedMonitor`."""

    def __init__(
        self,
        options: MonitorOptions,
        source: Source,
        services: Services,
        counts: Counts,
        stopping: threading.Event,
    ) -> None:
        self.source = source
        self.partitions: dict[str, Partition] = {}
        self.opened = False
        self._polled_at = time.monotonic()
        self._retries = WriteRetries(stopping)
        self._write = self._retries.write
        self._options = options
        self._shared = source if isinstance(source, SharedSource) else None
        self._group = self._shared and GroupNotes(options.name, self._shared, services.annotations)
        self._intake = Intake(source)
        self._services = services
        self._store = services.store
        self._counts = counts
        self._stopping = stopping
        self._rejections = RejectionLog(options.name)
        self._batch_size = BatchSize()
        self._timer = CheckpointTimer()
        self._published: dict[str, object] = {}
        self._acknowledged: dict[str, Position | None] = {}
        self._annotations = services.annotations.all()
        self._lock = threading.RLock()
        self._next_turn = threading.Lock()
        """Held while waiting for `_lock`, which in a backlog is free only for moments."""
        self._is_intact = True
        """False after a fault in mid-batch, when the last checkpoint must stand."""

    def open(self) -> None:
        positions = self._stored_positions()
        if self._shared is None:
            try:
                for name, position in positions.items():
                    self._open_partition(name, position)
            except LoadingStopped:
                return
        self._write(partial(self._store.own, self._options.name, [] if self._shared else None))
        self._services.dispatcher.wake()
        self.source.open(positions)
        self.opened = True
        self._services.annotations.monitors[self._options.name] = self

    @property
    def write_problem(self) -> str | None:
        return self._retries.problem

    @property
    def is_standby(self) -> bool:
        """Whether other daemons of its group may be getting all the rows."""
        return self._shared is not None and (
            not self.partitions or self.source.health.read_elsewhere
        )

    @property
    def active_at(self) -> float:
        return max(self._polled_at, self._retries.failed_at)

    @property
    def done(self) -> bool:
        return not self._intake.is_ahead and (self._stopping.is_set() or self.source.ended)

    def poll(self) -> Items:
        self._polled_at = time.monotonic()
        remaining = self._timer.remaining(self._services.config.checkpoint_every)
        timeout = min(max(remaining, 0.01), _LONGEST_POLL)
        return self._intake.poll(timeout, self._batch_size.rows)

    def handle(self, items: Items) -> None:
        if self._group:
            self._write(self._group.receive)
        with self._next_turn:
            pass
        with self._lock:
            self._is_intact = False
            self._follow_annotations()
            self._handle(items)
            self._is_intact = True

    @contextmanager
    def at_checkpoint(self, timeout: float) -> Iterator[None]:
        """If it is too busy or the disk fails, its own thread takes the checkpoint later."""
        with self._next_turn:
            locked = self.write_problem is None and self._lock.acquire(timeout=timeout)
        try:
            with suppress(WriteFailed):
                for partition in self.partitions.values() if locked and self._is_intact else ():
                    partition.checkpoint()
            yield
        finally:
            if locked:
                self._lock.release()

    def wait_until_shared(self, entry: AnnotationEntry, deadline: float) -> None:
        if self._group and self._has_joined:
            self._group.wait_for(entry, deadline)

    @property
    def _has_joined(self) -> bool:
        """Until then, the group may know newer annotations than it has told this daemon."""
        return bool(self.partitions) or self.source.health.problem is None

    @property
    def _stream_count(self) -> int:
        return sum(len(partition.streams.live) for partition in self.partitions.values())

    def _follow_annotations(self) -> None:
        if (annotations := self._services.annotations.all()) is not self._annotations:
            # Published at once, so that the next owner too applies them from this very row.
            for partition in self.partitions.values():
                self._checkpoint(partition, urgent=True)
            self._annotations = annotations
        if self._group and self._has_joined:
            self._group.send()

    def _handle(self, items: Items) -> None:
        started = time.perf_counter()
        batches = [item for item in items if isinstance(item, Batch)]
        rows = sum(len(table) for batch in batches for _, table in batch.tables)
        # A shared source must be answered before its next poll.
        if self._batch_size.is_backlog(rows) and self._shared is None and not self.done:
            self._intake.read_ahead(self._batch_size.rows)
        for item in likely_alerts_first(items, self.partitions):
            if isinstance(item, Batch):
                self._feed(item)
            elif isinstance(item, Assigned):
                with suppress(LoadingStopped):
                    self._adopt(item)
            else:
                self._release(item.partition)
        for partition in self.partitions.values():
            if partition.events_need_checkpoint:
                self._checkpoint(partition)
        self._counts.batches += len(batches)
        self._batch_size.adjust(rows, time.perf_counter() - started, self._stream_count)
        if self._timer.remaining(self._services.config.checkpoint_every) <= 0:
            self.checkpoint()

    def checkpoint(self) -> None:
        started = time.thread_time()
        with self._lock:
            for partition in self.partitions.values():
                self._checkpoint(partition)
        self._timer.done(time.thread_time() - started)
        self._rejections.add(())

    def finish(self) -> None:
        """The last checkpoint; then snapshots for a while, so that the next start replays less.

        A shared source is spared them, since it would have to send them all before it closes.
        """
        self.checkpoint()
        deadline = time.monotonic() + _LAST_SNAPSHOTS_WITHIN
        for partition in self.partitions.values() if self._shared is None else ():
            while partition.has_journal and time.monotonic() < deadline:
                try:
                    with self._lock:
                        partition.checkpoint(_SNAPSHOTS_A_TRANSACTION)
                except WriteFailed:
                    return  # The journal holds all the same rows.

    def close(self) -> None:
        self._services.annotations.monitors.pop(self._options.name, None)
        with self._lock:
            self._is_intact = False
        self._rejections.flush()
        self._intake.pause()
        self.source.close()

    def _feed(self, batch: Batch) -> None:
        started = time.perf_counter()
        if batch.starts_over:
            self._start_over(self.partitions[batch.partition])
        partition = self.partitions.get(batch.partition) or self._open_partition(batch.partition)
        self._rejections.add(batch.rejected)
        first = partition.position is None
        partition.streams.annotate(self._annotations)
        beyond = self._group.streams_beyond(self.partitions) if self._group else 0
        partition.streams.elsewhere = beyond + self._stream_count - len(partition.streams.live)
        partition.feed(batch)
        self._counts.add_rejections(batch.rejected)
        self._counts.processing_seconds += time.perf_counter() - started
        if partition.findings and not partition.events_need_checkpoint:
            self._write(partition.save_findings)
            self._services.dispatcher.wake()
        if first:
            # Where a source began may depend on the time. A restart must not choose again.
            self._checkpoint(partition)

    def _start_over(self, partition: Partition) -> None:
        for event in last_events(partition, self._store.history):
            sinks = self._services.dispatcher.sinks_for(event)
            partition.findings.events.append(Routed(event, sinks))
        self._write(partition.save_findings)
        self._services.dispatcher.wake()
        self._write(partial(self._store.forget, self._options.name))
        del self.partitions[partition.place.partition]

    def _checkpoint(self, partition: Partition, urgent: bool = False) -> None:
        self._intake.pause()
        has_events = bool(partition.findings.events)
        self._write(partition.checkpoint)
        if has_events:
            self._services.dispatcher.wake()
        if partition.position is None:
            return
        if self.source.health.problem is None:
            self._write(partition.evict_idle)
        name = partition.place.partition
        if self._shared is not None:
            undelivered = self._store.outbox.export(partition.place)
            mark = (partition.writes, self._store.forgotten_streams, undelivered)
            if urgent or mark != self._published.get(name):
                state = self._store.export(partition.place, partition.position)
                self._shared.publish(name, state, urgent)
                self._published[name] = mark
        if self._group and self._options.false_alarms_per == "monitor":
            self._group.share_stream_count(name, len(partition.streams.live))
        if partition.position is not self._acknowledged[name]:
            self.source.acknowledge(name, partition.position)
            self._acknowledged[name] = partition.position

    def _adopt(self, assigned: Assigned) -> None:
        name = assigned.partition
        self._release(name)
        if assigned.state is not None:
            place, source_type = Place(self._options.name, name), self._options.source.type
            self._write(partial(self._store.adopt, place, source_type, assigned.state))
        partition = self._open_partition(name, self._stored_positions().get(name))
        self._own_partitions()
        if self._shared is not None:
            self._shared.resume(name, partition.position)

    def _release(self, name: str) -> None:
        if (partition := self.partitions.pop(name, None)) is not None:
            self._own_partitions()
            self._write(partition.checkpoint)
            self._published.pop(name, None)

    def _own_partitions(self) -> None:
        self._write(partial(self._store.own, self._options.name, list(self.partitions)))
        self._services.dispatcher.wake()

    def _open_partition(self, name: str, position: Position | None = None) -> Partition:
        partition = Partition(
            name,
            position,
            self._options,
            self._store,
            self._counts,
            self._services.dispatcher.sinks_for,
            self._services.situations,
            None if position is None else self._stopping,
        )
        self.partitions[name], self._acknowledged[name] = partition, position
        if partition.findings:
            self._write(partition.save_findings)
            self._services.dispatcher.wake()
        return partition

    def _stored_positions(self) -> dict[str, Position]:
        positions = {}
        for name, source_type, position in self._store.positions(self._options.name):
            if source_type == self._options.source.type:
                positions[name] = position
            elif not self.opened:
                _log.warning(
                    f"monitor {self._options.name}: its stored position in a {source_type} "
                    f"source does not apply to a {self._options.source.type} source"
                )
        return positions
