"""From tables whose columns come and go to one list of numeric features."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints
from gseg_monitor.errors import InputError
from gseg_monitor.tables.limits import MAX_COLUMNS
from gseg_monitor.tables.roles.names import matches
from gseg_monitor.tables.table import Table

MAX_CATEGORY_VALUES = 32
"""Each value of a category is a feature, so an identifier must not be allowed to add thousands."""
_OTHER = "(other)"
_TOO_MANY = (
    "column {!r} has shown {} values; further ones count as one, so an identifier has no effect"
)


class Features:
    """A column becomes a feature at its first value, and so does each value of a category.

    Features are ordered by the row in which they first appear and then by name, so the order does
    not depend on how the rows are batched.
    """

    def __init__(self, counters: Sequence[str]) -> None:
        self.names: tuple[str, ...] = ()
        self.indicators: list[int] = []
        """The features that stand for a value of a category."""
        self._counters = tuple(counters)
        self._category_values: dict[str, list[str]] = {}
        self._layout: tuple[tuple[str, ...], Ints | None] = ((), None)
        """The columns of the last table, and how to reorder them; the next is usually the same."""

    def pieces(self, table: Table) -> Iterator[Floats]:
        """Cut the table wherever a new feature appears. Yields each piece's values."""
        names, order = self._layout
        if table.names == names and len(names) == len(self.names) and not table.categories:
            yield table.values if order is None else table.values.take(order, axis=1)
            return
        columns = dict(zip(table.names, table.values.T, strict=True))
        indicators = self._indicators(table)
        known, start = set(self.names), 0
        arrivals = [
            (int(seen.argmax()), len(name), name)
            for name, cells in (columns | indicators).items()
            if name not in known
            and (seen := cells > 0 if name in indicators else np.isfinite(cells)).any()
        ]
        columns |= indicators
        for row, _, name in sorted(arrivals):
            if row > start:
                yield self._gather(columns, start, row)
                start = row
            self._adopt(name, name in indicators)
        if not self.indicators and set(self.names) == set(table.names):
            places = {name: place for place, name in enumerate(table.names)}
            same = self.names == table.names
            self._layout = table.names, None if same else np.array([places[n] for n in self.names])
        yield self._gather(columns, start, len(table))

    def is_counter(self, name: str) -> bool:
        return matches(name, self._counters)

    def retire(self, names: set[str]) -> None:
        """One that comes back is a new feature."""
        indicators = {self.names[place] for place in self.indicators}
        self.names = tuple(name for name in self.names if name not in names)
        self.indicators = [place for place, name in enumerate(self.names) if name in indicators]
        self._layout = ((), None)

    def to_dict(self) -> dict[str, Any]:
        return {
            "names": self.names,
            "indicators": self.indicators,
            "category_values": self._category_values,
        }

    def load(self, stored: dict[str, Any]) -> None:
        self.names, self.indicators = tuple(stored["names"]), list(stored["indicators"])
        self._category_values = {
            name: list(seen) for name, seen in stored["category_values"].items()
        }

    def _adopt(self, name: str, is_indicator: bool) -> None:
        if len(self.names) >= MAX_COLUMNS:
            raise InputError(f"{name!r} would take the stream past {MAX_COLUMNS:,} features")
        if is_indicator:
            self.indicators.append(len(self.names))
        self.names += (name,)

    def _gather(self, columns: dict[str, Floats], start: int, stop: int) -> Floats:
        values = np.full((stop - start, len(self.names)), np.nan)
        values[:, self.indicators] = 0
        for place, name in enumerate(self.names):
            if name in columns:
                values[:, place] = columns[name][start:stop]
        return values

    def _indicators(self, table: Table) -> dict[str, Floats]:
        indicators: dict[str, Floats] = {}
        for column, cells in table.categories.items():
            for row, cell in enumerate(cells):
                if cell is None:
                    continue
                known = self._category_values.setdefault(column, [])
                if cell not in known and len(known) < MAX_CATEGORY_VALUES:
                    known.append(cell)
                    if len(known) == MAX_CATEGORY_VALUES:
                        warnings.warn(_TOO_MANY.format(column, len(known)), stacklevel=1)
                name = f"{column}={cell if cell in known else _OTHER}"
                if name not in indicators:
                    indicators[name] = np.zeros(len(cells))
                indicators[name][row] = 1
        return indicators
