"""Everything the daemon stores. Each method that writes is one transaction."""

import json
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from sqlite3 import Connection

from gseg_monitor.daemon.processing.excerpts import Excerpt
from gseg_monitor.daemon.state import handover
from gseg_monitor.daemon.state.annotations import StoredAnnotations
from gseg_monitor.daemon.state.database import Database
from gseg_monitor.daemon.state.event_history import EventHistory
from gseg_monitor.daemon.state.journal import StoredJournal
from gseg_monitor.daemon.state.outbox import StoredOutbox
from gseg_monitor.daemon.state.records import Place, Routed, SavedStream
from gseg_monitor.daemon.state.segments import JournalSegment
from gseg_monitor.daemon.state.snapshots import StoredSnapshots
from gseg_monitor.errors import InputError
from gseg_monitor.sources.source import PartitionState, Position
from gseg_monitor.tables.table import Key


@dataclass(frozen=True, slots=True)
class PartitionChanges:
    """A source's position, and what its streams have become on the way there."""

    source_type: str
    position: Position
    snapshots: Iterable[SavedStream]
    segment_number: int = 0
    """The snapshots hold their streams' rows of all earlier segments."""
    segment: JournalSegment | None = None
    """The new rows of the streams that get no snapshot."""
    first_needed: int = 0
    """The segments before this one are deleted."""
    failed: Sequence[Key] = ()
    """Streams whose snapshot is due but cannot be taken. Their journalled rows are dropped."""


@dataclass(slots=True)
class Findings:
    """What a partition has come upon and not yet stored."""

    events: list[Routed] = field(default_factory=list)
    excerpts: list[Excerpt] = field(default_factory=list)
    unusable: dict[Key, str] = field(default_factory=dict)
    """Why the stored snapshot of each of these streams is to be set aside."""

    def __bool__(self) -> bool:
        return bool(self.events or self.excerpts or self.unusable)

    def clear(self) -> None:
        self.events, self.excerpts, self.unusable = [], [], {}


class Store:
    def __init__(self, folder: Path) -> None:
        self.database = Database(folder)
        self.history = EventHistory(self.database)
        self.outbox = StoredOutbox(self.database)
        self.snapshots = StoredSnapshots(self.database)
        self.journal = StoredJournal(self.database)
        self.annotations = StoredAnnotations(self.database)
        self.forgotten_streams = 0
        self.checkpoints = 0
        self.last_checkpoint_at: float | None = None
        self.last_checkpoint_seconds = 0.0

    def save(
        self, place: Place, findings: Findings, changes: PartitionChanges | None = None
    ) -> None:
        """With `changes` this is a checkpoint.

        Findings may be stored ahead of one: after a crash they are found again, and known by id.
        """
        now = time.time()
        with self.database.transaction() as connection:
            if findings.unusable:
                self._set_aside(connection, place, findings.unusable, now)
            for routed in findings.events:
                if self.history.add(connection, place, routed.event, now):
                    self.outbox.add(connection, place, routed, now)
            for excerpt in findings.excerpts:
                self.history.add_excerpt(connection, excerpt)
            if changes is not None:
                self._advance(connection, place, changes, now)
        if changes is not None:
            self.checkpoints += 1
            self.last_checkpoint_at = time.time()
            self.last_checkpoint_seconds = self.last_checkpoint_at - now

    def positions(self, monitor: str) -> list[tuple[str, str, Position]]:
        """The partition, the type of its source and its position."""
        rows = self.database.read(
            "SELECT part, source_type, position FROM positions WHERE monitor = ?", monitor
        )
        try:
            return [(part, source_type, json.loads(text)) for part, source_type, text in rows]
        except ValueError as error:
            raise InputError(self.database.damaged(f"a position of {monitor}: {error}")) from error

    def monitors(self) -> set[str]:
        return {name for (name,) in self.database.read("SELECT DISTINCT monitor FROM positions")}

    def evict(self, place: Place, keys: Sequence[Key], now: float) -> None:
        """The journal must hold no rows of these streams that their snapshots lack."""
        with self.database.transaction() as connection:
            self.snapshots.evict(connection, place, keys, now)

    def forget(self, monitor: str) -> None:
        """Drop a stopped monitor's streams and positions. Its events and deliveries stay."""
        with self.database.transaction() as connection:
            for table in ("positions", "streams", "pages", "journal"):
                connection.execute(f"DELETE FROM {table} WHERE monitor = ?", (monitor,))

    def own(self, monitor: str, partitions: Sequence[str] | None) -> None:
        """Deliver the events of these partitions, or of all, and hold those of the others."""
        with self.database.transaction() as connection:
            self.outbox.hold(connection, monitor, partitions)

    def export(self, place: Place, position: Position) -> PartitionState:
        """`position` must be that of the last checkpoint."""
        return handover.export_state(self.database, place, position, self.outbox.export(place))

    def adopt(self, place: Place, source_type: str, state: PartitionState) -> None:
        with self.database.transaction() as connection:
            entries = handover.import_state(connection, place, state)
            _set_position(connection, place, source_type, state.position)
            self.outbox.replace(connection, place, entries)
            self.history.expect_again(connection, place)

    def prune(self, before: float, max_events: int) -> int:
        """Apply the retention limits, and return how many evicted streams were forgotten."""
        with self.database.transaction() as connection:
            self.history.prune(connection, before, max_events)
            self.outbox.prune(connection, before)
            connection.execute("DELETE FROM set_aside WHERE stored_at < ?", (before,))
            forgotten = self.snapshots.forget_evicted(connection, before)
        self.forgotten_streams += forgotten
        return forgotten

    def close(self) -> None:
        self.database.close()

    def _advance(
        self, connection: Connection, place: Place, changes: PartitionChanges, now: float
    ) -> None:
        number = changes.segment_number
        _set_position(connection, place, changes.source_type, changes.position)
        self.journal.trim(connection, place, changes.first_needed)
        for saved in changes.snapshots:
            self.snapshots.put(connection, place, saved, number)
        for key in changes.failed:
            self.snapshots.skip_journal(connection, place, key, number, now)
        if changes.segment is not None:
            self.journal.append(connection, place, number, changes.segment)

    def _set_aside(
        self, connection: Connection, place: Place, reasons: Mapping[Key, str], now: float
    ) -> None:
        number = self.journal.next_number(place)
        for key, reason in reasons.items():
            self.snapshots.set_aside(connection, place, key, reason, now)
            self.snapshots.skip_journal(connection, place, key, number, now)


def _set_position(
    connection: Connection, place: Place, source_type: str, position: Position
) -> None:
    connection.execute(
        "INSERT OR REPLACE INTO positions VALUES (?, ?, ?, ?)",
        (*place, source_type, json.dumps(dict(position))),
    )
