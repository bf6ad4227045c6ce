"""The streams of one partition, between their source and the store."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.daemon.processing.checkpoint_plan import CheckpointPlan, CheckpointPlanner
from gseg_monitor.daemon.processing.excerpts import Excerpts
from gseg_monitor.daemon.processing.restoring import Restorer
from gseg_monitor.daemon.processing.stream import Stream
from gseg_monitor.daemon.processing.stream_loader import StreamLoader
from gseg_monitor.daemon.processing.streams import Streams, monitor_keywords
from gseg_monitor.daemon.state.records import Place, Routed, SavedStream
from gseg_monitor.daemon.state.segments import JournalSegment, SegmentEntry
from gseg_monitor.daemon.state.store import Findings, PartitionChanges, Store
from gseg_monitor.daemon.status import Counts
from gseg_monitor.monitor.events import Event
from gseg_monitor.situations.situations import Situations
from gseg_monitor.sources.source import Batch, Position
from gseg_monitor.tables.table import Key

_log = logging.getLogger(__name__)


class Partition:
    """A method that raises `WriteFailed` has changed nothing, and may be called again."""

    def __init__(
        self,
        name: str,
        position: Position | None,
        options: MonitorOptions,
        store: Store,
        counts: Counts,
        sinks_for: Callable[[Event, bool], Sequence[str]],
        situations: Situations | None = None,
        stopping: threading.Event | None = None,
    ) -> None:
        self.place = Place(options.name, name)
        self.position = position
        self.moved = False
        """Whether `position` is past the last checkpoint."""
        self.is_repeatable = True
        """Whether reading again from the last checkpoint would give the same rows."""
        self.clock: float | None = None
        """The moment that the source has been read up to, if its rows' times give their age."""
        self.writes = 0
        """How often the stored state has changed."""
        self.findings = Findings()
        self._options = options
        self._store = store
        self._sinks_for = sinks_for
        self._situations = situations or Situations()
        # After a takeover, these are all that is known of the last owner's situations.
        self._situations.assign(store.outbox.latest_events(self.place))
        self._excerpts = Excerpts(store.history.unended_alerts(self.place))
        settings = (options.name, options.detector, options.columns.counters)
        self._restorer = Restorer(
            monitor_keywords(*settings), options.on_settings_change == "refuse"
        )
        self._planner = CheckpointPlanner(store.journal.next_number(self.place))
        loader = StreamLoader(
            store, self.place, self._restorer, self._planner, self.findings, self._excerpts
        )
        self.streams = Streams(
            *settings,
            options.max_keys,
            counts=counts,
            share_false_alarms=options.false_alarms_per == "monitor",
            start=loader.load,
        )
        streams, new_alerts = loader.load_all(stopping)
        self.streams.live.update((stream.key, stream) for stream in streams)
        self._add_events(new_alerts)
        self._opened_at = time.time()

    def feed(self, batch: Batch) -> None:
        events: list[tuple[Key, Event]] = []
        for key, table, trace in self.streams.trace(batch.tables, time.time(), batch.pools):
            self._planner.add_rows(key, table, self.streams.live[key].instructions)
            if batch.clock is not None:
                self.streams.live[key].date_by_rows(table, trace)
            events += [(key, event) for event in trace.events]
        self._add_events(events, batch.historical, batch.is_repeat)
        self.clock = batch.clock or self.clock
        self.findings.excerpts += self._excerpts.take()
        self.position, self.moved = batch.position, True
        self.is_repeatable &= not batch.closed_by_clock

    @property
    def events_need_checkpoint(self) -> bool:
        """Events may leave only with the decisions behind them, or a restart would give others."""
        return bool(self.findings.events) and not self.is_repeatable

    @property
    def has_journal(self) -> bool:
        """Whether more snapshots would spare the next start some rows to replay."""
        return self.position is not None and self._planner.has_journal

    def save_findings(self) -> None:
        self._store.save(self.place, self.findings)
        self._clear_findings()

    def checkpoint(self, extra_snapshots: int = 0) -> None:
        plan = self._planner.plan(extra_snapshots)
        if self.position is None or not (self.moved or plan.snapshots):
            return
        self._store.save(self.place, self.findings, self._changes(self.position, plan))
        self._planner.done(plan)
        self._clear_findings()
        self.moved, self.is_repeatable = False, True
        self.writes += 1

    def evict_idle(self) -> None:
        """Call it just after a checkpoint. Time in which no daemon ran does not count as idle."""
        now = time.time()
        clock, opened_at = (now, self._opened_at) if self.clock is None else (self.clock, 0.0)
        idle = [
            key
            for key, stream in self.streams.live.items()
            if key is not None
            and clock - max(stream.last_row_at, opened_at) > self._options.evict_after
        ]
        if idle:
            for key in idle:
                self.streams.live[key].flush_charts()
            self.findings.excerpts += self._excerpts.take()
            if self.findings:
                self.save_findings()
            self._planner.empty_journal_of(idle)
            self.checkpoint()
            self._store.evict(self.place, idle, now)
            self.writes += 1
            for key in idle:
                del self.streams.live[key]
            self.streams.counts.evicted_streams += len(idle)
            _log.info(f"monitor {self.place.monitor}: evicted {_some(idle)}, idle for too long")

    def _add_events(
        self, events: Sequence[tuple[Key, Event]], historical: bool = False, is_repeat: bool = False
    ) -> None:
        situated = self._situations.assign(event for _, event in events)
        for (key, _), event in zip(events, situated, strict=True):
            sinks = () if is_repeat else self._sinks_for(event, historical)
            self.findings.events.append(Routed(event, sinks))
            if event.is_alert:
                self._planner.add_alert(key, event.id)

    def _changes(self, position: Position, plan: CheckpointPlan) -> PartitionChanges:
        live = self.streams.live
        entries = [
            SegmentEntry(key, rows, live[key].last_row_at, live[key].last_alert_at)
            for key, runs in plan.rows.items()
            for rows in runs
        ]
        return PartitionChanges(
            self._options.source.type,
            position,
            (_saved(live[key]) for key in plan.snapshots if live[key].failure is None),
            plan.segment_number,
            JournalSegment(self._restorer.settings, entries, plan.alerts) if entries else None,
            plan.first_needed,
            [key for key in plan.snapshots if live[key].failure is not None],
        )

    def _clear_findings(self) -> None:
        unusable = self.findings.unusable
        self.findings.clear()
        self.writes += bool(unusable)
        self.streams.counts.reset_streams += len(unusable)
        for reason in dict.fromkeys(unusable.values()):
            keys = [key for key in unusable if unusable[key] == reason]
            _log.warning(
                f"monitor {self.place.monitor}: a new warm-up begins for {_some(keys)}: {reason}. "
                f"The old state is kept in the table set_aside of {self._store.database.path}"
            )


def _saved(stream: Stream) -> SavedStream:
    head, pages = stream.monitor.split_snapshot()
    return SavedStream(stream.key, stream.last_row_at, stream.last_alert_at, None, head, pages)


def _some(keys: Sequence[Key]) -> str:
    first = "its stream" if keys[0] is None else f"stream {keys[0]!r}"
    return first if len(keys) == 1 else f"{first} and {len(keys) - 1:,} more"
