"""Files that cannot be read as they grow: binary ones, and exports that are out of time order."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import BinaryIO

from gseg_monitor.errors import InputError
from gseg_monitor.sources.files.file_format import FileFormat
from gseg_monitor.sources.files.following.cursor import Cursor
from gseg_monitor.sources.files.one_pass import FIRST_READ, OnePass, binary_format
from gseg_monitor.sources.files.parsing.content import Content
from gseg_monitor.sources.files.parsing.row_order import OrderDetector, oldest_first
from gseg_monitor.sources.files.reader import name_of
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.rows import RowBatch

_FEWEST_FALLS = 3
"""In a file that may still grow, a late row or two must not pass for a falling order."""
_SHARE_LATE_IN_EXPORT = 0.2
"""With fewer late records than this, a file that may still grow is taken for a live one."""
_MOST_BYTES_TRIED = 2**25


def needs_whole(file: BinaryIO, columns: Columns, file_format: FileFormat, ended: bool) -> bool:
    if file_format.order == "newest-first":
        return True
    direction = OrderDetector()
    with suppress(InputError):  # Reading the file will report it.
        if binary_format(Content(file).read_exactly(FIRST_READ), file_format):
            return True
        if file_format.order is None:
            trial = OnePass(file, "", columns, file_format, ended, sorts=False)
            batches = iter(trial)
            for rows in batches:
                if trial.builder.is_long:
                    return _needs_sorting(chain([rows], batches), trial, ended)
                if direction.settled_by(rows):
                    break
    return direction.is_falling and (ended or direction.falls >= _FEWEST_FALLS)


def _needs_sorting(batches: Iterable[RowBatch], trial: OnePass, ended: bool) -> bool:
    """Whether joining the long data as it stands would lose records for being late."""
    late = 0
    for rows in batches:
        late += sum(each.points for each in rows.rejected if each.reason == "late")
        late += trial.builder.joiner.clock_resets if ended else 0
        if (ended and late) or (not ended and trial.bytes_read > _MOST_BYTES_TRIED):
            break
    return late > (0 if ended else _SHARE_LATE_IN_EXPORT * trial.builder.joiner.records)


def read_whole(cursor: Cursor, columns: Columns, file_format: FileFormat) -> Iterator[RowBatch]:
    """The batches that the cursor has not yet handed on. A file always gives the same batches."""
    earlier, done = cursor.whole_rows or 0, 0
    with os.fdopen(os.dup(cursor.open().fileno()), "rb", buffering=0) as file:
        batches = OnePass(file, name_of(cursor.path), columns, file_format)
        for rows in oldest_first(batches, file_format.order):
            done += rows.count
            is_new = done > earlier or not earlier
            cursor.whole_rows = max(done, earlier)
            yield rows if is_new else RowBatch()
