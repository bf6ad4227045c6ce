"""The records of a long table, such as `time,name,value`, as measurements."""

import math
from collections.abc import Sequence
from typing import Any

from gseg_monitor.tables.cells.times import epoch_second
from gseg_monitor.tables.long import vocabulary
from gseg_monitor.tables.long.measurement import UNNAMED_FIELD, Measurement, SeriesId
from gseg_monitor.tables.records.rejections import BadRecord, shown
from gseg_monitor.tables.roles.column import Column
from gseg_monitor.tables.roles.names import hint
from gseg_monitor.tables.roles.recognition import kind_of
from gseg_monitor.tables.roles.schema import Schema

_INFLUX_SERIES = ("_measurement", "_field")
_INFLUX_BOOKKEEPING = ("result", "table")
_NOT_A_LABEL = "it does not tell series apart"


def make_long(schema: Schema, series: list[str], labels: list[str], value: Column | None) -> None:
    """Give the columns their roles in a long table."""
    schema.is_long = True
    is_influx = any(name in _INFLUX_SERIES for name in series)
    for column in schema.columns.values():
        if column is value:
            column.role, column.is_value = "number", True
        elif column.name in series:
            column.role = "series"
        elif is_influx and column.name in _INFLUX_BOOKKEEPING:
            column.role, column.reason = "left_out", "InfluxDB's own"
        elif column.name in labels:
            column.role = "label"
        elif column.role == "category":
            column.role, column.reason = "left_out", _NOT_A_LABEL
        elif hint(column.name) == "step" and not schema.with_role("time"):
            column.role, column.dated = "time", False
        elif column.role == "number" and schema.choices.value:
            column.role, column.reason = "left_out", "not the value"
        if column.role != "undecided":
            column.sample.clear()


def settle_late_label(column: Column, cell: Any) -> bool:
    """A label cannot wait to be sampled, or its series would be mixed up meanwhile."""
    is_nested = vocabulary.bare_label(column.name) != column.name
    if column.role != "undecided" or hint(column.name) == "identifier":
        return False
    if not (is_nested or kind_of(cell) == "word"):
        return False
    is_remark = vocabulary.is_remark(column.name)
    column.role, column.reason = ("left_out", _NOT_A_LABEL) if is_remark else ("label", "")
    return True


def time_of(columns: Sequence[Column], values: Sequence[Any]) -> float | None:
    time, clock = math.nan, 0.0
    for column, value in zip(columns, values, strict=True):
        if column.role == "time":
            time = epoch_second(value) if column.dated else value
        elif column.role == "clock" and not math.isnan(value):
            clock = value
    return None if math.isnan(time) else float(time + clock)


def measurement_of(columns: Sequence[Column], values: Sequence[Any], schema: Schema) -> Measurement:
    """`values` are what each column has read."""
    names: list[str] = []
    labels, fields = [], []
    for column, value in zip(columns, values, strict=True):
        role = column.role
        if role == "number":
            if not math.isnan(value):
                fields.append((UNNAMED_FIELD if column.is_value else column.name, float(value)))
        elif role == "series" and value is not None:
            # InfluxDB writes the field before its measurement.
            names.insert(0 if column.name.endswith("measurement") else len(names), value)
            if column.name == "__name__":
                labels.append((column.name, value))
        elif role in ("label", "key", "version") and value is not None:
            labels.append((vocabulary.bare_label(column.name), value))
    if not names and (missing := schema.with_role("series")):
        raise BadRecord("bad_value", f"the series {shown(missing[-1].name)} is missing")
    time = time_of(columns, values)
    if time is None and fields and (missing := schema.with_role("time")):
        raise BadRecord("bad_time", f"the time {shown(missing[0].name)} is missing")
    fields.sort()  # JSON records may have their fields in any order.
    series = SeriesId(".".join(names), tuple(sorted(labels)), tuple(name for name, _ in fields))
    return Measurement(series, time, [number for _, number in fields])
