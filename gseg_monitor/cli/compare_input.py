"""The rows that `compare` needs, from a file or from a configuration's sources."""

import math
import time
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gseg_monitor.annotations.fields import given_seconds
from gseg_monitor.cli.flags import given_fields
from gseg_monitor.cli.progress import progress_bar, source_remarks
from gseg_monitor.cli.reading import Reading
from gseg_monitor.cli.terminal import note
from gseg_monitor.common.durations import parse_duration
from gseg_monitor.common.failures import Unavailable
from gseg_monitor.comparison.compare import ROWS_AFTER, SECONDS_AFTER
from gseg_monitor.comparison.two_sample import ROWS_BEFORE
from gseg_monitor.daemon.configuration.loading import load_config
from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.daemon.processing.source_types import describe_source, read_past
from gseg_monitor.errors import InputError, suggestion
from gseg_monitor.monitor.events import event_time
from gseg_monitor.sources.files.file_format import FileFormat
from gseg_monitor.sources.prometheus.options import PrometheusOptions
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.counters import increments
from gseg_monitor.tables.roles.names import fold
from gseg_monitor.tables.table import Key, Table, concatenate

_UNKNOWN_STEP = 60.0
"""Decides how much to fetch from a source that does not state its step."""
_GROUPS_SECONDS = 3_600.0
_MOST_ROWS_AFTER = 20_000


@dataclass(frozen=True, slots=True)
class StreamLabel:
    """Names a stream, or with `--by` a group."""

    monitor: str | None
    key: Key
    is_joined: bool
    """Whether the key has several columns."""
    shows_monitor: bool = False

    @property
    def name(self) -> str | None:
        if self.key is None or not self.shows_monitor:
            return self.monitor if self.key is None else self.key
        return f"{self.monitor} / {self.key}"


@dataclass(frozen=True, slots=True)
class ComparedSpan:
    """In epoch seconds; for rows without dates, in their own times or else in rows."""

    at: float | None
    start: float | None
    end: float | None

    @classmethod
    def of(cls, arguments: Namespace) -> "ComparedSpan":
        before, after = (_length(flag, getattr(arguments, flag)) for flag in ("before", "after"))
        if arguments.by is not None and before:
            raise InputError("--by compares the rows from --at on, so --before does not apply")
        if arguments.at is None:
            if after:
                raise InputError("--after counts from --at; for the last hour, give --at 1h")
            return cls(None, None, None)
        at = _moment(arguments.at)
        start = at if arguments.by is not None else at - before if before else None
        return cls(at, start, at + after if after else None)


def _moment(text: str) -> float:
    with suppress(InputError):
        return time.time() - parse_duration(text)
    try:
        return given_seconds(text)
    except InputError as error:
        raise InputError(f"--at {error}, or how long ago, such as 20m; not {text!r}") from None


