"""The rows, expected ranges and alert levels around an event and all through an incident."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor.events import Event
from gseg_monitor.monitor.monitor import Monitor, Trace
from gseg_monitor.report.overview import RowsUpToNow
from gseg_monitor.report.series import (
    beside,
    expected_ranges,
    joined_traces,
    moved_names,
    named_columns,
    parts,
)
from gseg_monitor.tables.table import Key, Table

ROWS = 300
"""In an excerpt. A monitor keeps twice as many, so no row is lost between two parts of a chart."""
ROWS_BEFORE = 100
ROWS_AFTER = 100
COLUMNS = 6
ROUTINE_A_BATCH = 60
_ROUTINE_ROWS_FOLLOWED = 3_000


@dataclass(frozen=True, slots=True)
class Excerpt:
    """Rows of one stream, to be stored for the chart of `event`'s incident."""

    event: Event
    first_index: int
    rows: Table
    levels: Floats
    """The alert level at each row; NaN where it is unknown."""
    extends_chart: bool = False
    """Whether it is the next part of an incident's whole chart, and not a close-up of `event`."""


class Excerpts:
    """Those that several streams take during one batch.

    A backlog raises routine events by the thousand, so only some of them get one.
    """

    def __init__(self, open_alerts: Iterable[Event] = ()) -> None:
        """`open_alerts` were raised before the last restart, and come oldest first."""
        self._alerts: list[Excerpt] = []
        self._routine: list[Excerpt] = []
        self._open_alerts: defaultdict[Key, list[Event]] = defaultdict(list)
        self.keep_open_alerts(open_alerts)

    def has_room_for(self, event: Event) -> bool:
        return event.is_alert or len(self._routine) < ROUTINE_A_BATCH

    def add(self, excerpt: Excerpt) -> None:
        (self._alerts if excerpt.event.is_alert else self._routine).append(excerpt)

    def take(self) -> list[Excerpt]:
        """Alerts come last: an incident that became one keeps the alert's excerpt."""
        taken, self._routine, self._alerts = self._routine + self._alerts, [], []
        return taken

    def keep_open_alerts(self, events: Iterable[Event]) -> None:
        """Until their streams are in memory again."""
        for event in events:
            self._open_alerts[event.key].append(event)

    def take_open_alerts(self, key: Key) -> list[Event]:
        return self._open_alerts.pop(key, [])


@dataclass(slots=True)
class _FollowedIncident:
    event: Event
    """Its latest."""
    taken_to: int
    moved: list[str] = field(default_factory=list)
    """What its events have named. A later one may name only a feature that has joined."""


