"""One column of a stream: the part it plays, and how its cells are read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from gseg_monitor.tables.cells.networks import label_of, parse_network
from gseg_monitor.tables.cells.numbers import is_missing, parse_number, readings
from gseg_monitor.tables.cells.times import (
    FIRST_SECOND,
    LAST_SECOND,
    date_readings,
    has_open_order,
    parse_clock,
    parse_date,
    parse_iso_dates,
)
from gseg_monitor.tables.cells.zones import in_zone
from gseg_monitor.tables.limits import MAX_LABEL_LENGTH
from gseg_monitor.tables.records.rejections import BadRecord, RejectionReason, setting, shown

Role = Literal[
    "undecided", "number", "category", "time", "clock", "key", "text", "network", "left_out",
    "series", "label", "version",
]  # fmt: skip
"""A `clock` holds the time of day that goes with the dates in the `time` column.

In long data, a `series` and its labels name the feature that a record's number belongs to.
"""
FEATURE_ROLES = ("number", "category", "text", "network")

_JSON_NUMBERS = frozenset({float, int, bool, type(None)})
_JSON_TEXTS = frozenset({str, type(None)})


class Unsettled(Exception):
    """The cell can be read only after its column's role, decimal mark or date order is decided."""


@dataclass(slots=True, eq=False)
class Column:
    """A column's role, and how its cells are spelt."""

    name: str
    role: Role = "undecided"
    reason: str = ""
    """Why it is left out."""
    decimal: str | None = None
    unit: float = 1.0
    """The size of its first cell's unit, such as `ms`, to which later cells are converted."""
    dated: bool | None = None
    date_order: str | None = None
    sample: list[tuple[str | None, Any]] = field(default_factory=list)
    """The first cells that are not missing, each with its row's key, until they are judged."""
    is_value: bool = False
    """Whether it holds the values of long data, whose features are named after their series."""
    zone: str | None = None
    """The time zone that its name gives, for dates that have none of their own."""

    def read(self, cell: Any) -> Any:
        """The cell's value. This changes nothing, so cells may be read in any grouping."""
        match self.role:
            case "number":
                number = self._number(cell)
                if number is None:
                    raise self._bad("bad_value", cell, "is not a number")
                return number
            case "time" | "clock":
                return math.nan if is_missing(cell) else self._time(cell)
            case "key":
                return self._key(cell)
            case "category" | "series" | "label":
                return None if is_missing(cell) else self._label(cell)[:MAX_LABEL_LENGTH]
            case "version":
                return None if is_missing(cell) else version_text(cell)
            case "text":
                return self._text(cell)
            case "network":
                return parse_network(cell)
            case "undecided" if not is_missing(cell):
                raise Unsettled
        return None

    def read_all(self, cells: Sequence[Any]) -> Any:
        """The same values as from `read`, but without a call for each cell where that can be."""
        if self.role == "left_out":
            return None
        kinds = set(map(type, cells))
        if self.role == "number" and kinds <= _JSON_NUMBERS:
            return np.array(cells, float)
        if self.role == "time" and self.dated is not None and kinds <= {float, int}:
            return np.array(cells, float)
        is_dates = self.role == "time" and self.dated and not self.zone and kinds == {str}
        if is_dates and (seconds := parse_iso_dates(cells)) is not None:
            return seconds
        if self.role != "number" and kinds <= _JSON_TEXTS:
            values = {cell: self.read(cell) for cell in dict.fromkeys(cells)}
            return list(map(values.__getitem__, cells))
        return list(map(self.read, cells))

    def _number(self, cell: Any) -> float | None:
        if not isinstance(cell, str):
            if type(cell) not in _JSON_NUMBERS:
                return None
            return math.nan if cell is None else float(cell)
        if self.decimal is None and depends_on_mark(cell):
            raise Unsettled
        number = parse_number(cell, self.decimal or ".", self.unit)
        if number is None:  # It may still be a number with the other decimal mark.
            return parse_number(cell, "." if self.decimal == "," else ",", self.unit)
        return number

    def _time(self, cell: Any) -> float:
        moment = None
        if isinstance(cell, str) and self.role == "time":
            if self.date_order is None and has_open_order(cell) and date_readings(cell):
                raise Unsettled
            moment = parse_date(cell, self.date_order)
            if moment is not None and self.zone:
                moment = in_zone(cell, moment, self.zone)
        if moment is not None:
            fits = self.dated is not False and FIRST_SECOND < moment < LAST_SECOND
        elif isinstance(cell, str) and ":" in cell:
            moment, fits = parse_clock(cell), not self.dated
        else:
            fits = self.role == "time" and type(cell) is not bool
            moment = self._number(cell) if fits else None
        if moment is None or not fits:
            raise self._bad("bad_time", cell, "is not a time like those before it")
        if self.dated is None:
            raise Unsettled
        return moment

    def _key(self, cell: Any) -> str:
        key = "" if cell is None else self._label(cell)
        if not key:
            raise BadRecord("bad_key", f"the key {shown(self.name)} is missing")
        if len(key) > MAX_LABEL_LENGTH:
            raise self._bad("bad_key", cell, f"is longer than {MAX_LABEL_LENGTH:,} characters")
        return key

    def _label(self, cell: Any) -> str:
        if isinstance(cell, list | dict):
            raise self._bad("bad_key" if self.role == "key" else "bad_value", cell, "is no name")
        return label_of(cell)

    def _text(self, cell: Any) -> str:
        if isinstance(cell, list) and all(isinstance(word, str) for word in cell):
            return " ".join(cell)
        if isinstance(cell, list | dict):
            raise self._bad("bad_value", cell, "is not a text")
        return "" if cell is None else str(cell).strip()

    def _bad(self, reason: RejectionReason, cell: Any, fault: str) -> BadRecord:
        remedy = f"; see {setting('categories')} or --ignore" if self.role == "number" else ""
        return BadRecord(reason, f"{shown(cell)} in column {shown(self.name)} {fault}{remedy}")


def version_text(cell: object) -> str:
    """Any cell as text. `[1, 2]` and `{"major": 1, "minor": 2}` are both `1.2`."""
    parts = cell.values() if isinstance(cell, dict) else cell if isinstance(cell, list) else [cell]
    return ".".join(map(label_of, parts))[:MAX_LABEL_LENGTH]


def depends_on_mark(cell: object) -> bool:
    """Whether the cell is a number in which a point or a comma matters."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell) or is_missing(cell):
        return False
    return bool(readings(cell))
