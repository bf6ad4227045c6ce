"""The parts in which a partition's state travels to another daemon.

Each stream's head, each page and each segment of the journal is a part, named by its revision.
Parts travel as they are stored, and only those that the source has not yet sent are read.
"""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from gseg_monitor.daemon.state.database import Database
from gseg_monitor.daemon.state.records import AT_PLACE, Place, new_revision
from gseg_monitor.daemon.state.snapshots import STREAM_COLUMNS
from gseg_monitor.errors import InputError
from gseg_monitor.sources.source import PartitionState, Position

VERSION = 3
"""Laid out as 2 was. Its heads and segments are newer than a daemon of version 2 can read."""

_COLUMNS = {
    "streams": STREAM_COLUMNS,
    "pages": "key, name, revision, data",
    "journal": "number, revision, data",
}
"""A part is named TABLE/REVISION. It holds the last column, after a line of JSON with the rest."""


class _StoredParts(Mapping[str, bytes]):
    """The parts that the partition had when this was made. Any thread may read them."""

    def __init__(self, database: Database, place: Place) -> None:
        self._database, self._place = database, place
        lists = (
            f"(SELECT group_concat('{table}/' || revision) FROM {table} WHERE {AT_PLACE})"
            for table in _COLUMNS
        )
        # One statement, so that the three lists are of one moment.
        self._lists = database.read(f"SELECT {', '.join(lists)}", *place * len(_COLUMNS))[0]

    @cached_property
    def _names(self) -> list[str]:
        return [name for names in self._lists if names for name in names.split(",")]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, name: str) -> bytes:
        table, _, revision = name.partition("/")
        query = f"SELECT {_COLUMNS[table]} FROM {table} WHERE {AT_PLACE} AND revision = ?"
        try:
            *fields, data = self._database.read(query, *self._place, revision)[0]
        except (IndexError, sqlite3.ProgrammingError):  # Replaced since, or the file is closed.
            raise KeyError(name) from None
        return b"%b\n%b" % (json.dumps(fields).encode(), data)


def export_state(
    database: Database, place: Place, position: Position, entries: Sequence[Any]
) -> PartitionState:
    """`entries` are the outbox's. `undelivered` also names the version of the whole."""
    undelivered = json.dumps({"version": VERSION, "entries": entries})
    return PartitionState(position, _StoredParts(database, place), undelivered.encode())


def import_state(
    connection: sqlite3.Connection, place: Place, state: PartitionState
) -> Sequence[Any]:
    """Replace the partition's snapshots and journal, and return the outbox's entries."""
    undelivered = json.loads(state.undelivered)
    if (version := undelivered["version"]) > VERSION:
        raise InputError(
            f"the shared state was written by a newer gseg-monitor (format {version}; "
            f"this one reads up to {VERSION}). Upgrade this daemon too"
        )
    for table in _COLUMNS:
        connection.execute(f"DELETE FROM {table} WHERE {AT_PLACE}", place)
    for name, part in state.parts.items():
        line, _, data = part.partition(b"\n")
        table, fields = name.partition("/")[0], json.loads(line)
        if version == 1:
            # Each part was a whole snapshot after its three moments, and was named by its key.
            table, fields = "streams", [name, *fields, 0, new_revision()]
        row = (*place, *fields, data)
        connection.execute(
            f"INSERT INTO {table} (monitor, part, {_COLUMNS[table]}) "
            f"VALUES ({', '.join('?' * len(row))})",
            row,
        )
    entries: Sequence[Any] = undelivered["entries"]
    return entries
