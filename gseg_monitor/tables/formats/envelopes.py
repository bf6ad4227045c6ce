"""JSON objects that only wrap a list of records, such as the answers of most APIs."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from gseg_monitor.tables.cells.numbers import is_missing
from gseg_monitor.tables.cells.times import looks_like_epoch
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.formats.values import read_time
from gseg_monitor.tables.long import vocabulary
from gseg_monitor.tables.records.rejections import BadRecord
from gseg_monitor.tables.roles.names import fold, hint, matches
from gseg_monitor.tables.roles.recognition import kind_of

_DEEPEST = 8
_MANY_RECORDS = 20
"""A list this long is the content, even if the object has numbers of its own."""
_ABOUT_THE_LIST = re.compile(
    r"count|total|size|page|limit|offset|took|(schema_?)?version|interval|_shards|hits"
)
_LABEL_OBJECTS = ("tags", "labels", "dimensions")


def unwrap(
    wrapper: dict[str, Any], choices: Columns, is_expected: bool
) -> tuple[str, list[Any]] | None:
    """The name of the list and its records, oldest first. None if the object is itself a row.

    `is_expected` is whether the objects before this one were wrappers.
    """
    if choices.text in wrapper or choices.network in wrapper:
        return None
    lists = [found for found in _lists(wrapper, "", _DEEPEST) if not choices.keeps_whole(found[0])]
    filled = [found for found in lists if _has_number(found[1], _DEEPEST)]
    if not filled:
        is_empty_page = is_expected and lists and not _has_own_numbers(wrapper, choices)
        return (lists[0][0], []) if is_empty_page else None
    name, records = max(filled, key=lambda found: len(found[1]))
    time_field = _time_field(records[0], choices)
    if not is_expected and _is_row(wrapper, records, choices):
        return None
    shared = _shared_fields(wrapper, None if time_field else _time_field(wrapper, choices), choices)
    if any(map(vocabulary.may_name_series, records[0])):
        shared.pop("metric", None)
    if time_field:
        with suppress(BadRecord):  # Reading the record will report a bad time.
            records = sorted(records, key=lambda record: read_time(record.get(time_field)) or 0.0)
    return name, [shared | record for record in records]


def _is_row(wrapper: dict[str, Any], records: list[Any], choices: Columns) -> bool:
    """As in `{"ts": ..., "cpu": 1, "disks": [{"used": 2}]}`, where the list is a side issue."""
    if not _has_own_numbers(wrapper, choices):
        return False
    has_times = _time_field(records[0], choices) is not None
    if _time_field(wrapper, choices):
        return not has_times or len(records) < _MANY_RECORDS
    is_long = _longest_list(records, _DEEPEST) >= _MANY_RECORDS
    return not (has_times or is_long or _holds_points(records[0], choices, _DEEPEST))


def _holds_points(value: Any, choices: Columns, depth: int) -> bool:
    """Whether a list of dated records or of `[time, value]` lies within, however short."""
    if not depth or type(value) not in (dict, list) or not value:
        return False
    if type(value) is dict:
        return any(_holds_points(inner, choices, depth - 1) for inner in value.values())
    first = value[0]
    if type(first) is list and len(first) == 2:
        return any(type(cell) in (int, float) and looks_like_epoch(cell) for cell in first)
    is_dated = type(first) is dict and _time_field(first, choices) is not None
    return is_dated or _holds_points(first, choices, depth - 1)


def _lists(value: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Each list of records. A table of `columns` and rows, as InfluxDB and pandas write, is one."""
    names = value.get("columns")
    is_table = type(names) is list and set(map(type, names)) == {str}
    for field, inner in value.items():
        if type(inner) is dict and depth:
            yield from _lists(inner, f"{prefix}{field}.", depth - 1)
        elif type(inner) is list:
            kinds = set(map(type, inner))
            if kinds <= {dict}:
                yield prefix + field, inner
            elif kinds == {list} and is_table and names and set(map(len, inner)) == {len(names)}:
                yield prefix + field, [dict(zip(names, row, strict=True)) for row in inner]


def _has_own_numbers(wrapper: dict[str, Any], choices: Columns) -> bool:
    time = _time_field(wrapper, choices)
    return any(
        _has_number(value, _DEEPEST, in_records=False)
        for field, value in wrapper.items()
        if field not in (time, *_LABEL_OBJECTS)
        and hint(field) != "identifier"
        and not _ABOUT_THE_LIST.fullmatch(fold(field))
    )


def _has_number(value: Any, depth: int, in_records: bool = True) -> bool:
    if type(value) is dict:
        parts = list(value.values())
    elif type(value) is list:
        parts = [part for part in value if in_records or type(part) not in (dict, list)]
    else:
        return type(value) is not bool and not is_missing(value) and kind_of(value) == "number"
    return depth > 0 and any(_has_number(part, depth - 1, in_records) for part in parts)


def _longest_list(value: Any, depth: int) -> int:
    """The most records or points in one list, judging each list by its first element."""
    if type(value) is dict and depth:
        return max((_longest_list(inner, depth - 1) for inner in value.values()), default=0)
    if type(value) is list and depth and value and type(value[0]) in (dict, list):
        return max(len(value), _longest_list(value[0], depth - 1))
    return 0


def _time_field(record: dict[str, Any], choices: Columns) -> str | None:
    if choices.time and (named := [field for field in record if fold(field) == fold(choices.time)]):
        return named[0]
    return next((field for field in record if hint(field) == "time" or field == "t"), None)


def _shared_fields(wrapper: dict[str, Any], time: str | None, choices: Columns) -> dict[str, Any]:
    """What the wrapper says about all of its records: their time, source and series."""
    chosen = [name for name in choices.named() if name != choices.time]
    inherited = [time, *_LABEL_OBJECTS, *vocabulary.source_labels(wrapper)]
    shared = {}
    for field, value in wrapper.items():
        if type(value) is not list and (field in inherited or matches(field, chosen)):
            shared[field] = value
        elif field in ("Label", "name") or vocabulary.surely_names_series(field):
            name = value.get("value") if type(value) is dict else value  # Azure nests it.
            if type(name) is str:
                shared["metric"] = name
    return shared
