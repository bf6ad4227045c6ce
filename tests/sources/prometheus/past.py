"""A past for a real Prometheus, and a reader that takes it through the source."""

import math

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
    run_program("promtool", "tsdb", "create-blocks-from", "openmetrics", text, folder / "data")


class Reader:
    """Polls as the daemon does, on a clock that the test sets."""

    def __init__(self, url, queries, now, position=None, columns=None, **fields):
        self.now = now
        self.batches = []
        fields = {"step": 1, "settle": 0} | fields
        options = PrometheusOptions(type="prometheus", url=url, queries=queries, **fields)
        self.source = PrometheusSource(options, columns or Columns(), lambda: self.now)
        self.source.open({"": position} if position else {})
        self._settle = options.settle

    def poll(self):
        self.batches += self.source.poll(0.05, 1000)

    def catch_up(self, now=None):
        self.now = now or self.now

        def caught_up():
            self.poll()
            return self.batches and self.position["next_ms"] > 1000 * (self.now - self._settle)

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
