"""The columns of a table's first records that could be its labels, or its value."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from gseg_monitor.tables.cells.networks import label_of
from gseg_monitor.tables.cells.numbers import is_missing
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.long import vocabulary
from gseg_monitor.tables.long.repeats import LabelSample
from gseg_monitor.tables.long.table_records import time_of
from gseg_monitor.tables.records.rejections import BadRecord
from gseg_monitor.tables.roles.column import Column, Unsettled
from gseg_monitor.tables.roles.names import fold, matches
from gseg_monitor.tables.roles.recognition import UNNAMED_FIRST, kind_of
from gseg_monitor.tables.roles.schema import Schema
from gseg_monitor.tables.table import Key

Records = Sequence[Mapping[str, Any]]
_MESSAGE_KEY = "(message key)"
_HASH = re.compile(r"[0-9a-f]{12,64}")


def possible_labels(schema: Schema, records: Records) -> list[str]:
    """The likeliest first. A column about which the user has said anything is none of them."""
    choices = schema.choices
    if choices.text or choices.network:
        return []
    value = value_column(schema, records)
    seems_long = value is not None and any(map(vocabulary.may_name_series, schema.columns))
    names = []
    for column in schema.columns.values():
        cells = _cells(column.name, records)
        if column is not value and not _is_chosen(column.name, choices):
            is_code = seems_long and column.role == "number" and _are_codes(cells)
            if is_code or _could_be_label(column, cells):
                names.append(column.name)
    # A container's name says more than its id, and outlasts it.
    has_hashes = any(holds_hashes(name, records) for name in names)
    return sorted(
        names,
        key=lambda name: (
            not vocabulary.source_labels([name]),
            not (has_hashes and fold(name).endswith(("name", "names"))),
            not vocabulary.numbers_parts(name),
        ),
    )


def holds_hashes(name: str, records: Records) -> bool:
    cells = _cells(name, records)
    return bool(cells) and all(_HASH.fullmatch(str(cell).strip()) for cell in cells)


def value_column(schema: Schema, records: Records) -> Column | None:
    choices = schema.choices
    if choices.value:
        return schema.find(choices.value)
    taken = [*choices.ignore, *choices.categories, *choices.named()]
    for column in schema.columns.values():
        is_named = vocabulary.names_value(column.name) and not matches(column.name, taken)
        if is_named and "number" in map(kind_of, _cells(column.name, records)):
            return column
    return None


def is_numbered(name: str, records: Records) -> bool:
    """Whether it holds numbers, which name series only under a name such as `itemid`."""
    return not fold(name).endswith("id") and set(map(kind_of, _cells(name, records))) == {"number"}


def read_sample(
    schema: Schema, records: Records, names: list[str], keys: Sequence[Key]
) -> LabelSample:
    """Without a time column, the records' numbers stand in for their times."""
    columns = schema.with_role("time", "clock")
    times, timed = [], []
    for number, (record, key) in enumerate(zip(records, keys, strict=True)):
        with suppress(BadRecord, Unsettled):
            values = [column.read(record.get(column.name)) for column in columns]
            time = time_of(columns, values) if columns else float(number)
            if time is not None:
                times.append(time)
                timed.append({**record, _MESSAGE_KEY: key})
    labels = {name: [label_of(each.get(name)) for each in timed] for name in [*names, _MESSAGE_KEY]}
    return LabelSample(times, labels)


def _is_chosen(name: str, choices: Columns) -> bool:
    lists = (*choices.ignore, *choices.categories, *choices.keep, *choices.counters)
    return matches(name, [*lists, *choices.named()])


def _could_be_label(column: Column, cells: list[Any]) -> bool:
    name, kinds = column.name, set(map(kind_of, cells))
    if name == UNNAMED_FIRST or column.role in ("time", "clock"):
        return False
    if not cells or not kinds <= {"word", "number"}:
        return False
    if "word" in kinds:
        return column.role != "number" and not vocabulary.names_value(name)
    if vocabulary.bare_label(name) != name and isinstance(cells[0], str):
        return True
    is_id = vocabulary.may_name_series(name) and fold(name).endswith("id")
    is_whole = all(label_of(cell).removeprefix("-").isdecimal() for cell in cells)
    return is_whole and (is_id or vocabulary.numbers_parts(name))


def _are_codes(cells: list[Any]) -> bool:
    """Numbers that repeat, such as a status of 200 or a quantile of 0.99, beside a value."""
    return 0 < 2 * len(set(map(label_of, cells))) <= len(cells)


def _cells(name: str, records: Records) -> list[Any]:
    return [cell for record in records if not is_missing(cell := record.get(name))]
