"""Raises and ends one monitor's silence alerts, on that monitor's thread."""

import logging
import time
from collections.abc import Callable, Sequence

from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.daemon.processing.intake import Items
from gseg_monitor.daemon.processing.pipeline import Pipeline, Services
from gseg_monitor.daemon.processing.source_types import silent_after
from gseg_monitor.daemon.silence.events import Silence, end_of_silence, silence_event
from gseg_monitor.daemon.silence.outages import SourceFlow
from gseg_monitor.daemon.silence.partitions import PartitionSilences
from gseg_monitor.daemon.state.database import WriteFailed
from gseg_monitor.daemon.state.records import WHOLE_SOURCE, Place, Routed
from gseg_monitor.daemon.state.silences import StoredSilences
from gseg_monitor.daemon.status import Counts
from gseg_monitor.monitor.events import Event
from gseg_monitor.sources.source import Batch
from gseg_monitor.tables.table import Key

_REVIEWS_IN_SILENT_AFTER = 60
"""Looking at every stream is costly, and makes an alert late by at most this part of its wait."""

_log = logging.getLogger(__name__)


class SilenceWatch:
    """Without `alert_on_silence` it only ends what an earlier configuration left open."""

    def __init__(self, options: MonitorOptions, services: Services, counts: Counts) -> None:
        self._options = options
        self._dispatcher = services.dispatcher
        self._annotations = services.annotations
        self._counts = counts
        self._stored = StoredSilences(services.store)
        self._silent_after = silent_after(options)
        self._flow = SourceFlow(self._silent_after)
        self._source = Place(options.name, WHOLE_SOURCE)
        self._outage = next(iter(self._stored.open_at(self._source)), None)
        self._partitions: dict[str, PartitionSilences] = {}
        self._tidied: set[str] = set()
        self._review_at = 0.0
        self._needed_at = time.monotonic()
        self._unsaved: list[tuple[Place, Event]] = []

    def observe(self, pipeline: Pipeline | None, items: Items, problem: str | None) -> None:
        """Call it after each poll's items are handled. A broken source has no pipeline."""
        if not self._options.alert_on_silence:
            self._end_all(pipeline)
        else:
            batches = [item for item in items if isinstance(item, Batch)]
            has_rows = any(batch.tables for batch in batches)
            self._flow.observe(has_rows, problem is not None, time.monotonic())
            if pipeline is not None:
                self._watch_streams(pipeline, batches)
            self._watch_source(pipeline, has_rows, problem)
        if self._unsaved:
            self._save(pipeline)

    def _watch_streams(self, pipeline: Pipeline, batches: Sequence[Batch]) -> None:
        flowed, now = self._flow.flowed, time.time()
        known, self._partitions = self._partitions, {}
        for name, partition in pipeline.partitions.items():
            silences = known.get(name)
            if silences is None or silences.partition is not partition:
                opened = self._stored.open_at(partition.place)
                silences = PartitionSilences(partition, opened, flowed)
            self._partitions[name] = silences
        for batch in batches:
            if silences := self._partitions.get(batch.partition):
                self._add(silences.partition.place, silences.observe(batch, flowed, now))
        if time.monotonic() < self._review_at:
            return
        self._review_at = time.monotonic() + self._silent_after / _REVIEWS_IN_SILENT_AFTER
        is_planned = self._planned_work(now)
        for silences in self._partitions.values():
            events = silences.give_up(now - self._options.evict_after, now)
            events += silences.new_silences(flowed, self._silent_after, now, is_planned)
            self._add(silences.partition.place, events)

    def _watch_source(self, pipeline: Pipeline | None, has_rows: bool, problem: str | None) -> None:
        clock, now = time.monotonic(), time.time()
        reads_past = pipeline is not None and pipeline.source.health.past_read is not None
        expects_rows = any(silences.expects_rows for silences in self._partitions.values())
        is_standby = pipeline is not None and pipeline.is_standby and not expects_rows
        if is_standby or reads_past:
            self._flow.expect_nothing()
        if problem or not is_standby:
            self._needed_at = clock
        if self._outage is None:
            lasted = self._flow.outage(clock)
            if lasted is not None and not all(map(self._planned_work(now), self._keys() or [None])):
                self._outage = self._outage_event(now - lasted, problem, now)
                self._add(self._source, [self._outage])
        # A daemon with no used partition of its Kafka group gets no rows, though all is well.
        elif (has_rows and not problem) or clock - self._needed_at > self._silent_after:
            self._add(self._source, [end_of_silence(self._outage, True, now)])
            self._outage = None

    def _planned_work(self, now: float) -> Callable[[Key], bool]:
        """Tells whether a stream is in it. What is still silent at its end alerts then."""
        keys = {
            each.key
            for each in self._annotations.all()
            if each.kind == "planned" and each.monitor in (None, self._options.name)
            if (span := each.span_after(now)) and span[0] <= now
        }
        return lambda key: None in keys or key in keys

    def _keys(self) -> set[Key]:
        return {key for each in self._partitions.values() for key in each.partition.streams.live}

    def _outage_event(self, since: float, problem: str | None, now: float) -> Event:
        keys = self._keys()
        only_key = keys.pop() if len(keys) == 1 else None
        silence = Silence(self._source, only_key, since, "critical")
        what = "The source has been failing" if problem else "No rows from the source"
        return silence_event(silence, what, now, problem)

    def _end_all(self, pipeline: Pipeline | None) -> None:
        for name in {WHOLE_SOURCE, *(pipeline.partitions if pipeline else ())} - self._tidied:
            self._tidied.add(name)
            place = Place(self._options.name, name)
            opened = self._stored.open_at(place)
            self._add(place, [end_of_silence(event, False, time.time()) for event in opened])

    def _add(self, place: Place, events: Sequence[Event]) -> None:
        self._unsaved += [(place, event) for event in events]

    def _save(self, pipeline: Pipeline | None) -> None:
        if pipeline and any(event.kind == "change" for _, event in self._unsaved):
            # Else rows that are read again after a crash would pass for the stream's return.
            pipeline.checkpoint()
        sinks_for = self._dispatcher.sinks_for
        routed = [(place, Routed(event, sinks_for(event))) for place, event in self._unsaved]
        try:
            self._stored.record(routed)
        except WriteFailed as error:
            _log.debug(f"monitor {self._options.name}: silence alerts wait for the disk: {error}")
            return
        self._counts.events.update((event.kind, event.severity) for _, event in self._unsaved)
        self._unsaved = []
        self._dispatcher.wake()
