"""The reader behind every command."""

import os
import stat
import sys
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gseg_monitor.errors import InputError, suggestion
from gseg_monitor.sources.files.file_format import STANDARD_INPUT, FileFormat, UnreadableFile
from gseg_monitor.sources.files.one_pass import OnePass
from gseg_monitor.sources.files.parsing.row_order import oldest_first
from gseg_monitor.sources.number_check import NumberCheck
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.formats.guessing import likely_format
from gseg_monitor.tables.records.rejections import Rejection, setting
from gseg_monitor.tables.roles.column import FEATURE_ROLES
from gseg_monitor.tables.roles.notes import absent_choices, describe, no_such_column
from gseg_monitor.tables.rows import RowBatch

_NO_COLUMNS, _NO_FORMAT = Columns(), FileFormat()


class Reader:
    """Iterate once for the rows of a file, or of standard input if `path` is `-`."""

    def __init__(
        self,
        path: str | Path,
        columns: Columns = _NO_COLUMNS,
        file_format: FileFormat = _NO_FORMAT,
        strict: bool = False,
    ) -> None:
        self.name = name_of(path)
        self.size = _size_of(path)
        """In bytes, or None for a pipe."""
        self.bytes_read = self.rows = self.skipped = self.missing_cells = 0
        self._path, self._columns, self._format, self._strict = path, columns, file_format, strict
        self._numbers = NumberCheck()
        self._first_rejection: Rejection | None = None

    def __iter__(self) -> Iterator[RowBatch]:
        return (rows for rows in self.polls() if not rows.is_empty)

    def polls(self, need_rows: bool = True) -> Generator[RowBatch, None, None]:
        """The same, with empty batches in between, so that a quiet pipe never blocks for long."""
        try:
            with open_input(self._path) as file:
                source = OnePass(file, self.name, self._columns, self._format)
                for rows in oldest_first(self._checked(source), self._format.order):
                    self.bytes_read = source.bytes_read
                    yield rows
                if need_rows:
                    self._require_rows(source)
        except UnreadableFile as error:
            raise InputError(f"{self.name}: {error}") from None
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read: {error.strerror}") from None

    def summary(self) -> str:
        missing = f"; {_count(self.missing_cells, 'cell')} missing" if self.missing_cells else ""
        return f"Read {_count(self.rows, 'row')}; skipped {self.skipped:,}{missing}."

    def _checked(self, source: OnePass) -> Iterator[RowBatch]:
        for rows in source:
            if rows.rejected:
                self._first_rejection = self._first_rejection or rows.rejected[0]
                if self._strict:
                    raise InputError(f"{rows.rejected[0].place}: {rows.rejected[0].detail}")
            self._numbers.see(rows)
            if rows.tables and not self.rows:
                self._require_features(source, ended=False)
            if rows.tables and not self._numbers.has_numbers and likely_format(source.parser.start):
                self._require_numbers(source, ended=False)
            self.rows += rows.count
            self.skipped += len(rows.rejected)
            for _, table in rows.tables:
                self.missing_cells += int(np.count_nonzero(np.isnan(table.values)))
            yield rows

    def _require_features(self, source: OnePass, ended: bool) -> None:
        schema = source.builder.schema
        may_get_numbers = not ended and (
            source.builder.is_long or schema.with_role("number", "undecided")
        )
        has_header = source.parser.layout is not None
        for option, name in [] if source.builder.format else absent_choices(schema):
            is_needed = ended and option in dict(self._columns.parts())
            is_misspelt = has_header and "*" not in name and suggestion(name, schema.columns)
            if is_needed or is_misspelt:
                raise UnreadableFile(no_such_column(option, name, schema.columns))
        if may_get_numbers:
            return
        if not source.builder.format and not schema.with_role(*FEATURE_ROLES):
            guess = likely_format(source.parser.start)
            raise UnreadableFile(f"no column is a feature.{guess} {'. '.join(describe(schema))}")
        self._require_numbers(source, ended)

    def _require_numbers(self, source: OnePass, ended: bool) -> None:
        if problem := self._numbers.problem(source.builder, source.parser.start, ended):
            raise UnreadableFile(problem)

    def _require_rows(self, source: OnePass) -> None:
        if self.rows:
            self._require_features(source, ended=True)
        elif first := self._first_rejection:
            guess = likely_format(source.parser.start)
            guess = "" if guess in first.detail or source.builder.format else guess
            raise InputError(f"no row could be read.{guess} {first.place}: {first.detail}")
        elif source.builder.is_long:
            raise UnreadableFile("no number was read: the records hold none, or all are ignored")
        elif source.parser.layout:
            raise UnreadableFile(
                f"there is a header but no rows; if it is data, see {setting('header')}"
            )
        else:
            raise UnreadableFile("there are no rows" if self.bytes_read else "the file is empty")


def name_of(path: str | Path) -> str:
    """The input's name as messages show it."""
    name = "standard input" if str(path) == STANDARD_INPUT else str(path)
    return name if name.isprintable() else repr(name)


def open_input(path: str | Path) -> BinaryIO:
    if str(path) == STANDARD_INPUT:
        if sys.stdin is None:
            raise UnreadableFile("it is closed")
        return open(sys.stdin.fileno(), "rb", buffering=0, closefd=False)
    if Path(path).is_dir():
        raise UnreadableFile("this is a folder, not a file")
    if Path(path).is_fifo():  # Opening it would otherwise block until it has a writer.
        return os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0)
    return Path(path).open("rb", buffering=0)


def _size_of(path: str | Path) -> int | None:
    try:
        status = os.fstat(0) if str(path) == STANDARD_INPUT else Path(path).stat()
    except OSError:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
