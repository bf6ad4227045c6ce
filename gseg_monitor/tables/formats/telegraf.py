"""Telegraf's JSON: `{"name": "cpu", "tags": {...}, "fields": {...}, "timestamp": 1710324000}`.

InfluxDB's client libraries write the same with `measurement` and `time`.
"""

import re
from collections.abc import Iterator
from typing import Any

from gseg_monitor.tables.formats.values import read_labels, read_number, read_time, version_field
from gseg_monitor.tables.long.measurement import Measurement, SeriesId
from gseg_monitor.tables.records.rejections import BadRecord

NAME = "Telegraf JSON"
_PARTS = frozenset({"name", "measurement", "tags", "fields", "timestamp", "time"})
_NUMBERS = frozenset({int, float, bool, type(None)})
_NUMBER_IN_TEXT = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?")


def decode(record: dict[str, Any], version: str | None = None) -> list[Measurement] | None:
    """None if the record is of another format. Fields that hold text are left out."""
    fields, name = record.get("fields"), record.get("name") or record.get("measurement")
    if type(fields) is not dict or type(name) is not str:
        return None
    if not _PARTS.issuperset(record) and _has_other_numbers(record):
        return None
    tags = record.get("tags") or {}
    if type(tags) is not dict:
        raise BadRecord("malformed", "`tags` is not an object")
    if version and (label := version_field(version, fields)):
        tags = tags | {version: fields[label]}
        fields = {field: value for field, value in fields.items() if field != label}
    if not _NUMBERS.issuperset(map(type, fields.values())):
        fields = dict(_numbers_in(fields))
    series = SeriesId(name, read_labels(tags), tuple(fields))
    time = read_time(record["timestamp"] if "timestamp" in record else record.get("time"))
    return [Measurement(series, time, tuple(fields.values()))]


def _numbers_in(fields: dict[str, Any]) -> Iterator[tuple[str, float | None]]:
    for field, value in fields.items():
        if type(value) in _NUMBERS:
            yield field, value
        elif type(value) is str and _NUMBER_IN_TEXT.fullmatch(value):
            yield field, read_number(value)


def _has_other_numbers(record: dict[str, Any]) -> bool:
    return any(type(record[part]) in (int, float) for part in record.keys() - _PARTS)
