"""Values that have been read, collected until they are handed out as one table for each key."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from gseg_monitor.common.arrays import Ints
from gseg_monitor.tables.cells.times import epoch_seconds
from gseg_monitor.tables.roles.column import Column
from gseg_monitor.tables.table import VERSION, Key, Table, concatenate, joined_key


@dataclass(frozen=True, slots=True)
class Coded:
    """A column of few distinct values, as those values and each row's place among them."""

    values: Sequence[Any]
    codes: Ints


class Pieces:
    """Collects the rows of a wide table, and splits them by key."""

    def __init__(self, key_columns: Callable[[], Sequence[Column]]) -> None:
        self.rows = 0
        self._key_columns = key_columns
        self._tables: list[Table] = []
        self._codes: list[Ints] = []
        self._keys: dict[Key, int] = {}
        self._row_columns: Sequence[Column] = ()
        self._row_values: list[Sequence[Any]] = []
        self._row_keys: list[Key] = []

    @property
    def key_count(self) -> int:
        return len(self._keys)

    def add_row(self, columns: Sequence[Column], values: Sequence[Any], key: Key) -> None:
        """`key` counts where no column gives one. Call `flush` before a column's role changes."""
        if columns != self._row_columns:
            self.flush()
        self._row_columns = columns
        self._row_values.append(values)
        self._row_keys.append(key)
        self.rows += 1

    def add_columns(
        self, columns: Sequence[Column], values: Sequence[Any], keys: Sequence[Key] | Coded
    ) -> None:
        self.flush()
        self.rows += self._append(columns, values, keys)

    def flush(self) -> None:
        if self._row_values:
            by_column = list(zip(*self._row_values, strict=True))
            self._append(self._row_columns, by_column, self._row_keys)
            self._row_values, self._row_keys = [], []

    def by_key(self, blank: Table) -> list[tuple[Key, Table]]:
        """The rows of each key. Every table has the columns of `blank`, in its order."""
        self.flush()
        if not self._tables:
            return []
        table = concatenate([blank, *self._tables])
        if len(self._keys) == 1:
            return [(next(iter(self._keys)), table)]
        codes = np.concatenate(self._codes)
        # NumPy sorts short integers by radix, which is several times faster.
        order = np.argsort(codes.astype(np.min_scalar_type(len(self._keys))), kind="stable")
        table = table.take(order)
        edges = pairwise([0, *np.cumsum(np.bincount(codes)).tolist()])
        return [
            (key, table.take(slice(*span))) for key, span in zip(self._keys, edges, strict=True)
        ]

    def _append(
        self, columns: Sequence[Column], values: Sequence[Any], keys: Sequence[Key] | Coded
    ) -> int:
        pairs = list(zip(columns, values, strict=True))
        by_column = dict(pairs)
        parts = [(key.name, by_column[key]) for key in self._key_columns()]
        if parts:
            keys = parts[0][1] if len(parts) == 1 else _joined_keys(parts)
        codes = self._encode(keys)
        self._codes.append(codes)
        self._tables.append(table_of(pairs, len(codes)))
        return len(codes)

    def _encode(self, keys: Sequence[Key] | Coded) -> Ints:
        if isinstance(keys, Coded):
            return self._encode(keys.values)[keys.codes]
        if not self._keys.keys() >= set(keys):
            for key in dict.fromkeys(keys):
                self._keys.setdefault(key, len(self._keys))
        return np.fromiter(map(self._keys.__getitem__, keys), np.int64, len(keys))


def _joined_keys(parts: Sequence[tuple[str, Any]]) -> list[Key]:
    names = [name for name, _ in parts]
    rows = list(zip(*(_as_list(cells) for _, cells in parts), strict=True))
    keys = {row: joined_key(list(zip(names, row, strict=True))) for row in set(rows)}
    return list(map(keys.__getitem__, rows))


def _as_list(cells: Any) -> Any:
    if isinstance(cells, Coded):
        return list(map(cells.values.__getitem__, cells.codes.tolist()))
    return cells


def table_of(columns: Sequence[tuple[Column, Any]], rows: int) -> Table:
    by_role: dict[str, dict[str, Any]] = {}
    dated = True
    for column, cells in columns:
        if column.role != "key":
            cells = _as_list(cells)
        by_role.setdefault(column.role, {})[column.name] = cells
        if column.role == "time":
            dated = column.dated is not False

    def only(role: str) -> Any:
        return next(iter(by_role.get(role, {}).values()), None)

    numbers = by_role.get("number", {})
    values = np.array(list(numbers.values()), float).reshape(len(numbers), rows).T.copy()
    times = None if only("time") is None else np.asarray(only("time"), float)
    if times is not None and dated:
        clock = 0.0 if only("clock") is None else np.nan_to_num(only("clock"))
        times = epoch_seconds(times) + clock
    categories = by_role.get("category", {})
    if "version" in by_role:
        categories[VERSION] = only("version")
    return Table(tuple(numbers), values, categories, only("text"), only("network"), times, dated)
