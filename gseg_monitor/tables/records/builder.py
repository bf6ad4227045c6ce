"""Records in, tables out, for files and for Kafka alike. `messages.py` makes the records."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.formats import collectd
from gseg_monitor.tables.long.joiner import Joiner
from gseg_monitor.tables.long.measurement import Measurement
from gseg_monitor.tables.long.shape import LookAhead
from gseg_monitor.tables.long.table_records import measurement_of, settle_late_label
from gseg_monitor.tables.records.holding import HeldRecords
from gseg_monitor.tables.records.json_records import dumped
from gseg_monitor.tables.records.nesting import flatten
from gseg_monitor.tables.records.pieces import Pieces, table_of
from gseg_monitor.tables.records.rejections import BadRecord, Rejection, shown
from gseg_monitor.tables.records.stored_state import STATE_VERSION, as_json, upgraded
from gseg_monitor.tables.roles.column import Column, Unsettled
from gseg_monitor.tables.roles.notes import absent_choices, describe, describe_late, no_such_column
from gseg_monitor.tables.roles.schema import Schema
from gseg_monitor.tables.rows import RowBatch
from gseg_monitor.tables.table import Key, Table, concatenate

_MOST_NOTICES = 100
_LATER_ELEMENT = re.compile(r"\[[1-9]\d*\]$")


class TableBuilder:
    """Turns records into tables. The first ones wait until the columns' roles are clear."""

    def __init__(self, columns: Columns, state: Mapping[str, Any] | None = None) -> None:
        self.schema = Schema(columns, self.notify)
        self.pieces = Pieces(self.schema.key_columns)
        self.joiner = Joiner(columns, self.notify)
        self.accepts_arrays = False
        """Whether lists and bare numbers are rows too, as long as no object has come."""
        self.has_objects = False
        self.format: str | None = None
        """The collector's format in which the records come, if they are not a table's."""
        self.unwraps = False
        """Whether messages have come that wrap a list of records."""
        self.look_ahead: LookAhead = lambda names: None
        self.divert: Callable[[Measurement, Key, str], None] | None = None
        """Set by an input that sorts long data, and then passes it to the joiner itself."""
        self._rejected: list[Rejection] = []
        self._notices: list[str] = []
        self._said: set[str] = set()
        self._left_over: list[tuple[Key, Table]] = []
        self._held: HeldRecords | None = HeldRecords(self.schema)
        self._columns_state: dict[str, Any] | None = None
        if state is not None:
            self._restore(upgraded(state))

    @property
    def is_holding(self) -> bool:
        return self._held is not None

    @property
    def is_long(self) -> bool:
        return self.schema.is_long or self.format is not None

    @property
    def rows(self) -> int:
        """How many rows `take` would return."""
        return self.pieces.rows + self.joiner.rows

    def register(self, names: Sequence[str], delimiter: str) -> list[Column]:
        """The columns for `add_cells` that a header stands for."""
        self._columns_state = None
        self.schema.delimiter = delimiter
        return self.schema.register(names)

    def add_cells(
        self, columns: Sequence[Column], cells: Sequence[Any], place: str, key: Key = None
    ) -> None:
        """Add one record, or raise `BadRecord`."""
        if self.format is not None:
            raise BadRecord("malformed", f"the record is not {self.format}, as the others are")
        if self._held is not None:
            self._columns_state = None
            if self._held.add(columns, cells, place, key):
                self._release(self._held, ended=False)
            return
        try:
            values = list(map(Column.read, columns, cells))
        except Unsettled:
            pairs = zip(columns, cells, strict=True)
            values = [self._learn_and_read(column, cell, place) for column, cell in pairs]
        self.schema.require_key(columns)
        if self.schema.is_long:
            self.add_measurement(measurement_of(columns, values, self.schema), key, place)
        else:
            self.pieces.add_row(columns, values, key)

    def add_record(self, record: dict[str, Any], place: str, key: Key, raw: bytes = b"") -> None:
        """Add one JSON object, or reject it."""
        try:
            fields = flatten([record], self.schema.choices.keeps_whole)
            present = {name: cell for name, (cell,) in fields if cell is not None}
            known = len(self.schema.columns)
            columns = self.schema.register(list(present))
            if len(self.schema.columns) > known:
                self._columns_state = None
            self.add_cells(columns, list(present.values()), place, key)
        except BadRecord as error:
            self.reject(error.at(place, raw or dumped(record)))

    def add_measurement(self, measurement: Measurement, key: Key, place: str) -> None:
        """Add one record of long data, or raise `BadRecord`."""
        if self.divert:
            self.divert(measurement, key, place)
        else:
            self.joiner.add(measurement, key)

    def use_format(self, name: str) -> None:
        """Records of this format have come. Any held before them were not the real data."""
        self.notify(f"Format: {name}. The records of each time are joined into a row.")
        self.format = self.format or name
        self.joiner.totals_may_be_rates = self.format == collectd.NAME
        if self._held is not None:
            held, self._held, self._columns_state = self._held, None, None
            for record, place, key in held.records:
                self.add_record(record, place, key)

    def reject(self, rejection: Rejection) -> None:
        self._rejected.append(rejection)

    def notify(self, notice: str) -> None:
        """Tell the user, but only once."""
        if notice not in self._said and len(self._said) < _MOST_NOTICES:
            self._said.add(notice)
            self._notices.append(notice)

    def settle(self) -> None:
        """The input has ended, so decide on the columns by the records that are held."""
        if self._held is not None and self._held.records:
            self._release(self._held, ended=True)

    def finish(self) -> None:
        """The input has ended, so let all rows out."""
        self.settle()
        self.joiner.finish()

    def take(self) -> RowBatch:
        """All that was added since the last call, but for the records that are still held."""
        closed_by_clock, tables = self.joiner.closed_by_clock, self.joiner.take()
        if self.pieces.rows:
            blank = table_of([(column, []) for column in self.schema.columns.values()], 0)
            tables = self.pieces.by_key(blank)
        if self._left_over:
            tables, self._left_over = _merged([*self._left_over, *tables]), []
        rows = RowBatch(tables, self._rejected, self._notices, self.is_long, closed_by_clock)
        self.pieces, self._rejected, self._notices = Pieces(self.schema.key_columns), [], []
        return rows

    def state(self) -> dict[str, Any]:
        """JSON from which another builder goes on, as from just after `take`."""
        if self._columns_state is None:
            self._columns_state = {
                "version": STATE_VERSION,
                "choices": as_json(self.schema.choices),
                "columns": self.schema.state(),
                "delimiter": self.schema.delimiter,
                "is_long": self.schema.is_long,
                "held": None if self._held is None else list(self._held.records),
                "has_roles": self._held is None or self._held.has_roles,
            }
        messages = {"has_objects": self.has_objects, "format": self.format, "unwraps": self.unwraps}
        return self._columns_state | messages | {"joiner": self.joiner.state()}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.schema.delimiter, self.has_objects = state["delimiter"], state["has_objects"]
        held = state["held"] and list(map(tuple, state["held"]))
        if state["choices"] == as_json(self.schema.choices):
            self.schema.restore(state["columns"])
            self.schema.is_long = state["is_long"]
            self.format, self.unwraps = state["format"], state["unwraps"]
            self.joiner.restore(state["joiner"])
            self.joiner.totals_may_be_rates = self.format == collectd.NAME
            self._held = (
                None if held is None else HeldRecords(self.schema, held, state["has_roles"])
            )
            if held is None and self.format is None:
                self._describe()
            return
        self.schema.inherit_date_order(state["columns"])
        # Half-joined rows are closed as they stand, under the choices by which they were begun.
        earlier = Joiner(Columns(**state["choices"]), lambda notice: None)
        earlier.restore(state["joiner"])
        earlier.finish()
        self._left_over = earlier.take()
        for record, place, key in held or ():
            self.add_record(record, place, key)

    def _learn_and_read(self, column: Column, cell: Any, place: str) -> Any:
        try:
            return column.read(cell)
        except Unsettled:
            self.pieces.flush()
            self._columns_state = None
        was_undecided = column.role == "undecided"
        is_label = self.schema.is_long and settle_late_label(column, cell)
        if not is_label and not self.schema.learn(column, cell):
            return None
        if was_undecided and not _LATER_ELEMENT.search(column.name):
            self.notify(describe_late(column, place))
        try:
            return column.read(cell)
        except Unsettled:
            detail = f"cannot read {shown(cell)} in column {shown(column.name)}"
            raise BadRecord("bad_value", detail) from None

    def _release(self, held: HeldRecords, ended: bool) -> None:
        held.settle(ended, self.look_ahead, self.notify)
        self._held = self._columns_state = None
        self.joiner.dated = all(time.dated is not False for time in self.schema.with_role("time"))
        self._describe()
        for column in self.schema.columns.values():
            column.sample.clear()  # The held records are about to be sampled again.
        for record, place, key in held.records:
            self.add_record(record, place, key)

    def _describe(self) -> None:
        self._notices += describe(self.schema)
        for option, name in absent_choices(self.schema):
            self.notify(no_such_column(option, name, self.schema.columns))


def _merged(tables: Sequence[tuple[Key, Table]]) -> list[tuple[Key, Table]]:
    parts: dict[Key, list[Table]] = {}
    for key, table in tables:
        parts.setdefault(key, []).append(table)
    return [(key, concatenate(each)) for key, each in parts.items()]
