"""One monitor's past through the daemon's own streams, at several values of `false_alarm_every`."""

import math
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.cli.backtesting.alternatives import alternatives
from gseg_monitor.cli.backtesting.known_incidents import Catches, catches
from gseg_monitor.cli.event_listing import by_time
from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.daemon.processing.streams import Streams
from gseg_monitor.daemon.status import Counts
from gseg_monitor.monitor.events import Event, Severity, Time
from gseg_monitor.monitor.monitor import Trace
from gseg_monitor.report.recording import Recording
from gseg_monitor.situations.situations import Situations
from gseg_monitor.sources.source import Batch
from gseg_monitor.tables.table import Key, Table


@dataclass(slots=True)
class DetectorRun:
    """The streams of every partition at one value of `false_alarm_every`, and what they raised."""

    options: MonitorOptions
    annotations: Sequence[Annotation]
    counts: Counts = field(default_factory=Counts)
    partitions: dict[str, Streams] = field(default_factory=dict)
    severities: dict[str, Severity] = field(default_factory=dict)
    """The last of each incident."""
    leading_features: Counter[str] = field(default_factory=Counter)
    """How many alerts each feature led."""
    alert_times: list[Time | None] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    @property
    def alerts(self) -> int:
        return len(self.alert_times)

    def feed(self, batch: Batch, recording: Recording | None) -> list[tuple[Key, Table, Trace]]:
        options = self.options
        if batch.partition not in self.partitions:
            self.partitions[batch.partition] = Streams(
                options.name,
                options.detector,
                options.columns.counters,
                options.max_keys,
                counts=self.counts,
                share_false_alarms=options.false_alarms_per == "monitor",
                recording=recording,
            )
        streams = self.partitions[batch.partition]
        streams.annotate(self.annotations, replaying=True)
        streams.elsewhere = sum(len(s.live) for s in self.partitions.values() if s is not streams)
        traced = streams.trace(batch.tables, pools=batch.pools)
        for _, _, trace in traced:
            for event in trace.events:
                self._count(event)
        return traced

    def _count(self, event: Event) -> None:
        if event.is_alert and self.severities.get(event.incident, "info") == "info":
            self.leading_features.update(feature.name for feature in event.features[:1])
            self.alert_times.append(event.detected_time)
        self.severities[event.incident] = event.severity
        self.events.append(event)


class MonitorBacktest:
    def __init__(
        self, options: MonitorOptions, annotations: Sequence[Annotation], with_report: bool
    ) -> None:
        self.options = options
        self.annotations = [each for each in annotations if each.monitor in (None, options.name)]
        knows_incidents = any(each.kind == "incident" for each in self.annotations)
        self.runs = {
            every: DetectorRun(_with_false_alarms(options, every), self.annotations)
            for every in alternatives(options.detector.false_alarm_every, knows_incidents)
        }
        self.configured = self.runs[options.detector.false_alarm_every]
        self.recordings: dict[str, Recording] = {}
        """By partition."""
        self.first_time, self.last_time = math.inf, -math.inf
        self._with_report = with_report

    @property
    def seconds(self) -> float | None:
        """From the first row to the last, if rows have dates."""
        return self.last_time - self.first_time if self.last_time > self.first_time else None

    @cached_property
    def catches(self) -> dict[int | str, Catches]:
        """Of each run, once all rows are in. Empty if they hold no known incident."""
        known = [each for each in self.annotations if each.kind == "incident" and self._saw(each)]
        return {every: catches(known, run.events) for every, run in self.runs.items() if known}

    def feed(self, batch: Batch) -> None:
        recording = self._recording(batch.partition) if self._with_report else None
        with ThreadPoolExecutor(len(self.runs)) as threads:
            feeding = {
                every: threads.submit(
                    run.feed, batch, recording if run is self.configured else None
                )
                for every, run in self.runs.items()
            }
        traced = {every: future.result() for every, future in feeding.items()}
        for key, table, trace in traced[self.options.detector.false_alarm_every]:
            if table.times is not None and table.dated:
                self.first_time = float(np.fmin.reduce(table.times, initial=self.first_time))
                self.last_time = float(np.fmax.reduce(table.times, initial=self.last_time))
            if recording:
                recording.add(key, table, trace)

    def _saw(self, known: Annotation) -> bool:
        """Whether the backtest could have caught it."""
        run = self.configured
        if known.start is None or known.end is None:
            return known.incident in run.severities
        if self.seconds and (known.end < self.first_time or known.start > self.last_time):
            return False
        return known.key is None or any(known.key in each.live for each in run.partitions.values())

    def _recording(self, partition: str) -> Recording:
        if partition not in self.recordings:
            window, counters = self.options.detector.window, self.options.columns.counters
            self.recordings[partition] = Recording(window, counters)
        return self.recordings[partition]


def join_situations(tests: Sequence[MonitorBacktest]) -> list[Event]:
    """Give every run's alerts their situations. Returns the configured runs' events, by time."""
    events = Situations().assign(by_time(e for test in tests for e in test.configured.events))
    for test in tests:
        for run in test.runs.values():
            if run is test.configured:
                run.events = [event for event in events if event.monitor == test.options.name]
            else:
                run.events = Situations().assign(run.events)
    return events


def _with_false_alarms(options: MonitorOptions, every: int | str) -> MonitorOptions:
    detector = replace(options.detector, false_alarm_every=every)
    return options.model_copy(update={"detector": detector})
