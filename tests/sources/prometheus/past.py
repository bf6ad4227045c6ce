"""A past for a real Prometheus, and a reader that takes it through the source."""

import math

from gseg_monitor.daemon.processing.streams import Streams
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.sources.prometheus.options import PrometheusOptions
from gseg_monitor.sources.prometheus.source import PrometheusSource
from gseg_monitor.tables.columns import Columns
from tests.support.programs import run_program
from tests.support.waiting import wait_until


def write_past(folder, series):
    """`series` maps a metric with its labels to {epoch seconds: value}."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = [
        f"{name} {value} {moment}\n"
        for name, samples in series.items()
        for moment, value in samples.items()
    ]
    text = folder / "past.txt"
    text.write_text("".join(lines) + "# EOF\n", encoding="utf-8")
    command = ["tsdb", "create-blocks-from", "--max-block-duration=1000h", "openmetrics"]
    run_program("promtool", *command, text, folder / "data")


class Reader:
    """Polls as the daemon does, on a clock that the test sets."""

    def __init__(self, url, queries, now, position=None, columns=None, **fields):
        self.now = now
        self.batches = []
        fields = {"step": 1, "settle": 0, "history": 5000} | fields
        options = PrometheusOptions(type="prometheus", url=url, queries=queries, **fields)
        self.source = PrometheusSource(options, columns or Columns(), lambda: self.now)
        self.source.open({"": position} if position else {})

    def poll(self):
        self.batches += self.source.poll(0.05, 1000)

    def catch_up(self, now=None):
        self.now = now or self.now

        def caught_up():
            self.poll()
            settled = self.now - self.source.reader.settle
            return self.batches and self.position["next_ms"] > 1000 * settled

        wait_until(caught_up, lambda: self.source.health)
        return self

    def problem(self, words):
        def has_it():
            self.poll()
            return words in (self.source.health.problem or "")

        wait_until(has_it, lambda: self.source.health)
        return self.source.health.problem

    @property
    def position(self):
        return self.batches[-1].position

    @property
    def notices(self):
        return {(notice.query, notice.kind): str(notice) for notice in self.source.health.notices}

    @property
    def alerting_events(self):
        """At a setting that leaves no room for chance."""
        streams = Streams("test", Settings(false_alarm_every=10**7))
        events = [event for batch in self.batches for event in streams.update(batch.tables)]
        return [event for event in events if event.is_alert]

    @property
    def alerts(self):
        """The events that open an alert."""
        first = {event.incident: event for event in reversed(self.alerting_events)}
        return sorted(first.values(), key=lambda event: event.detected_time)

    @property
    def rows(self):
        """For each key, its (time, {feature: value}) in order, without the missing cells."""
        streams = {}
        for batch in self.batches:
            for key, table in batch.tables:
                for time, values in zip(table.times.tolist(), table.values.tolist(), strict=True):
                    cells = zip(table.names, values, strict=True)
                    row = {name: value for name, value in cells if not math.isnan(value)}
                    streams.setdefault(key, []).append((time, row))
        return streams
