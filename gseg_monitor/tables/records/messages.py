"""Kafka's messages and the lines of a file, in any known format, handed to a table builder."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.formats import (
    cloud_answers,
    collectd,
    envelopes,
    line_protocol,
    otlp,
    series_lists,
    telegraf,
)
from gseg_monitor.tables.formats.guessing import likely_format
from gseg_monitor.tables.limits import MAX_NESTING, MAX_RECORD_BYTES
from gseg_monitor.tables.long.measurement import Measurement
from gseg_monitor.tables.long.table_records import measurement_of
from gseg_monitor.tables.records.builder import TableBuilder
from gseg_monitor.tables.records.json_records import (
    MESSAGE_TIME,
    MessageRun,
    dumped,
    parse_json,
    read_columnwise,
)
from gseg_monitor.tables.records.rejections import BadRecord, not_utf8, shown, too_long
from gseg_monitor.tables.roles.names import default_names, fold
from gseg_monitor.tables.table import Key

_CHUNKS = (1024, 128, 16)
"""JSON records are read column-wise, in the largest chunks in which none needs special care."""
_Decode = Callable[[dict[str, Any]], list[Measurement] | None]
"""Returns None for a record of another format, and raises `BadRecord` for a bad one of its own."""


def _decoders_for(choices: Columns) -> list[tuple[str, _Decode]]:
    """Each format's name and decoder. Settings that only make sense for plain JSON keep it so."""
    in_fields = [
        name for name in (choices.time, *choices.keys) if fold(name or "").startswith("fields.")
    ]
    read_otlp = otlp.NAME, partial(otlp.decode, version=choices.version)
    if choices.text or choices.network or choices.categories or in_fields:
        return [read_otlp]
    return [
        (telegraf.NAME, partial(telegraf.decode, version=choices.version)),
        read_otlp,
        (collectd.NAME, collectd.decode),
        (cloud_answers.NAME, cloud_answers.decode),
        (series_lists.NAME, series_lists.decode),
    ]


def add_messages(
    builder: TableBuilder,
    values: Sequence[bytes],
    place: Callable[[int], str],
    keys: Sequence[Key] | None = None,
    times: Sequence[float] | None = None,
) -> None:
    """`place(i)` says where `values[i]` came from. A key column wins over `keys`.

    `times`, in epoch seconds, are the rows' if the builder's time column is `MESSAGE_TIME`.
    """
    uses_times = builder.schema.choices.time == MESSAGE_TIME
    run = MessageRun(values, place, keys or [None] * len(values), times, uses_times)
    _MessageReader(builder, run).add_chunks(range(len(values)), _CHUNKS)


