"""The silent streams and the empty columns of one partition."""

from collections.abc import Callable, Sequence

import numpy as np

from gseg_monitor.daemon.processing.partition import Partition
from gseg_monitor.daemon.silence.events import (
    Silence,
    column_list,
    columns_of,
    end_of_silence,
    raised_at,
    silence_event,
)
from gseg_monitor.daemon.silence.presence import StreamPresence
from gseg_monitor.monitor.events import Event, Severity
from gseg_monitor.sources.source import Batch
from gseg_monitor.tables.table import Key, Table

_ROWS_RECALLED = 600
"""After a restart, a stream's latest rows say which columns to expect of it."""


class PartitionSilences:
    """`flowed` is the clock of `SourceFlow`, and `now` the wall clock."""

    def __init__(self, partition: Partition, opened: Sequence[Event], flowed: float) -> None:
        self.partition = partition
        self._open = list(opened)
        self._expected: dict[Key, StreamPresence] = {}
        """A stream or a column with an open silence is left out, and so is reported once."""
        self._in_history = False
        for key, stream in partition.streams.live.items():
            presence = self._expected[key] = StreamPresence(flowed)
            recent = stream.monitor.recent(_ROWS_RECALLED)
            presence.observe(recent, flowed)
            presence.forget(_category_features(recent))
        for event in opened:
            self._stop_expecting(event)

    @property
    def expects_rows(self) -> bool:
        return bool(self._expected)

    def observe(self, batch: Batch, flowed: float, now: float) -> list[Event]:
        """The ends of the silences that the batch breaks."""
        for key, table in batch.tables:
            if key in self._expected:
                self._expected[key].observe(table, flowed)
            elif key in self.partition.streams.live:
                self._expected[key] = StreamPresence(flowed)
                self._expected[key].observe(table, flowed)
        events = self._close([each for each in self._open if self._has_returned(each)], True, now)
        if self._in_history and batch.tables and not batch.historical:
            events += self._gone_before_the_start({key for key, _ in batch.tables}, now)
        if batch.tables:
            self._in_history = batch.historical
        return events

    def new_silences(
        self, flowed: float, silent_after: float, now: float, is_planned: Callable[[Key], bool]
    ) -> list[Event]:
        if self._in_history:
            return []
        since, events = now - silent_after, []
        for key, presence in list(self._expected.items()):
            if is_planned(key):
                continue
            if flowed - presence.seen_at >= silent_after:
                events.append(self._raise(key, (), "warning", since, now))
            elif columns := presence.empty_columns(silent_after):
                events.append(self._raise(key, columns, "warning", since, now))
        return events

    def give_up(self, raised_before: float, now: float) -> list[Event]:
        """End the silences of what is gone for good, such as a host that was shut down."""
        return self._close([e for e in self._open if raised_at(e) <= raised_before], False, now)

    def _gone_before_the_start(self, present: set[Key], now: float) -> list[Event]:
        """What only a source's past had wakes nobody. It is recorded, for a restart to know."""
        events = []
        for key, presence in list(self._expected.items()):
            if key not in present:
                events.append(self._raise(key, (), "info", now, now))
            elif columns := presence.empty_columns(0):
                events.append(self._raise(key, columns, "info", now, now))
        return events

    def _raise(
        self, key: Key, columns: Sequence[str], severity: Severity, since: float, now: float
    ) -> Event:
        stream = self.partition.streams.live.get(key)
        if stream and not columns:
            since = min(stream.last_row_at, since)
        row = stream.monitor.status.rows if stream else 0
        silence = Silence(self.partition.place, key, since, severity, row, columns)
        what = f"No values of {column_list(columns)}" if columns else "No rows from this stream"
        event = silence_event(silence, what, now)
        self._open.append(event)
        self._stop_expecting(event)
        return event

    def _close(self, events: list[Event], returned: bool, now: float) -> list[Event]:
        if ended := {event.incident for event in events}:
            self._open = [event for event in self._open if event.incident not in ended]
        return [end_of_silence(event, returned, now) for event in events]

    def _has_returned(self, event: Event) -> bool:
        presence = self._expected.get(event.key)
        return presence is not None and all(map(presence.has_value, columns_of(event)))

    def _stop_expecting(self, event: Event) -> None:
        if not event.features:
            self._expected.pop(event.key, None)
        elif presence := self._expected.get(event.key):
            presence.forget(columns_of(event))


def _category_features(recent: Table) -> list[str]:
    """A monitor keeps a category as features such as `status=ok`, which are no columns."""
    return [
        name
        for name, cells in zip(recent.names, recent.values.T, strict=True)
        if "=" in name and "{" not in name and np.isin(cells[~np.isnan(cells)], (0, 1)).all()
    ]
