"""Brings a state file up to date, with one function for each version.

A new file starts as version 1 and takes the same steps, so old and new files end up alike.
A function is never changed once its version is released.
"""

from collections.abc import Callable
from sqlite3 import Connection

_PAGES_AND_JOURNAL = (
    "ALTER TABLE streams ADD COLUMN journal_from INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE streams ADD COLUMN revision TEXT NOT NULL DEFAULT ''",
    "UPDATE streams SET revision = lower(hex(randomblob(8)))",
    # It holds all that is listed, since reading past a row's snapshot is slow.
    "CREATE INDEX streams_by_revision ON streams (monitor, part, revision, key, journal_from)",
    """CREATE TABLE pages (
        monitor TEXT NOT NULL,
        part TEXT NOT NULL,
        key TEXT NOT NULL,
        name TEXT NOT NULL,
        revision TEXT NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (monitor, part, key, name)
    )""",
    "CREATE INDEX pages_by_revision ON pages (monitor, part, revision)",
    """CREATE TABLE journal (
        monitor TEXT NOT NULL,
        part TEXT NOT NULL,
        number INTEGER NOT NULL,
        revision TEXT NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (monitor, part, number)
    )""",
    "CREATE INDEX journal_by_revision ON journal (monitor, part, revision)",
)


def _to_version_2(connection: Connection) -> None:
    for statement in _PAGES_AND_JOURNAL:
        connection.execute(statement)
    connection.execute("CREATE TABLE charts (incident TEXT PRIMARY KEY, data BLOB NOT NULL)")


def _to_version_3(connection: Connection) -> None:
    connection.execute("CREATE TABLE annotations (id TEXT PRIMARY KEY, entry BLOB NOT NULL)")


_STEPS: dict[int, Callable[[Connection], None]] = {2: _to_version_2, 3: _to_version_3}
VERSION = max(_STEPS)


def migrate(connection: Connection, version: int) -> None:
    """One transaction: after a crash or a full disk the file is still of its old version.

    Steps must use `execute`, because `executescript` commits.
    """
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for target in range(version + 1, VERSION + 1):
            _STEPS[target](connection)
        connection.execute(f"PRAGMA user_version = {VERSION}")