class _MessageReader:
    def __init__(self, builder: TableBuilder, run: MessageRun) -> None:
        self._builder, self._run = builder, run
        self._decoders = _decoders_for(builder.schema.choices)

    def add_chunks(self, span: range, sizes: Sequence[int]) -> None:
        builder = self._builder
        if not sizes or len(span) < 3 or builder.format or builder.unwraps:
            for index in span:
                self._add_message(index)
            return
        for start in range(0, len(span), sizes[0]):
            part = span[start : start + sizes[0]]
            if (
                builder.is_holding
                or builder.format
                or builder.unwraps
                or not self._add_columnwise(part)
            ):
                self.add_chunks(part, [size for size in sizes if size < len(part)])

    @property
    def _may_be_packed(self) -> bool:
        """Once the input has shown itself to be a table, every message is one of its rows."""
        builder = self._builder
        return builder.is_holding or builder.unwraps or builder.format is not None

    def _add_columnwise(self, span: range) -> bool:
        builder, run = self._builder, self._run
        records = run.objects(span) if builder.has_objects else None
        read = records and read_columnwise(records, builder.schema)
        if not records or not read:
            return False
        if not builder.schema.is_long:
            builder.pieces.add_columns(
                list(read), list(read.values()), run.keys[span.start : span.stop]
            )
            return True
        used = {column: cells for column, cells in read.items() if cells is not None}
        for index, values in zip(span, zip(*used.values(), strict=True), strict=False):
            try:
                measurement = measurement_of(list(used), values, builder.schema)
                builder.add_measurement(measurement, run.keys[index], run.place(index))
            except BadRecord as error:
                builder.reject(error.at(run.place(index), run.values[index]))
        return True

    def _add_message(self, index: int) -> None:
        message, place = self._run.values[index], self._run.place(index)
        try:
            if self._builder.format == line_protocol.NAME and self._add_lines(
                message, index, place
            ):
                return
            try:
                value = parse_json(message)
            except BadRecord as error:
                self._add_other(message, error, index, place)
            else:
                self._add_value(value, index, place, message, depth=0)
        except BadRecord as error:
            self._builder.reject(error.at(place, message))

    def _add_other(self, message: bytes, not_json: BadRecord, index: int, place: str) -> None:
        if len(message) > MAX_RECORD_BYTES:
            raise too_long()
        lines = message.strip().split(b"\n")
        if len(lines) > 1 and all(line.startswith(b"{") for line in lines):
            for line in lines:  # Some producers put several records in a message, one a line.
                try:
                    self._add_value(parse_json(line), index, place, line, depth=0)
                except BadRecord as error:
                    self._builder.reject(error.at(place, line))
        elif self._may_be_packed and otlp.is_protobuf(message):
            self._add_value(otlp.parse_protobuf(message), index, place, message, depth=0)
        elif self._may_be_packed and line_protocol.begins(message):
            self._builder.use_format(line_protocol.NAME)
            self._add_lines(message, index, place)
        elif guess := likely_format(message):
            raise BadRecord(not_json.reason, f"{not_json}.{guess}")
        else:
            raise not_json

    def _add_lines(self, message: bytes, index: int, place: str) -> bool:
        """A bad line costs only itself. Returns False if the message is of another format."""
        if message.startswith(b"{") or otlp.is_protobuf(message):
            return False
        if len(message) > MAX_RECORD_BYTES:
            raise too_long()
        version = self._builder.schema.choices.version
        for line in line_protocol.lines_of(message):
            try:
                measurement = line_protocol.decode_line(line.decode(), version)
                self._add_measurements([measurement], index, place)
            except UnicodeDecodeError as error:
                self._builder.reject(not_utf8(error).at(place, line))
            except BadRecord as error:
                self._builder.reject(error.at(place, line))
        return True

    def _add_value(self, value: Any, index: int, place: str, raw: bytes, depth: int) -> None:
        builder = self._builder
        if type(value) is list and depth == 0 and set(map(type, value)) == {dict}:
            self._add_each(value, index, place, depth)
            return
        if type(value) is dict and self._may_be_packed and depth < MAX_NESTING:
            for name, decode in self._decoders:
                if (measurements := decode(value)) is not None:
                    if builder.format != name:
                        builder.use_format(name)
                    self._add_measurements(measurements, index, place)
                    return
            if wrapped := envelopes.unwrap(
                value, builder.schema.choices, builder.unwraps and not depth
            ):
                builder.notify(f"The records are those in the list {shown(wrapped[0])}.")
                builder.unwraps = True
                self._add_each(wrapped[1], index, place, depth)
                return
        record = self._as_object(value)
        self._run.stamp([record], [index])
        builder.add_record(record, place, self._run.keys[index], raw)

    def _add_each(self, values: list[Any], index: int, place: str, depth: int) -> None:
        for number, value in enumerate(values, start=1):
            where = f"{place}, record {number}"
            try:
                self._add_value(value, index, where, b"", depth + 1)
            except BadRecord as error:
                self._builder.reject(error.at(where, dumped(value)))

    def _add_measurements(self, measurements: list[Measurement], index: int, place: str) -> None:
        run, refused = self._run, []
        if len(measurements) > 1:
            measurements.sort(key=lambda each: each.time or 0.0)
        for measurement in measurements:
            if measurement.time is None or run.uses_times:
                measurement = measurement._replace(time=run.time_at(index))
            try:
                self._builder.add_measurement(measurement, run.keys[index], place)
            except BadRecord as error:
                refused.append(error)
        if refused:
            more = f", and {len(refused) - 1:,} more of its points" if len(refused) > 1 else ""
            raise BadRecord(refused[0].reason, f"{refused[0]}{more}", len(refused))

    def _as_object(self, value: Any) -> dict[str, Any]:
        builder = self._builder
        if type(value) is dict and value:
            builder.has_objects = True
            return value
        cells = value if type(value) is list else [value]
        is_row = bool(cells) and type(value) in (list, int, float)
        if builder.has_objects or not builder.accepts_arrays or not is_row:
            raise BadRecord("malformed", f"expected an object with fields, not {shown(value)}")
        return dict(zip(default_names(len(cells)), cells, strict=True))
