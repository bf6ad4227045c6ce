"""Watches one stream."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.common.arrays import Floats
from gseg_monitor.errors import require_whole
from gseg_monitor.graphs.metrics import Metric
from gseg_monitor.graphs.prepare import row_objects
from gseg_monitor.monitor.constants import FALSE_ALARM_ROWS
from gseg_monitor.monitor.events import Event
from gseg_monitor.monitor.inputs.objects import object_kinds
from gseg_monitor.monitor.settings import DEFAULT_WINDOW, MAX_FALSE_ALARM_EVERY, Settings
from gseg_monitor.monitor.snapshot.codec import SplitSnapshot, join_snapshot
from gseg_monitor.monitor.snapshot.stored_stream import load_stream, stored_stream
from gseg_monitor.monitor.stages import Stages, for_kernels
from gseg_monitor.tables.cells.times import epoch_seconds
from gseg_monitor.tables.python.frames import as_row, as_table
from gseg_monitor.tables.table import VERSION, Table

_NO_TIMES = np.empty(0)
_ROWS_AHEAD = 4_096
"""Once a feature has been retired, so many rows are laid out at a time, as more may follow."""
_UNNAMED = (np.ndarray, list, tuple)
"""The kinds of row whose cells are known only by their place."""


class Status(NamedTuple):
    rows: int
    warming_up: bool
    warm_up_rows: int
    change_score: float
    change_threshold: float
    interval_score: float
    interval_threshold: float
    open_incident: str | None
    missing_cells: int
    open_incidents: int = 0
    alert_level: float = math.nan
    """The quantity that decides, at the last row, as a share of its threshold."""
    learnt_rows: int = 0
    learnt_seconds: float | None = None
    learnt_share: float = 0.0
    """How full the memory is, from 0 to 1."""


class Trace(NamedTuple):
    events: list[Event]
    scores: Floats
    """The change scan's, for each row; NaN where it did not run."""
    thresholds: Floats
    alert_levels: Floats
    """The quantity that decides, as a share of its threshold; NaN while it is unknown."""


