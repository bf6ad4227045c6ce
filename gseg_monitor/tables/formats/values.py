"""Times, numbers and labels as the JSON formats of collectors write them."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from gseg_monitor.tables.cells.networks import label_of
from gseg_monitor.tables.cells.numbers import parse_number
from gseg_monitor.tables.cells.times import FIRST_SECOND, LAST_SECOND, epoch_second, parse_date
from gseg_monitor.tables.long.measurement import Labels
from gseg_monitor.tables.records.rejections import BadRecord, shown
from gseg_monitor.tables.roles.names import fold


def read_time(cell: Any) -> float | None:
    """Epoch seconds from a date, or from a number in any of the usual units."""
    if cell is None:
        return None
    if type(cell) is int and 0 <= cell < LAST_SECOND:
        return float(cell)
    seconds = None
    if type(cell) in (int, float):
        seconds = epoch_second(cell)
    elif type(cell) is str and len(cell) < 100:
        seconds = _time_in_text(cell)
    if seconds is None or not FIRST_SECOND < seconds < LAST_SECOND:
        raise BadRecord("bad_time", f"{shown(cell)} is not a time")
    return seconds


@lru_cache(maxsize=1024)
def _time_in_text(text: str) -> float | None:
    if text.isascii() and text.isdecimal():
        return epoch_second(int(text))
    number = parse_number(text)
    return parse_date(text) if number is None else epoch_second(number)


def read_number(cell: Any) -> float | None:
    """None if it is missing or not finite."""
    if cell is None:
        return None
    number = parse_number(cell) if type(cell) is str else cell
    if not isinstance(number, int | float):
        raise BadRecord("bad_value", f"{shown(cell)} is not a number")
    return number if math.isfinite(number) else None


def version_field(version: str | None, fields: Iterable[str]) -> str | None:
    """The field that the `version` setting names. It is read as a label."""
    wanted = version and fold(version).removeprefix("fields.")
    return next((field for field in fields if fold(field) == wanted), None) if wanted else None


def read_labels(labels: Mapping[str, Any]) -> Labels:
    """As in Prometheus, a label without a value is no label."""
    pairs: list[tuple[str, str]] = []
    for name, value in labels.items():
        if type(value) is not str:
            value = "" if value is None or isinstance(value, list | dict) else label_of(value)
        if value:
            pairs.append((name, value))
    pairs.sort()
    return tuple(pairs)