def _length(flag: str, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        length = float(text) if text.replace(".", "", 1).isdecimal() else parse_duration(text)
    except InputError as error:
        raise InputError(f"--{flag}: {error}") from None
    if not length:
        raise InputError(f"--{flag} must be longer than zero")
    return length


@dataclass(slots=True)
class ComparedRows:
    title: str
    tables: dict[StreamLabel, Table] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    first: float = math.inf
    last: float = -math.inf
    dated: bool = False

    @property
    def extent(self) -> str:
        if self.first > self.last:
            return "no rows were read"
        first, last = (event_time(each, self.dated) for each in (self.first, self.last))
        return f"those read run from {first} to {last}"

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            note(text)

    def collect(
        self,
        tables: Iterable[tuple[StreamLabel, Table]],
        counters: Sequence[str],
        span: ComparedSpan,
    ) -> None:
        """Rows that are too far from `at` are dropped as they come, so a file may be any size."""
        parts: dict[StreamLabel, list[Table]] = {}
        seen: dict[StreamLabel, int] = {}
        for label, table in tables:
            times, first = table.times, seen.get(label, 0)
            if times is None:
                times = np.arange(first, first + len(table), dtype=float)
                table = replace(table, times=times, dated=False)
            seen[label] = first + len(table)
            self.first = float(np.fmin.reduce(times, initial=self.first))
            self.last = float(np.fmax.reduce(times, initial=self.last))
            self.dated = table.dated
            kept = parts.setdefault(label, [])
            kept.append(table)
            if seen[label] // _MOST_ROWS_AFTER > first // _MOST_ROWS_AFTER:
                kept[:] = [_within(concatenate(kept), span)]
        for label, kept in parts.items():
            if len(table := _within(concatenate(kept), span)):
                self.tables[label] = increments(table, counters) if counters else table


def _within(table: Table, span: ComparedSpan) -> Table:
    """In the order of their times. Without `at`, the newest."""
    assert table.times is not None
    order = np.argsort(table.times, kind="stable")
    times = table.times[order]
    start = np.searchsorted(times, -math.inf if span.start is None else span.start)
    stop = np.searchsorted(times, math.inf if span.end is None else span.end)
    if span.at is None:
        return table.take(order[max(stop - _MOST_ROWS_AFTER, 0) : stop])
    at = np.searchsorted(times, span.at)
    return table.take(order[max(start, at - ROWS_BEFORE) : min(stop, at + _MOST_ROWS_AFTER)])


def read_streams(arguments: Namespace, span: ComparedSpan) -> ComparedRows:
    if Path(arguments.file).suffix.lower() in (".yaml", ".yml"):
        return _from_sources(arguments, span)
    if arguments.monitor:
        raise InputError("--monitor needs a configuration, whose name ends in .yaml")
    columns = _grouped(Columns(**given_fields(arguments, Columns)), arguments.by)
    reading = Reading(
        Namespace(**vars(arguments) | {"key": columns.key, "version": columns.version})
    )
    streams = ComparedRows(reading.title, notes=reading.notes)
    labelled = (
        (StreamLabel(None, key, len(columns.keys) > 1), table)
        for batch in reading.batches()
        for key, table in batch.tables
    )
    streams.collect(labelled, columns.counters, span)
    return streams


def _grouped(columns: Columns, by: str | None) -> Columns:
    if by is None or fold(by) in map(fold, columns.keys):
        return columns
    return replace(columns, key=(*columns.keys, by), version=None)


def _from_sources(arguments: Namespace, span: ComparedSpan) -> ComparedRows:
    if given_fields(arguments, Columns).keys() - {"ignore"} or given_fields(arguments, FileFormat):
        raise InputError("a configuration says how its sources are read, so only --ignore applies")
    path = Path(arguments.file)
    monitors = {monitor.name: monitor for monitor in load_config(path).monitors}
    chosen = list(dict.fromkeys(arguments.monitor or monitors))
    for name in chosen:
        if name not in monitors:
            raise InputError(f"no monitor is named {name!r}{suggestion(name, monitors)}")
    streams = ComparedRows(path.name)
    for name in chosen:
        options = _split_by(monitors[name], arguments.by)
        ignored = (*options.columns.ignore, *getattr(arguments, "ignore", ()))
        options = options.model_copy(update={"columns": replace(options.columns, ignore=ignored)})
        streams.note(f"{name}: reading {describe_source(options)}")
        label = StreamLabel(name, None, len(options.columns.keys) > 1, len(chosen) > 1)
        try:
            with source_remarks(streams.note):
                tables = _fetch(options, span, arguments.by is not None, streams)
                labelled = ((replace(label, key=key), table) for key, table in tables)
                streams.collect(labelled, options.columns.counters, span)
        except (InputError, Unavailable) as error:
            raise type(error)(f"monitor {name}: {error}") from None
    return streams


def _split_by(options: MonitorOptions, by: str | None) -> MonitorOptions:
    """With the key in `columns`, and `by` as a part of it."""
    source, columns = options.source, options.columns
    if isinstance(source, PrometheusOptions):
        columns = replace(columns, key=tuple(source.key_labels) or columns.keys)
        pooled = [label for label in source.pool_labels if label != by]
        source = source.model_copy(update={"key_labels": [], "pool_labels": pooled})
    return options.model_copy(update={"source": source, "columns": _grouped(columns, by)})


def _fetch(
    options: MonitorOptions, span: ComparedSpan, by_group: bool, streams: ComparedRows
) -> Iterator[tuple[Key, Table]]:
    """Only the span that is needed, except from a file, whose times may be of any kind."""
    since = until = None
    if options.source.type != "file":
        step = getattr(options.source, "step", _UNKNOWN_STEP)
        now = time.time()
        at = now - max(_GROUPS_SECONDS, ROWS_AFTER * step) if span.at is None else span.at
        if at >= now:
            raise InputError("--at lies in the future; a time without a zone is in UTC")
        usual_end = now if by_group else at + max(SECONDS_AFTER, (ROWS_AFTER + 1) * step)
        until = min(span.end or usual_end, now)
        since = until - (span.start or (at if by_group else at - ROWS_BEFORE * step))
    skipped = 0
    with progress_bar(options.name) as advance, closing(read_past(options, since, until)) as past:
        for batch, share in past:
            if batch.rejected and not skipped:
                first = batch.rejected[0]
                streams.note(f"{options.name}: skipped {first.place}: {first.detail}")
            skipped += len(batch.rejected)
            yield from batch.tables
            advance(round(1000 * (share or 0)), None if share is None else 1000)
    if skipped > 1:
        streams.note(f"{options.name}: skipped {skipped:,} records in all")
