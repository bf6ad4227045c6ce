"""Past events and the rows around them, for the status page and for recognising repeats."""

import json
from collections.abc import Sequence
from sqlite3 import Connection

import numpy as np

from gseg_monitor.common.event_words import is_silence
from gseg_monitor.daemon.processing.excerpts import Excerpt
from gseg_monitor.daemon.state.charts import add_to_chart, prune_charts, stored_chart
from gseg_monitor.daemon.state.database import Database
from gseg_monitor.daemon.state.records import (
    AT_PLACE,
    ENDS_INCIDENT,
    Place,
    event_from_text,
    event_text,
)
from gseg_monitor.monitor.events import Event
from gseg_monitor.report.overview import IncidentRecord
from gseg_monitor.tables.table import Table

MAX_EXCERPTS = 1_000
"""Of incidents that alerted, and as many again of routine ones."""

_CELL = np.dtype("<f8")
_LEADING_COLUMNS = 3
"""Time, alert level and 1 come before the features. Version 1 had a score and its threshold."""
_MOST_OPEN_ALERTS = 10_000
_DETECTED_AT = """strftime('%s', substr(body, instr(body, '"detected_time":"') + 17, 19)) + 0"""
"""In whole seconds, or NULL if it is no date. SQLite's JSON functions would refuse a NaN."""


class EventHistory:
    """Methods that take a connection write within the caller's transaction."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, connection: Connection, place: Place, event: Event, now: float) -> bool:
        """False for an event whose deliveries were queued before."""
        key, body = json.dumps(event.key), event_text(event)
        cursor = connection.execute(
            "INSERT INTO events (id, incident, monitor, part, key, stored_at, is_alert, body) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET queued = 1 "
            "WHERE NOT queued",
            (event.id, event.incident, *place, key, now, event.is_alert, body),
        )
        return cursor.rowcount == 1

    def expect_again(self, connection: Connection, place: Place) -> None:
        """The partition's deliveries were replaced, so an event raised again must be queued."""
        connection.execute(f"UPDATE events SET queued = 0 WHERE {AT_PLACE} AND queued", place)

    def add_excerpt(self, connection: Connection, excerpt: Excerpt) -> None:
        """An incident keeps its newest excerpt that still shows how it began."""
        if excerpt.extends_chart:
            add_to_chart(connection, excerpt)
            return
        rows = excerpt.rows
        times = np.full(len(rows), np.nan) if rows.times is None else rows.times
        cells = np.column_stack((times, excerpt.levels, np.ones(len(rows)), rows.values))
        shows_start = excerpt.first_index < excerpt.event.change_index
        connection.execute(
            f"INSERT OR {'REPLACE' if shows_start else 'IGNORE'} INTO excerpts "
            "(incident, first_index, names, dated, cells) VALUES (?, ?, ?, ?, ?)",
            (
                excerpt.event.incident,
                excerpt.first_index,
                json.dumps(rows.names),
                rows.dated,
                cells.astype(_CELL).tobytes(),
            ),
        )

    def prune(self, connection: Connection, before: float, max_events: int) -> None:
        """Routine events are many, and must not push the alerts out."""
        connection.execute("DELETE FROM events WHERE stored_at < ?", (before,))
        connection.execute(
            "DELETE FROM events WHERE sequence IN (SELECT sequence FROM events "
            "ORDER BY is_alert DESC, sequence DESC LIMIT -1 OFFSET ?)",
            (max_events,),
        )
        alerted = "(SELECT max(is_alert) FROM events WHERE events.incident = excerpts.incident)"
        for kind, kept in ((True, MAX_EXCERPTS), (False, MAX_EXCERPTS), (None, 0)):
            connection.execute(
                "DELETE FROM excerpts WHERE sequence IN (SELECT sequence FROM excerpts "
                f"WHERE {alerted} IS ? ORDER BY sequence DESC LIMIT -1 OFFSET ?)",
                (kind, kept),
            )
        prune_charts(connection)

    def unended_alerts(self, place: Place | None = None) -> list[Event]:
        """The latest event of each detected alert that has had no end, oldest first."""
        rows = self._database.read(
            f"SELECT body, max(sequence) AS last FROM events WHERE is_alert "
            f"AND {AT_PLACE if place else 1} GROUP BY incident "
            f"HAVING body NOT {ENDS_INCIDENT} ORDER BY last DESC LIMIT ?",
            *(place or ()),
            _MOST_OPEN_ALERTS,
        )
        events = (event_from_text(body) for body, _ in reversed(rows))
        return [event for event in events if event and not is_silence(event.incident)]

    def events(
        self,
        *,
        monitor: str | None = None,
        key: str | None = None,
        incident: str | None = None,
        alerts_only: bool = False,
        limit: int = -1,
    ) -> Sequence[Event]:
        """The newest events that match, oldest first."""
        condition, values = _matching(monitor, key, incident, alerts_only)
        rows = self._database.read(
            f"SELECT body FROM events WHERE {condition} ORDER BY sequence DESC LIMIT ?",
            *values,
            limit,
        )
        return [event for (body,) in reversed(rows) if (event := event_from_text(body))]

    def incident_ids(self, monitor: str | None, key: str | None, alerts_only: bool) -> list[str]:
        """The latest to have opened comes first."""
        condition, values = _matching(monitor, key, None, False)
        rows = self._database.read(
            f"SELECT incident FROM events WHERE {condition} GROUP BY incident "
            "HAVING max(is_alert) >= ? ORDER BY min(sequence) DESC",
            *values,
            alerts_only,
        )
        return [incident for (incident,) in rows]

    def incidents_over_before(self, moment: float) -> set[str]:
        """Those whose events were all raised by rows dated before then. It parses no event."""
        rows = self._database.read(
            "SELECT incident FROM events GROUP BY incident "
            f"HAVING count({_DETECTED_AT}) = count(*) AND max({_DETECTED_AT}) + 1 < ?",
            moment,
        )
        return {incident for (incident,) in rows}

    def incident(self, incident: str) -> IncidentRecord | None:
        if not (events := self.events(incident=incident)):
            return None
        stored = self._database.read(
            "SELECT first_index, names, dated, cells FROM excerpts WHERE incident = ?", incident
        )
        if not stored:
            return IncidentRecord(events)
        first_index, names_text, dated, data = stored[0]
        names = tuple(json.loads(names_text))
        cells = np.frombuffer(data, _CELL).reshape(-1, _LEADING_COLUMNS + len(names))
        times, scores, thresholds = cells[:, :_LEADING_COLUMNS].T.copy()
        known_times = None if np.isnan(times).all() else times
        values = cells[:, _LEADING_COLUMNS:].copy()
        rows = Table(names, values, times=known_times, dated=bool(dated))
        chart = stored_chart(self._database, incident)
        return IncidentRecord(events, rows, first_index, scores, thresholds, chart)


def _matching(
    monitor: str | None, key: str | None, incident: str | None, alerts_only: bool
) -> tuple[str, list[str]]:
    """A condition in SQL, and its parameters."""
    stored_key = None if key is None else json.dumps(key)
    wanted = {"monitor": monitor, "key": stored_key, "incident": incident}
    given = {column: value for column, value in wanted.items() if value is not None}
    conditions = [f"{column} = ?" for column in given]
    return " AND ".join([*conditions, "is_alert = 1" if alerts_only else "1"]), [*given.values()]
