"""Reading the files that a path stands for, one after another and as they grow."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from gseg_monitor.errors import InputError
from gseg_monitor.sources.files.csv.layout import Layout
from gseg_monitor.sources.files.file_format import UnreadableFile
from gseg_monitor.sources.files.following.cursor import Cursor
from gseg_monitor.sources.files.following.tracker import Tracker
from gseg_monitor.sources.files.look_ahead import allow_look_ahead
from gseg_monitor.sources.files.one_pass import is_full, read_size, rereader
from gseg_monitor.sources.files.options import FileOptions
from gseg_monitor.sources.files.parsing.parser import Parser
from gseg_monitor.sources.files.reader import name_of
from gseg_monitor.sources.files.whole_files import needs_whole, read_whole
from gseg_monitor.sources.idle import IdleClock
from gseg_monitor.sources.number_check import NumberCheck
from gseg_monitor.sources.source import Fault, Health
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.records.builder import TableBuilder
from gseg_monitor.tables.records.rejections import Rejection
from gseg_monitor.tables.rows import RowBatch

POSITION_VERSION = 2
QUIET_SECONDS = 1.0
"""A file that has not changed for this long is taken as complete, where that must be known."""
ROTATION_SECONDS = 2.0
"""A file that is gone for less than this is being rotated."""
_MARKING_READ, _SMALLEST_READ = 2**20, 2**14
_USUAL_ROW_BYTES = 50

_log = logging.getLogger(__name__)


class Follower:
    def __init__(
        self, options: FileOptions, columns: Columns, position: Mapping[str, Any] | None
    ) -> None:
        if position and position.get("version", 0) > POSITION_VERSION:
            raise InputError("the stored position was written by a newer version: upgrade")
        stored = position if position and "files" in position else {}
        self._path, self._follow = options.path, options.follow
        self._columns, self._format = columns, options.file_format()
        self._builder = TableBuilder(columns, stored.get("builder"))
        self._tracker = Tracker(self._path, list(map(Cursor.from_state, stored.get("files", ()))))
        self._layout = Layout(**stored["layout"]) if stored.get("layout") else None
        self._same_path = stored.get("path") == ascii(str(self._path))
        self._has_scanned = self._has_moved = self._is_idle = self.ended = False
        self._batch_bytes, self._row_bytes = 0, _USUAL_ROW_BYTES
        self._whole: tuple[Cursor, Iterator[RowBatch]] | None = None
        self._idle_clock, self._numbers, self._is_first_run = IdleClock(), NumberCheck(), not stored
        self._missing_since: float | None = None
        self.health = Health()

    def position(self) -> dict[str, Any]:
        return {
            "version": POSITION_VERSION,
            "path": ascii(str(self._path)),
            "builder": self._builder.state(),
            "layout": self._layout and asdict(self._layout),
            "files": [cursor.state() for cursor in self._tracker.cursors],
        }

    def read(self, most_rows: int) -> RowBatch | None:
        """What has come since the last call, or None if nothing has."""
        rows = trouble = None
        try:
            if not self._scan() and self._is_idle and self._missing_since is None:
                return self._close_idle_rows()
            rows = self._read_in_order(most_rows)
        except OSError as error:
            trouble = f"cannot read {name_of(error.filename or self._path)}: {error.strerror}"
            if not self._follow:
                raise InputError(trouble) from None
        cursors = self._tracker.cursors
        self._is_idle = self._follow and not trouble and not any(c.has_unread for c in cursors)
        latest = next((cursor for cursor in reversed(cursors) if cursor.is_present), None)
        unread = sum(cursor.unread_bytes for cursor in cursors)
        if rows is None:
            self._builder.joiner.wait(self._idle_clock.look(self._is_idle))
        if rows is None and (self._has_moved or self._builder.rows):
            rows, self._has_moved = self._builder.take(), False
        trouble = trouble or (latest.problem if latest else None)
        no_numbers = self._check_numbers(rows, latest)
        fault = self._fault(trouble, no_numbers)
        self.health = Health(
            fault and fault.cause,
            lag_bytes=unread,
            remedy=fault and fault.remedy,
            warnings=self._builder.joiner.warnings,
        )
        return rows

    def _fault(self, trouble: str | None, no_numbers: str | None) -> Fault | None:
        if trouble:
            return Fault(trouble, "Correct the file or its permissions, or the source's options.")
        if self._follow and self._is_missing():
            gone = "no longer exists" if self._tracker.cursors else "does not exist"
            remedy = "Check `path` and the program that writes there. It is read once it appears."
            return Fault(f"{name_of(self._path)} {gone}", remedy)
        return Fault(no_numbers, "Check the format and `columns`.") if no_numbers else None

    def _is_missing(self) -> bool:
        """Rotations that are left beside a deleted file will never grow."""
        cursors = self._tracker.cursors
        if any(c.has_unread or (c.is_present and self._tracker.is_named(c)) for c in cursors):
            self._missing_since = None
            return False
        self._missing_since = self._missing_since or time.monotonic()
        return not cursors or time.monotonic() >= self._missing_since + ROTATION_SECONDS

    def close(self) -> None:
        self._tracker.close()

    def _close_idle_rows(self) -> RowBatch | None:
        self._builder.joiner.wait(self._idle_clock.look(is_caught_up=True))
        return self._builder.take() if self._builder.rows else None

    def _check_numbers(self, rows: RowBatch | None, latest: Cursor | None) -> str | None:
        """A followed file may yet bring numbers, so there it is a problem and not the end."""
        self._numbers.see(rows or RowBatch())
        start = latest.parser.start if latest and latest.parser else b""
        problem = self._numbers.problem(self._builder, start, self.ended and self._is_first_run)
        if problem and self.ended:
            raise InputError(f"{name_of(self._path)}: {problem}")
        return problem and f"{name_of(self._path)}: {problem}"

    def _scan(self) -> bool:
        """Returns whether there may be anything new."""
        if self._has_scanned:
            return self._follow and self._tracker.scan_if_due()
        if self._same_path:
            self._tracker.recover_renamed()
        self._tracker.scan()
        self._has_scanned = True
        if not self._follow and not any(cursor.is_present for cursor in self._tracker.cursors):
            raise InputError(f"{name_of(self._path)}: no such file; `follow: true` waits for it")
        return True

    def _read_in_order(self, most_rows: int) -> RowBatch | None:
        """Text goes to the builder. Rows are returned only from a file that is read whole."""
        self._batch_bytes = 0
        for cursor in self._tracker.cursors:
            if not cursor.has_unread:
                continue
            if cursor.is_fresh and not (self._end_files_before(cursor) and self._begin(cursor)):
                return None
            with self._refusing(cursor):
                if cursor.whole_rows is None:
                    if not self._read_text(cursor, most_rows):
                        return None
                    self._tracker.release(cursor)
                elif self._has_moved:
                    return None
                else:
                    return self._read_whole(cursor)
        if not self._follow:
            for cursor in self._tracker.cursors:
                self._end_text(cursor)
            self._builder.finish()
            self._has_moved = self.ended = True
        return None

    def _end_files_before(self, new: Cursor) -> bool:
        """Take the last lines of the files that a new one succeeds. False if that must wait."""
        earlier = self._tracker.cursors[: self._tracker.cursors.index(new)]
        # A file that is still written to after this long runs beside the new one.
        new.waiting_since = new.waiting_since or time.monotonic()
        is_patient = time.monotonic() < new.waiting_since + 2 * QUIET_SECONDS
        for cursor in [cursor for cursor in earlier if cursor.file or cursor.is_unfinished]:
            cursor.refresh()
            if not self._follow or not cursor.is_readable or (cursor.at_end and _is_quiet(cursor)):
                self._end_text(cursor)
            elif is_patient and (cursor.is_unfinished or cursor.has_unread):
                return False
        return True

    def _begin(self, cursor: Cursor) -> bool:
        """Decide how to read a new file. False if that must wait until the file is complete."""
        if needs_whole(cursor.open(), self._columns, self._format, not self._follow):
            cursor.refresh()
            if self._follow and not _is_quiet(cursor):
                return False
            while cursor.read(_MARKING_READ):
                pass
            cursor.whole_rows, cursor.is_unfinished = 0, True
            cursor.save()
        _log.info("reading %s", name_of(cursor.path))
        return cursor.is_readable

    def _read_text(self, cursor: Cursor, most_rows: int) -> bool:
        """Returns whether the file's end was reached."""
        builder, parser = self._builder, self._parser(cursor)
        ended = not self._follow
        allow_look_ahead(builder, rereader(cursor.open, self._format, ended), ended)
        while builder.rows < most_rows and not is_full(builder, self._batch_bytes):
            rows = builder.rows
            wanted = max(_SMALLEST_READ, (most_rows - rows) * self._row_bytes)
            data = cursor.read(min(wanted, read_size(parser, builder, cursor.bookmark.offset)))
            if not data:
                if not self._follow or (cursor.is_packed and not cursor.is_cut_short):
                    self._end_text(cursor)
                return data is not None
            parser.feed(data)
            self._note_progress(cursor)
            self._batch_bytes += len(data)
            self._row_bytes = 1 + len(data) // max(1, builder.rows - rows)
        return False

    def _end_text(self, cursor: Cursor) -> None:
        if cursor.is_unfinished and cursor.whole_rows is None and not cursor.problem:
            with self._refusing(cursor):
                self._parser(cursor).finish(cut_off=cursor.is_cut_short or not cursor.is_readable)
                self._note_progress(cursor)

    def _parser(self, cursor: Cursor) -> Parser:
        name = name_of(cursor.path)
        if cursor.parser is None:
            cursor.parser = Parser(name, self._builder, self._format, cursor.saved["parser"])
        cursor.parser.name, cursor.parser.previous = name, self._layout
        return cursor.parser

    def _note_progress(self, cursor: Cursor) -> None:
        parser = self._parser(cursor)
        self._layout = parser.layout or self._layout
        cursor.is_unfinished, self._has_moved = parser.is_unfinished, True
        cursor.save()

    def _read_whole(self, cursor: Cursor) -> RowBatch:
        if not cursor.is_unfinished:
            if cursor.read(1):  # It has grown, so it is another export.
                cursor.rewind()
            return RowBatch()
        if self._whole is None or self._whole[0] is not cursor:
            self._whole = cursor, read_whole(cursor, self._columns, self._format)
        rows = next(self._whole[1], None)
        if rows is None:
            self._whole, cursor.is_unfinished = None, False
        cursor.save()
        return RowBatch() if rows is None else rows

    @contextmanager
    def _refusing(self, cursor: Cursor) -> Iterator[None]:
        """Report an unreadable file and go on, unless it is the only one and is not followed."""
        try:
            yield
        except UnreadableFile as error:
            cursor.problem = f"{name_of(cursor.path)}: {error}"
            if not self._follow and self._path.is_file():
                raise InputError(cursor.problem) from None
            self._builder.reject(Rejection("malformed", name_of(cursor.path), str(error)))
            cursor.is_unfinished, self._has_moved = False, True
            self._tracker.release(cursor)


def _is_quiet(cursor: Cursor) -> bool:
    return abs(time.time() - cursor.status.modified / 1e9) >= QUIET_SECONDS
