"""A command's FILE, read with a running account on standard error."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from gseg_monitor.cli.flags import given_fields
from gseg_monitor.cli.progress import progress_bar
from gseg_monitor.cli.terminal import note
from gseg_monitor.sources.files.file_format import FileFormat
from gseg_monitor.sources.files.reader import Reader
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.rows import RowBatch

_SKIPS_SHOWN = 10


class Reading:
    """Reads a command's FILE by its flags, and prints what was made of it."""

    def __init__(self, arguments: Namespace) -> None:
        self.columns = Columns(**given_fields(arguments, Columns))
        self.title = "standard input" if arguments.file == "-" else Path(arguments.file).name
        self.notes: list[str] = []
        """All that was said, for the report."""
        file_format = FileFormat(**given_fields(arguments, FileFormat))
        self._reader = Reader(arguments.file, self.columns, file_format, arguments.strict)

    def batches(self) -> Iterator[RowBatch]:
        skips_left = _SKIPS_SHOWN
        with progress_bar("Reading") as advance:
            for rows in self._reader:
                for notice in rows.notices:
                    self.note(notice)
                for rejection in rows.rejected[:skips_left]:
                    self.note(f"Skipped {rejection.place}: {rejection.detail}")
                    skips_left -= 1
                yield rows
                advance(self._reader.bytes_read, self._reader.size)
        self.note(self._reader.summary())

    def note(self, text: str) -> None:
        self.notes.append(text)
        note(text)
