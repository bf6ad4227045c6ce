"""The typed, column-wise form in which rows reach every detector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from gseg_monitor.arrays import Floats, Ints

Network = Sequence[tuple[str, str]]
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
