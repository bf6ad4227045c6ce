"""Which of the files that a path stands for is which, as they are renamed, copied and packed."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gseg_monitor.sources.files.following.bookmark import ends_alike
from gseg_monitor.sources.files.following.cursor import Cursor
from gseg_monitor.sources.files.following.listing import (
    Entry,
    age_order,
    base_of,
    find_by_identity,
    list_files,
    split_pattern,
)

_MOST_OPEN = 64
_MOST_GONE = 20
_SCAN_EVERY, _CHEAP_SCAN = 1.0, 0.005
_QUIET_SHARE, _BUSY_SHARE = 0.002, 0.1
"""The share of time that listing the folder may take when it is quiet, and when it changes."""


class Tracker:
    def __init__(self, path: Path, cursors: Sequence[Cursor]) -> None:
        self.cursors = list(cursors)
        """In reading order. A few whose files are gone stay, in case these return gzipped."""
        self._path = path
        self._folder = split_pattern(path)[0]
        self._folder_modified: int | None = None
        self._named: set[Path] = set()
        self._is_stale = True
        self._scanned_at = self._scan_cost = 0.0

    def recover_renamed(self) -> None:
        """Open the files that were given any other name in their folder during a stop."""
        listed = {entry.status.identity for entry in list_files(self._path)}
        for cursor in self.cursors[-_MOST_GONE:]:
            identity = cursor.status.identity
            entry = None if identity in listed else find_by_identity(cursor.origin.parent, identity)
            if entry and cursor.claim(entry):
                cursor.open()

    def scan_if_due(self) -> bool:
        """Returns whether any cursor may have changed."""
        changes = [cursor.refresh() for cursor in self.cursors if cursor.file]
        modified = None
        with suppress(OSError):
            modified = self._folder.stat().st_mtime_ns
        self._is_stale |= any(changes) or modified != self._folder_modified
        self._folder_modified = modified
        pause = max(_SCAN_EVERY, self._scan_cost / _QUIET_SHARE)
        if self._is_stale:
            pause = self._scan_cost / _BUSY_SHARE if self._scan_cost > _CHEAP_SCAN else 0
        is_due = time.monotonic() >= self._scanned_at + pause
        if is_due:
            self.scan()
        return is_due or any(changes)

    def scan(self) -> None:
        started = time.thread_time()
        entries = list_files(self._path)
        paths = {entry.path for entry in entries}
        self._named = {entry.path for entry in entries if entry.is_named}
        others = self._claim_same_files(entries, paths)
        self._scan_cost, self._scanned_at = time.thread_time() - started, time.monotonic()
        self._leave_to_rotations(others)
        # A file that is open but no longer listed must end before another can stand in for it.
        self._is_stale = any(cursor.has_unread and not cursor.is_present for cursor in self.cursors)
        if not self._is_stale:
            others = [e for e in others if not (_is_being_packed(e, paths) or _is_copy(e, paths))]
            others = [entry for entry in others if not self._adopt(entry)]
            new = [entry for entry in others if self._is_new(entry)]
            self._add(new, [entry for entry in others if not self._is_new(entry)])
        self._tidy()
        for cursor in self.cursors[-_MOST_OPEN:]:
            if cursor.is_present:
                with suppress(OSError):  # Reading it will tell what is wrong.
                    cursor.open()

    def is_named(self, cursor: Cursor) -> bool:
        """Whether `path` itself matches the file's present name."""
        return cursor.path in self._named

    def release(self, cursor: Cursor) -> None:
        """Only the latest files stay open between reads."""
        is_idle = cursor.file and cursor.is_present and not (cursor.is_packed and cursor.has_unread)
        if is_idle and cursor not in self.cursors[-_MOST_OPEN:]:
            cursor.close()

    def close(self) -> None:
        for cursor in self.cursors:
            cursor.close()

    def _claim_same_files(self, entries: Sequence[Entry], paths: set[Path]) -> list[Entry]:
        """Returns the entries that no cursor claimed."""
        unclaimed: dict[int, Entry] = {}
        for entry in entries:  # Of several links to one file, the name that was asked for counts.
            if entry.is_named or entry.status.identity not in unclaimed:
                unclaimed[entry.status.identity] = entry
        for cursor in self.cursors:
            same = unclaimed.get(cursor.status.identity)
            cursor.is_present = False
            # The inode of a file that was closed may have gone to a copy with the same header.
            is_doubtful = same and cursor.file is None and same.status != cursor.status
            if same and not (is_doubtful and _is_copy(same, paths)) and cursor.claim(same):
                del unclaimed[same.status.identity]
                self.release(cursor)
            elif same:
                cursor.lose()
        return list(unclaimed.values())

    def _leave_to_rotations(self, others: Sequence[Entry]) -> None:
        """Read a deleted file from its rotation, if older rotations have to come before it."""
        for cursor in self.cursors:
            if cursor.has_unread and cursor.is_deleted:
                rotations = (e for e in others if e.path != base_of(e.path) == cursor.origin)
                unread = [entry for entry in rotations if self._is_new(entry)]
                if any(cursor.begins_like(entry) for entry in unread[1:]):
                    cursor.lose()

    def _adopt(self, entry: Entry) -> bool:
        gone = (cursor for cursor in self.cursors if not cursor.is_present and not cursor.is_fresh)
        furthest_first = sorted(gone, key=lambda cursor: -cursor.bookmark.offset)
        return any(cursor.claim(entry) for cursor in furthest_first)

    def _is_new(self, entry: Entry) -> bool:
        base = base_of(entry.path)
        kin = [] if base == entry.path else [c for c in self.cursors if c.origin == base]
        if not kin:
            return entry.is_named
        return entry.status.modified >= max(cursor.newest for cursor in kin)

    def _add(self, new: Sequence[Entry], passed_over: Sequence[Entry]) -> None:
        if not new:
            return
        added = {entry.path: Cursor(entry.path, entry.status) for entry in new}
        for entry in passed_over:  # Rotations from before a file was first seen stay unread.
            if cursor := added.get(base_of(entry.path)):
                cursor.newest = max(cursor.newest, entry.status.modified + 1)
        self.cursors += added.values()
        # Files that were begun come first, but a file's rotations always keep their own order.
        self.cursors.sort(key=lambda cursor: age_order(cursor.path) if cursor.is_fresh else ())
        families: dict[Path, list[int]] = {}
        for index, cursor in enumerate(self.cursors):
            if cursor.is_present:
                families.setdefault(base_of(cursor.path), []).append(index)
        for places in families.values():
            family = sorted((self.cursors[i] for i in places), key=lambda c: age_order(c.path))
            for index, cursor in zip(places, family, strict=True):
                self.cursors[index] = cursor

    def _tidy(self) -> None:
        gone = [cursor for cursor in self.cursors if not cursor.is_present]
        for cursor in gone:
            if cursor.is_deleted and not (cursor.has_unread or cursor.is_unfinished):
                cursor.close()  # Its disk space is not freed while it is open.
        forgotten = [cursor for cursor in gone[:-_MOST_GONE] if not cursor.is_unfinished]
        for cursor in forgotten:
            cursor.close()
        self.cursors = [cursor for cursor in self.cursors if cursor not in forgotten]


def _is_being_packed(entry: Entry, paths: set[Path]) -> bool:
    return entry.path.suffix == ".gz" and entry.path.with_suffix("") in paths


def _is_copy(entry: Entry, paths: set[Path]) -> bool:
    """Whether this is the copy that is made of a file just before it is truncated."""
    original = base_of(entry.path)
    if original == entry.path or original not in paths:
        return False
    try:
        with entry.path.open("rb") as copy, original.open("rb") as file:
            return ends_alike(copy, entry.status.size, file)
    except FileNotFoundError:
        return True  # The next scan will tell.
