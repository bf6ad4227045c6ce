"""The rows around each incident of one stream, caught as they go by."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gseg_monitor.monitor.events import Event
from gseg_monitor.report.envelope import Envelope
from gseg_monitor.report.series import draw_named, feature_names, moved_names
from gseg_monitor.tables.table import Table

_ROWS_BEFORE = 100
_ROWS_AFTER = 60


@dataclass(slots=True)
class RecordedIncident:
    events: list[Event] = field(default_factory=list)
    close_up: Envelope = field(default_factory=Envelope)

    @property
    def is_open(self) -> bool:
        return self.events[-1].is_alert and not self.events[-1].ending


class CloseUps:
    def __init__(self, window: int) -> None:
        self._rows_kept = 2 * window + _ROWS_BEFORE
        self._recent: deque[tuple[int, Table]] = deque()
        """The last rows, each table with the number of its first row."""
        self._unfinished: dict[str, RecordedIncident] = {}
        """Incidents whose close-up wants rows that have not come yet."""

    def add(self, first: int, table: Table, raised: list[tuple[Event, RecordedIncident]]) -> None:
        """Take the rows from `first` on, and each event that they raised with its incident."""
        self._recent.append((first, table))
        for event, incident in raised:
            if not incident.events:
                oldest = self._recent[0][0]
                incident.close_up = Envelope(max(event.change_index - _ROWS_BEFORE, oldest))
            incident.events.append(event)
            self._unfinished[event.incident] = incident
        now = first + len(table)
        self._unfinished = {
            name: incident
            for name, incident in self._unfinished.items()
            if self._extend(incident, now)
        }
        self._forget_rows(now - self._rows_kept)

    def _extend(self, incident: RecordedIncident, now: int) -> bool:
        """Draw the rows that have come, and tell whether more are wanted."""
        close_up, last = incident.close_up, incident.events[-1]
        names = [name for event in incident.events for name in moved_names(event.features)]
        if joined := [name for name in names if name not in feature_names(close_up)]:
            self._draw(close_up, close_up.start, close_up.stop, joined)
        until = now + 1 if incident.is_open else last.detected_index + _ROWS_AFTER
        self._draw(close_up, close_up.stop, until, names)
        return now < until

    def _draw(self, close_up: Envelope, start: int, stop: int, names: Sequence[str]) -> None:
        for first, table in self._recent:
            low, high = max(start, first), min(stop, first + len(table))
            if low < high:
                draw_named(close_up, low, table.take(slice(low - first, high - first)), names)

    def _forget_rows(self, keep_from: int) -> None:
        while self._recent[0][0] + len(self._recent[0][1]) <= keep_from:
            self._recent.popleft()
        # Taken by index, which copies: a slice would keep the reader's whole batch alive.
        first, table = self._recent.pop()
        skipped = max(keep_from - first, 0)
        self._recent.append((first + skipped, table.take(np.arange(skipped, len(table)))))
