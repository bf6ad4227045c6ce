"""Rows of one stream as bytes, which are far cheaper to collect than a table for each row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gseg_monitor.daemon.processing.instructions import Instruction
from gseg_monitor.tables.table import Table

CELL = np.dtype("<f8")


class RowShape(NamedTuple):
    """Which columns a table has."""

    names: tuple[str, ...]
    categories: tuple[str, ...]
    has_texts: bool
    has_networks: bool
    has_times: bool
    dated: bool


@dataclass(slots=True)
class PackedRows:
    """Consecutive rows of one shape."""

    shape: RowShape
    count: int
    values: bytearray
    times: bytearray
    others: list[list[Any]]
    """The cells of each category, then the texts and the networks."""
    instructions: Sequence[Instruction] = ()

    @classmethod
    def of(cls, table: Table, instructions: Sequence[Instruction] = ()) -> "PackedRows":
        times, texts, networks = table.times, table.texts, table.networks
        others: list[list[Any]] = [list(cells) for cells in table.categories.values()]
        if texts is not None:
            others.append(list(texts))
        if networks is not None:
            others.append(list(networks))
        has = (texts is not None, networks is not None, times is not None)
        return cls(
            RowShape(table.names, tuple(table.categories), *has, table.dated),
            len(table.values),
            bytearray(np.asarray(table.values, CELL).tobytes()),
            bytearray(b"" if times is None else np.asarray(times, CELL).tobytes()),
            others,
            instructions or (),
        )

    def absorb(self, later: "PackedRows") -> bool:
        """Append the rows, unless their shape differs."""
        if later.shape != self.shape:
            return False
        if later.instructions:
            moved = (each._replace(row=self.count + each.row) for each in later.instructions)
            self.instructions = [*self.instructions, *moved]
        self.count += later.count
        self.values += later.values
        self.times += later.times
        for cells, more in zip(self.others, later.others, strict=True):
            cells += more
        return True

    def table(self) -> Table:
        shape, others = self.shape, iter(self.others)
        return Table(
            shape.names,
            np.frombuffer(self.values, CELL).reshape(self.count, len(shape.names)),
            {name: next(others) for name in shape.categories},
            next(others) if shape.has_texts else None,
            [list(map(tuple, edges)) for edges in next(others)] if shape.has_networks else None,
            np.frombuffer(self.times, CELL) if shape.has_times else None,
            shape.dated,
        )
