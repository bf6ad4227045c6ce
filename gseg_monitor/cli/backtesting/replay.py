"""One monitor's past through the daemon's own streams, at several values of `false_alarm_every`."""

import math
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from gseg_monitor.cli.backtesting.alternatives import alternatives
from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.daemon.processing.streams import Streams
from gseg_monitor.daemon.status import Counts
from gseg_monitor.monitor.events import Event, Severity, Time
from gseg_monitor.monitor.monitor import Trace
from gseg_monitor.report.recording import Recording
from gseg_monitor.sources.source import Batch
from gseg_monitor.tables.table import Key, Table


@dataclass(slots=True)
class DetectorRun:
    """The streams of every partition at one value of `false_alarm_every`, and what they raised."""

    options: MonitorOptions
    counts: Counts = field(default_factory=Counts)
    partitions: dict[str, Streams] = field(default_factory=dict)
    severities: dict[str, Severity] = field(default_factory=dict)
    """The last of each incident."""
    leading_features: Counter[str] = field(default_factory=Counter)
    """How many alerts each feature led."""
    alert_times: list[Time | None] = field(default_factory=list)

    @property
    def alerts(self) -> int:
        return len(self.alert_times)

    def feed(self, batch: Batch) -> list[tuple[Key, Table, Trace]]:
        options = self.options
        if batch.partition not in self.partitions:
            self.partitions[batch.partition] = Streams(
                options.name,
                options.detector,
                options.columns.counters,
                options.max_keys,
                counts=self.counts,
            )
        traced = self.partitions[batch.partition].trace(batch.tables, pools=batch.pools)
        for _, _, trace in traced:
            for event in trace.events:
                self._count(event)
        return traced

    def _count(self, event: Event) -> None:
        if event.is_alert and self.severities.get(event.incident, "info") == "info":
            self.leading_features.update(feature.name for feature in event.features[:1])
            self.alert_times.append(event.detected_time)
        self.severities[event.incident] = event.severity


class MonitorBacktest:
    def __init__(self, options: MonitorOptions, with_report: bool) -> None:
        self.options = options
        self.runs = {
            every: DetectorRun(_with_false_alarms(options, every))
            for every in alternatives(options.detector.false_alarm_every)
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

    def feed(self, batch: Batch) -> Iterator[Event]:
        """The events at the configured value."""
        with ThreadPoolExecutor(len(self.runs)) as threads:
            feeding = {every: threads.submit(run.feed, batch) for every, run in self.runs.items()}
        traced = {every: future.result() for every, future in feeding.items()}
        for key, table, trace in traced[self.options.detector.false_alarm_every]:
            if table.times is not None and table.dated:
                self.first_time = float(np.fmin.reduce(table.times, initial=self.first_time))
                self.last_time = float(np.fmax.reduce(table.times, initial=self.last_time))
            if self._with_report:
                self._recording(batch.partition).add(key, table, trace)
            yield from trace.events

    def _recording(self, partition: str) -> Recording:
        if partition not in self.recordings:
            window, counters = self.options.detector.window, self.options.columns.counters
            self.recordings[partition] = Recording(window, counters)
        return self.recordings[partition]


def _with_false_alarms(options: MonitorOptions, every: int | str) -> MonitorOptions:
    detector = replace(options.detector, false_alarm_every=every)
    return options.model_copy(update={"detector": detector})
