"""Rows on their way from an input to its streams."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gseg_monitor.errors import InputError
from gseg_monitor.tables.limits import MAX_OFFLINE_CELLS, MAX_OFFLINE_ROWS
from gseg_monitor.tables.records.rejections import Rejection
from gseg_monitor.tables.table import Key, Table, concatenate


@dataclass(frozen=True, slots=True)
class RowBatch:
    """What a stretch of input held."""

    tables: Sequence[tuple[Key, Table]] = ()
    """Each stream's rows in order, with each key once and the keys in order of appearance."""
    rejected: Sequence[Rejection] = ()
    notices: Sequence[str] = ()
    """Sentences for the user on how the input is being read."""
    is_sorted: bool = False
    """Whether the rows were put in the order of their times, whatever the input's order was."""
    closed_by_clock: bool = False
    """Whether the wall clock closed a row, which a second reading might join otherwise."""

    @property
    def count(self) -> int:
        return sum(len(table) for _, table in self.tables)

    @property
    def is_empty(self) -> bool:
        return not (self.tables or self.rejected or self.notices)


def gather(batches: Iterable[RowBatch]) -> dict[Key, Table]:
    """Each stream whole."""
    parts: dict[Key, list[Table]] = {}
    rows = width = 0
    for batch in batches:
        for key, table in batch.tables:
            parts.setdefault(key, []).append(table)
            rows += len(table)
            width = max(width, len(table.names))
        if rows > MAX_OFFLINE_ROWS or rows * width > MAX_OFFLINE_CELLS:
            raise InputError(
                f"more than {MAX_OFFLINE_ROWS:,} rows or {MAX_OFFLINE_CELLS:,} cells cannot be "
                "held at once: use `replay`, which streams, or a part of the file"
            )
    return {key: concatenate(tables) for key, tables in parts.items()}
