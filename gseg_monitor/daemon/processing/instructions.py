"""What a stream's monitor is told between two rows. The journal keeps it with the rows."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.monitor.monitor import Monitor, Trace
from gseg_monitor.tables.table import Key, Table


class Instruction(NamedTuple):
    row: int
    """It comes before this row of its table."""
    withdrawn: Sequence[str] = ()
    added: Sequence[Annotation] = ()
    sharers: int | None = None
    """How many streams share the false alarms from now on."""


class MonitorAnnotations:
    """Those that cover one monitor. `replaying` withholds each verdict until it was `created`."""

    def __init__(self, name: str, annotations: Sequence[Annotation], replaying: bool) -> None:
        self.all = annotations
        self._replaying = replaying
        self._by_key: defaultdict[Key, list[Annotation]] = defaultdict(list)
        for annotation in annotations:
            if annotation.monitor in (None, name):
                self._by_key[annotation.key].append(annotation)

    def covering(self, key: Key) -> dict[str, Annotation]:
        own = self._by_key.get(key, ()) if key is not None else ()
        return {each.id: each for each in (*self._by_key.get(None, ()), *own)}

    def known_after(self, annotation: Annotation, dated: bool) -> float:
        """A stream must not learn of an incident ahead of its rows: that would be hindsight."""
        times = [annotation.end] if annotation.kind == "incident" else []
        if self._replaying and dated and annotation.kind in ("incident", "useless"):
            times.append(annotation.created)
        return max((time for time in times if time is not None), default=-math.inf)


class Instructor:
    """Keeps one monitor up to date. Its own state can be lost, since the monitor's decides."""

    __slots__ = ("_annotations", "_key", "_sharers", "_waiting")

    def __init__(self, key: Key) -> None:
        self._key = key
        self._annotations: MonitorAnnotations | None = None
        self._sharers = 0
        self._waiting: list[Annotation] = []

    def instructions(
        self, monitor: Monitor, table: Table, annotations: MonitorAnnotations, sharers: int
    ) -> list[Instruction]:
        """For the monitor's next rows, in their order. The caller must carry them out."""
        found: list[Instruction] = []
        if not len(table):
            return found
        if sharers != self._sharers:
            self._sharers = sharers
            if sharers != monitor.false_alarm_sharers:
                found.append(Instruction(0, sharers=sharers))
        if annotations is not self._annotations:
            self._annotations, wanted = annotations, annotations.covering(self._key)
            held = {each.id: each for each in monitor.annotations}
            self._waiting = [each for each in wanted.values() if held.get(each.id) != each]
            if withdrawn := [each.id for each in held.values() if wanted.get(each.id) != each]:
                found.append(Instruction(0, withdrawn))
        if self._waiting:
            found += self._take_due(annotations, table, monitor.status.rows)
        return found

    def _take_due(
        self, annotations: MonitorAnnotations, table: Table, first_row: int
    ) -> list[Instruction]:
        dated = table.times is not None and table.dated
        times = first_row + np.arange(len(table)) if table.times is None else table.times
        # The latest time so far, above -inf so that a row without one still gets what is due.
        latest = np.maximum.accumulate(np.fmax(times, np.finfo(float).min))
        known_after = [annotations.known_after(each, dated) for each in self._waiting]
        by_row: defaultdict[int, list[Annotation]] = defaultdict(list)
        for row, each in zip(latest.searchsorted(known_after, "right"), self._waiting, strict=True):
            by_row[int(row)].append(each)
        self._waiting = by_row.pop(len(table), [])
        return [Instruction(row, added=by_row[row]) for row in sorted(by_row)]


def trace_instructed(
    monitor: Monitor,
    table: Table,
    instructions: Sequence[Instruction],
    trace: Callable[[Table], Trace],
) -> Trace:
    """Give `trace` the rows in parts, and the monitor each instruction in between."""
    if not instructions:
        return trace(table)
    parts, done = [], 0
    for row, withdrawn, added, sharers in instructions:
        if row > done:
            parts.append(trace(table.take(slice(done, row))))
            done = row
        for annotation_id in withdrawn:
            monitor.withdraw(annotation_id)
        for annotation in added:
            monitor.annotate(annotation)
        if sharers is not None:
            monitor.share_false_alarms(sharers)
    parts.append(trace(table.take(slice(done, None)) if done else table))
    events, *tracks = zip(*parts, strict=True)
    return Trace([event for part in events for event in part], *map(np.concatenate, tracks))