class Monitor:
    """Takes rows and returns events. `Settings` describes the keywords that tune it.

    `name` and `key` label the events. `counters` names the columns that are cumulative.
    """

    def __init__(
        self,
        *,
        window: int = DEFAULT_WINDOW,
        false_alarm_every: int | str = FALSE_ALARM_ROWS,
        graph: str = "knn",
        k: int | None = None,
        hop: int | None = None,
        metric: Metric = None,
        min_change: float = 0.0,
        dependence: bool = True,
        routine: bool = True,
        seed: int = 0,
        name: str = "default",
        key: str | None = None,
        counters: Sequence[str] = (),
        memory: int | str | None = None,
        min_duration: int | str = 0,
        alert_on: Mapping[str, Any] | None = None,
        deploy_warm_up: int | str = "10m",
    ) -> None:
        self.settings = Settings(
            *(window, false_alarm_every, graph, k, hop, metric, min_change, dependence, routine),
            *(seed, memory, min_duration, alert_on, deploy_warm_up),
        )
        counters = (counters,) if isinstance(counters, str) else tuple(counters)
        self._stages = Stages(self.settings, counters, name, key)

    def update(self, row: Any, time: Any = None) -> list[Event]:
        """Take one row: a number, a sequence, a dict, a text or a list of edges."""
        if callable(self.settings.metric):
            return self.update_many([row], None if time is None else [time])
        return self.trace(self._same_width(as_row(row, time), row)).events

    def update_many(self, rows: Any, times: Any = None) -> list[Event]:
        """Take a list, an array or a frame of rows. How they are batched changes no event."""
        if not callable(self.settings.metric) or isinstance(rows, Table):
            first = rows[0] if isinstance(rows, list | tuple) and rows else rows
            return self.trace(self._same_width(as_table(rows, times), first)).events
        cells = row_objects(rows)
        return self._take(as_table(Table((), np.empty((len(cells), 0))), times), cells).events

    def trace(self, table: Table) -> Trace:
        """As `update_many`, and with each row's score."""
        return self._take(table, None)

    @property
    def status(self) -> Status:
        rows, analysis, window = self._stages.rows, self._stages.analysis, self.settings.window
        counts = rows.ring.counts
        if analysis is None:
            unknown = (0.0, math.nan, 0.0, math.nan)
            return Status(counts.rows, True, window, *unknown, None, counts.missing_cells)
        state, alerts = analysis.detector.state, analysis.reviewer.tracker.open_alerts
        return Status(
            counts.rows,
            not analysis.detector.has_begun,
            window,
            state.change_score,
            state.change_threshold,
            state.interval_score,
            state.interval_threshold,
            alerts[-1] if alerts else None,
            counts.missing_cells,
            len(alerts),
            analysis.alert_level,
            *analysis.memory.learnt(),
        )

    def expected(self) -> dict[str, tuple[float, float, float]]:
        """Each feature's low, centre and high at the newest row, once it has had 30 values."""
        rows = self._stages.rows
        newest = self.expected_at(rows.times(max(rows.count - 1, 0), rows.count))
        return {name: tuple(ranges[0].tolist()) for name, ranges in newest.items()}

    def expected_at(self, times: Floats) -> dict[str, Floats]:
        """The same for any times, by what is known now: for each feature, a row for each time.

        Times are seconds since the epoch. NaN stands for any hour.
        """
        rows, analysis = self._stages.rows, self._stages.analysis
        if analysis is None:
            return {}
        ranges = analysis.expectation.at(for_kernels(np.asarray(times, float))) * rows.unit_factors
        known = ~np.isnan(analysis.memory.measures.tracks["centre"])
        places = np.flatnonzero(known[rows.first_column :]) + rows.first_column
        return {rows.names[place]: ranges[:, :, place].T.copy() for place in places}

    def annotate(self, kind: str | Annotation, **fields: Any) -> Annotation:
        """Tell it of a `deploy`, `planned` work, a `useless` alert or a real `incident`.

        It acts from the next row. One for another `monitor` or `key` has no effect.
        """
        annotation = kind if isinstance(kind, Annotation) else Annotation.create(kind, **fields)
        stages, known = self._stages, self._stages.knowledge.annotations
        if annotation.covers(stages.name, stages.key) and known.get(annotation.id) != annotation:
            known[annotation.id] = annotation
            stages.note_news(annotation)
        return annotation

    def withdraw(self, annotation: str | Annotation) -> bool:
        """Undo an annotation from the next row on, by itself or its id. False if it is unknown."""
        name = annotation.id if isinstance(annotation, Annotation) else annotation
        if known := self._stages.knowledge.annotations.pop(name, None):
            self._stages.note_news(known)
        return known is not None

    @property
    def annotations(self) -> tuple[Annotation, ...]:
        return tuple(self._stages.knowledge.annotations.values())

    @property
    def deploys(self) -> tuple[tuple[float, str], ...]:
        """The time and the text or version of each recent one, oldest first."""
        return tuple(each[:2] for each in self._stages.knowledge.deploys())

    @property
    def false_alarm_sharers(self) -> int:
        return self._stages.budget_sharers

    def share_false_alarms(self, streams: int) -> None:
        """From the next row, act as one of so many streams that share `false_alarm_every`."""
        require_whole("streams", streams, 1, MAX_FALSE_ALARM_EVERY)
        if streams != self._stages.budget_sharers:
            self._stages.share_budget(int(streams))

    def recent(self, rows: int) -> Table:
        """The last rows as the monitor took them; it keeps three windows, and at least 600."""
        kept = self._stages.rows
        return kept.table(max(kept.count - rows, kept.oldest_kept), kept.count)

    def snapshot(self) -> bytes:
        """All that `restore` needs to go on as if nothing had happened."""
        return join_snapshot(*self.split_snapshot())

    def split_snapshot(self) -> SplitSnapshot:
        """The same in parts, of which the pages seldom change."""
        return stored_stream(self._stages)

    @classmethod
    def restore(cls, snapshot: bytes, **keywords: Any) -> Self:
        """All settings but `metric`, `dependence`, `seed` and `counters` may have changed."""
        monitor = cls(**keywords)
        load_stream(monitor._stages, snapshot)
        return monitor

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies go through a snapshot, since some of the arrays share their memory."""
        labels = {name: getattr(self._stages, name) for name in ("name", "key", "counters")}
        settings = {field.name: getattr(self.settings, field.name) for field in fields(Settings)}
        keywords: dict[str, Any] = settings | labels
        return partial(self.restore, **keywords), (self.snapshot(),)

    def __repr__(self) -> str:
        stages = self._stages
        return f"Monitor({stages.name!r}, key={stages.key!r}, rows={stages.rows.count})"

    def _same_width(self, table: Table, given: Any) -> Table:
        if isinstance(given, _UNNAMED) and self.settings.metric != "precomputed":
            self._stages.width.check(table, self._stages.rows.count)
        return table

    def _take(self, table: Table, cells: Sequence[Any] | None) -> Trace:
        length, events = len(table), list[Event]()
        outputs = np.empty((length, 3))
        trace = Trace(events, *outputs.T)
        if not length:
            return trace
        table, releases = self._releases(table)
        if kinds := object_kinds(table, self.settings.metric):
            self._stages.expect_objects(kinds)
        stages, rows = self._stages, self._stages.rows
        objects = [cells or each.cells_of(table, rows.count) for each in rows.objects]
        times = _NO_TIMES if table.times is None else for_kernels(table.times)
        if table.dated != rows.dated and np.isfinite(times).any():
            rows.note_kind_of_times(table.dated)
            if rows.dated != table.dated:  # They are read as they would be among the other dates.
                times = epoch_seconds(times)
        if self.settings.metric == "precomputed" or callable(self.settings.metric):
            table = Table((), np.empty((length, 0)))
        done = 0
        for stop, version in (*releases, (length, None)):
            while done < stop:
                rest = slice(done, min(done + _ROWS_AHEAD, stop) if done else stop)
                part = table if rest == slice(0, length) else table.take(rest)
                later = [kind[rest] for kind in objects]
                done += stages.take(part, later, times[rest], outputs[rest], events)
            if version is not None:
                stages.note_version(version, times[stop] if len(times) else math.nan)
        return trace

    def _releases(self, table: Table) -> tuple[Table, list[tuple[int, str]]]:
        """The table without its versions, and the rows at which a new one shows."""
        if VERSION not in table.categories:
            return table, []
        others, last, found = dict(table.categories), self._stages.knowledge.version, []
        for row, version in enumerate(others.pop(VERSION)):
            if version is not None and version != last:
                found.append((row, last := version))
        return replace(table, categories=others), found