class ExcerptTaker:
    """Takes an excerpt at each event, and again once `ROWS_AFTER` more rows have come.

    While an incident is open it also passes on every row, about `ROWS` at a time.
    """

    def __init__(self, excerpts: Excerpts, key: Key = None) -> None:
        self._excerpts = excerpts
        self._unfinished: list[Event] = []
        self._levels = array("f")
        """Those of the latest rows. Appending to it costs less than joining NumPy's arrays."""
        self._followed: dict[str, _FollowedIncident] = {}
        for event in excerpts.take_open_alerts(key):
            self._follow(event)

    def trace(self, monitor: Monitor, table: Table) -> Trace:
        return joined_traces([self._trace(monitor, part) for part in parts(table, ROWS)])

    def latest_rows(self, monitor: Monitor) -> RowsUpToNow:
        """With every column."""
        table = monitor.recent(2 * ROWS)
        rows = beside(table, expected_ranges(monitor, table))
        return RowsUpToNow(monitor.status.rows - len(rows), rows, self._latest_levels(len(rows)))

    def up_to_now(self, monitor: Monitor, event: Event) -> Excerpt:
        """The latest rows, with the columns that `event` names."""
        return self._excerpt(monitor, event, range(monitor.status.rows), extends_chart=True)

    def flush(self, monitor: Monitor) -> None:
        """Pass on every row that a chart lacks, as the stream is about to leave memory."""
        for each in self._followed.values():
            rows = range(each.taken_to, monitor.status.rows)
            self._excerpts.add(self._excerpt(monitor, each.event, rows, extends_chart=True))
        latest = (each.event for each in self._followed.values())
        self._excerpts.keep_open_alerts(e for e in latest if e.is_alert and not e.ending)
        self._followed = {}

    def _trace(self, monitor: Monitor, table: Table) -> Trace:
        trace = monitor.trace(table)
        self._levels.extend(trace.alert_levels.tolist())
        if len(self._levels) > 2 * ROWS + ROWS_AFTER:
            self._levels = self._levels[-2 * ROWS :]
        if trace.events or self._unfinished or self._followed:
            status = monitor.status
            for event, rows, extends_chart in (
                *self._close_ups(trace.events, status.rows),
                *self._chart_parts(trace.events, status.rows, status.open_incidents),
            ):
                if self._excerpts.has_room_for(event):
                    self._excerpts.add(self._excerpt(monitor, event, rows, extends_chart))
        return trace

    def _latest_levels(self, rows: int) -> Floats:
        """Those from before a restart are unknown."""
        known = np.array(self._levels[-rows:] if rows else (), np.float64)
        return np.concatenate([np.full(rows - len(known), np.nan), known])

    def _close_ups(self, new: Sequence[Event], end: int) -> Iterator[tuple[Event, range, bool]]:
        finished = [event for event in self._unfinished if _stop(event) <= end]
        self._unfinished = [event for event in (*self._unfinished, *new) if _stop(event) > end]
        for event in (*finished, *new):
            stop = min(_stop(event), end)
            yield event, range(stop - ROWS, stop), False

    def _chart_parts(
        self, new: Sequence[Event], end: int, open_alerts: int
    ) -> Iterator[tuple[Event, range, bool]]:
        for event in new:
            self._follow(event)
        for incident, followed in list(self._followed.items()):
            event = followed.event
            stop = min(_stop(event), end) if event.ending else end
            is_complete = bool(event.ending) and stop == _stop(event)
            # An alert has no end if its stream has started afresh.
            is_alive = (
                open_alerts if event.is_alert else end - _stop(event) < _ROUTINE_ROWS_FOLLOWED
            )
            is_due = (event.is_alert and event in new) or stop - followed.taken_to >= ROWS
            if is_complete or (is_due and (event.ending or is_alive or event in new)):
                yield event, range(followed.taken_to, stop), True
                followed.taken_to = stop
            if is_complete or not (event.ending or is_alive):
                del self._followed[incident]

    def _follow(self, event: Event) -> None:
        first = _FollowedIncident(event, event.change_index - ROWS_BEFORE)
        followed = self._followed.setdefault(event.incident, first)
        followed.event = event
        followed.moved = list(dict.fromkeys([*followed.moved, *moved_names(event.features)]))

    def _excerpt(self, monitor: Monitor, event: Event, rows: range, extends_chart: bool) -> Excerpt:
        """Those of `rows` that the monitor still has, with the columns that moved most first."""
        end = monitor.status.rows
        table = monitor.recent(max(min(end - rows.start, 2 * ROWS), 0))
        first, levels = end - len(table), self._latest_levels(len(table))
        wanted = slice(max(rows.stop - first, 0))
        followed = self._followed.get(event.incident)
        earlier = followed.moved if followed else []
        names = list(dict.fromkeys([*earlier, *moved_names(event.features), *table.names]))[
            :COLUMNS
        ]
        table = named_columns(table.take(wanted), names)
        ranges = expected_ranges(monitor, table)
        return Excerpt(event, first, beside(table, ranges), levels[wanted], extends_chart)


def _stop(event: Event) -> int:
    return event.detected_index + ROWS_AFTER
