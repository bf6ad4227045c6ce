"""The dispatcher's outbox, kept in the state file."""

import json
import logging
from collections import Counter
from collections.abc import Sequence
from sqlite3 import Connection
from typing import Any

from gseg_monitor.daemon.state.database import Database
from gseg_monitor.daemon.state.records import (
    AT_PLACE,
    WHOLE_SOURCE,
    Place,
    Routed,
    event_from_text,
    event_text,
)
from gseg_monitor.monitor.events import Event
from gseg_monitor.sinks.delivery.outbox import FollowUp

MAX_WAITING = 100_000
"""For each sink."""

_LATEST = 5_000
_TRAVELLING = "sink, event_id, incident, stored_at, due, note, body"
_VISIBLE = "refusal IS NULL AND NOT held"

_log = logging.getLogger(__name__)


class StoredOutbox:
    """Methods that take a connection write within the caller's transaction.

    The entries of a partition that another daemon may own are held: no sink sees them.
    """

    def __init__(self, database: Database) -> None:
        self.dropped: Counter[str] = Counter()
        self._database = database

    def waiting(self, sink: str, limit: int) -> Sequence[Event]:
        entries = self._entries(sink, "due IS NULL ORDER BY sequence LIMIT ?", limit)
        return [event for event, _, _ in entries]

    def waiting_since(self, sink: str) -> float | None:
        rows = self._database.read(
            f"SELECT stored_at FROM outbox WHERE sink = ? AND {_VISIBLE} AND due IS NULL "
            "ORDER BY sequence LIMIT 1",
            sink,
        )
        return rows[0][0] if rows else None

    def follow_ups(self, sink: str, limit: int) -> Sequence[FollowUp]:
        entries = self._entries(sink, "due IS NOT NULL ORDER BY due, sequence LIMIT ?", limit)
        return [FollowUp(*entry) for entry in entries]

    def follow_up(self, sink: str, incident: str) -> FollowUp | None:
        entries = self._entries(sink, "incident = ? AND +due IS NOT NULL", incident)
        return FollowUp(*entries[-1]) if entries else None

    def settle(self, sink: str, done: Sequence[str], follow_ups: Sequence[FollowUp]) -> None:
        with self._database.transaction() as connection:
            connection.executemany(
                "DELETE FROM outbox WHERE sink = ? AND event_id = ?",
                [(sink, event_id) for event_id in done],
            )
            connection.executemany(
                "UPDATE outbox SET due = ?, note = ? WHERE sink = ? AND event_id = ?",
                [(each.due, each.note, sink, each.event.id) for each in follow_ups],
            )

    def refuse(self, sink: str, event_ids: Sequence[str], reason: str) -> None:
        with self._database.transaction() as connection:
            connection.executemany(
                "UPDATE outbox SET refusal = ? WHERE sink = ? AND event_id = ?",
                [(reason, sink, event_id) for event_id in event_ids],
            )

    def backlog(self) -> dict[str, tuple[int, float]]:
        """For each sink with waiting events: how many, and since when."""
        rows = self._database.read(
            f"SELECT sink, count(*), min(stored_at) FROM outbox WHERE {_VISIBLE} AND due IS NULL "
            "GROUP BY sink"
        )
        return {sink: (count, since) for sink, count, since in rows}

    def refused_since(self, moment: float) -> dict[str, int]:
        """For each sink, how many of the events raised since then wait for `resend`."""
        query = (
            "SELECT sink, count(*) FROM outbox "
            "WHERE refusal IS NOT NULL AND NOT held AND stored_at >= ? GROUP BY sink"
        )
        return dict(self._database.read(query, moment))

    def add(self, connection: Connection, place: Place, routed: Routed, now: float) -> None:
        event, body = routed.event, event_text(routed.event)
        entries = [(sink, event.id, event.incident, now, None, None, body) for sink in routed.sinks]
        _insert(connection, place, entries)

    def hold(self, connection: Connection, monitor: str, owned: Sequence[str] | None) -> None:
        """Hold the monitor's entries, but for those of the `owned` partitions. None owns all."""
        connection.execute(
            "UPDATE outbox SET held = NOT held WHERE monitor = ? AND part != ? "
            "AND held = (? OR part IN (SELECT value FROM json_each(?)))",
            (monitor, WHOLE_SOURCE, owned is None, json.dumps(owned or [])),
        )

    def export(self, place: Place) -> list[Any]:
        """The partition's unsettled entries, as JSON types."""
        return self._database.read(
            f"SELECT {_TRAVELLING} FROM outbox WHERE {AT_PLACE} AND refusal IS NULL "
            "ORDER BY sequence",
            *place,
        )

    def latest_events(self, place: Place) -> list[Event]:
        """Those of the partition that wait for a sink, or that a sink holds open."""
        query = f"SELECT DISTINCT body FROM outbox WHERE {AT_PLACE} ORDER BY sequence DESC LIMIT ?"
        rows = self._database.read(query, *place, _LATEST)[::-1]
        return [event for (body,) in rows if (event := event_from_text(body))]

    def replace(self, connection: Connection, place: Place, exported: Sequence[Any]) -> None:
        connection.execute(f"DELETE FROM outbox WHERE {AT_PLACE} AND refusal IS NULL", place)
        _insert(connection, place, exported)

    def prune(self, connection: Connection, before: float) -> None:
        """Age ends refused and held entries. Only the limit on a queue ends a waiting one."""
        connection.execute(
            "DELETE FROM outbox WHERE stored_at < ? AND (refusal IS NOT NULL OR held)", (before,)
        )
        for sink, (count, _) in self.backlog().items():
            if (excess := count - MAX_WAITING) > 0:
                connection.execute(
                    "DELETE FROM outbox WHERE sequence IN (SELECT sequence FROM outbox "
                    f"WHERE sink = ? AND {_VISIBLE} AND due IS NULL ORDER BY sequence LIMIT ?)",
                    (sink, excess),
                )
                self.dropped[sink] += excess
                _log.error(
                    f"sink {sink}: more than {MAX_WAITING:,} events wait for it; "
                    f"the oldest {excess:,} are dropped"
                )

    def _entries(self, sink: str, selection: str, parameter: object) -> list[Any]:
        """Each entry's event, due and note. A damaged one is refused, lest it block its sink."""
        query = f"SELECT event_id, body, due, note FROM outbox WHERE sink = ? AND {_VISIBLE} AND "
        entries = []
        for event_id, body, due, note in self._database.read(query + selection, sink, parameter):
            if (event := event_from_text(body)) is None:
                _log.error(f"sink {sink}: the stored event {event_id} is damaged and is not sent")
                self.refuse(sink, [event_id], "damaged in the state file")
                return self._entries(sink, selection, parameter)
            entries.append((event, due, note))
        return entries


def _insert(connection: Connection, place: Place, entries: Sequence[Any]) -> None:
    connection.executemany(
        f"INSERT OR IGNORE INTO outbox (monitor, part, {_TRAVELLING}) "
        "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        [(*place, *entry) for entry in entries],
    )
