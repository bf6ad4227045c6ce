"""The typed, column-wise form in which rows reach every detector."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints

Key = str | None
"""Names a stream. None when the input is not split."""
Network = Sequence[tuple[str, str]]
VERSION = "(version)"
"""The category that holds the release behind each row. A new value is a deploy, and no feature."""
_Cell = TypeVar("_Cell")


@dataclass(frozen=True, slots=True)
class Table:
    """Consecutive rows. Columns are matched by name, so two tables of a stream may differ."""

    names: tuple[str, ...]
    values: Floats
    """One row each and one column for each name; NaN where a cell is missing."""
    categories: Mapping[str, Sequence[str | None]] = field(default_factory=dict)
    texts: Sequence[str] | None = None
    networks: Sequence[Network] | None = None
    times: Floats | None = None
    """NaN where a row has none."""
    dated: bool = True
    """Whether `times` are seconds since the epoch, and not plain numbers such as chapters."""

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: slice | Ints) -> "Table":
        def pick(cells: Sequence[_Cell]) -> Sequence[_Cell]:
            return cells[rows] if isinstance(rows, slice) else [cells[i] for i in rows.tolist()]

        return Table(
            self.names,
            np.ascontiguousarray(self.values[rows]),
            {name: pick(cells) for name, cells in self.categories.items()},
            None if self.texts is None else pick(self.texts),
            None if self.networks is None else pick(self.networks),
            None if self.times is None else self.times[rows],
            self.dated,
        )


def joined_key(parts: Sequence[tuple[str, str]]) -> str:
    """The key for these columns and their values: `a` for one, and `region=eu,host=a` for more."""
    if len(parts) == 1:
        return parts[0][1]
    escaped = ((name, value.replace("\\", "\\\\").replace(",", "\\,")) for name, value in parts)
    return ",".join(f"{name}={value}" for name, value in escaped)


def concatenate(tables: Sequence[Table]) -> Table:
    """The rows of one or more tables, in order. Cells are missing where a table lacks a column."""
    if len(tables) == 1:
        return tables[0]

    def join(cells_of: Callable[[Table], Sequence[_Cell] | None], blank: _Cell) -> list[_Cell]:
        return [cell for table in tables for cell in cells_of(table) or [blank] * len(table)]

    def labels(name: str) -> list[str | None]:
        return join(lambda table: table.categories.get(name), None)

    names = tuple(dict.fromkeys(name for table in tables for name in table.names))
    categories = dict.fromkeys(name for table in tables for name in table.categories)
    timed = [table for table in tables if table.times is not None]
    times = (np.full(len(t), np.nan) if t.times is None else t.times for t in tables)
    return Table(
        names,
        _stack(tables, names),
        {name: labels(name) for name in categories},
        join(lambda t: t.texts, "") if any(t.texts is not None for t in tables) else None,
        join(lambda t: t.networks, ()) if any(t.networks is not None for t in tables) else None,
        np.concatenate(list(times)) if timed else None,
        timed[-1].dated if timed else True,
    )


def _stack(tables: Sequence[Table], names: tuple[str, ...]) -> Floats:
    if all(table.names == names for table in tables):
        return np.concatenate([table.values for table in tables])
    places = {name: index for index, name in enumerate(names)}
    values = np.full((sum(map(len, tables)), len(names)), np.nan)
    start = 0
    for table in tables:
        values[start : start + len(table), [places[name] for name in table.names]] = table.values
        start += len(table)
    return values
