"""One partition's messages, turned into batches."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from gseg_monitor.sources.idle import IdleClock
from gseg_monitor.sources.kafka.assignment import Assignment, partition_name
from gseg_monitor.sources.kafka.inbox import Fetched
from gseg_monitor.sources.kafka.options import KafkaSourceOptions
from gseg_monitor.sources.kafka.unpacking import FetchedMessages
from gseg_monitor.sources.number_check import NumberCheck
from gseg_monitor.sources.source import Batch, Fault, Position
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.records.builder import TableBuilder
from gseg_monitor.tables.records.json_records import MESSAGE_TIME
from gseg_monitor.tables.records.messages import add_messages
from gseg_monitor.tables.table import Key

_log = logging.getLogger(__name__)


class Decoder:
    def __init__(
        self,
        options: KafkaSourceOptions,
        columns: Columns,
        assignment: Assignment,
        position: Position | None,
    ) -> None:
        self.assignment = assignment
        self._name = partition_name(options.topic, assignment.partition)
        self._keyed = options.message_key and columns.key is None
        if options.message_time:
            columns = replace(columns, time=MESSAGE_TIME)
        self._builder = TableBuilder(columns, position["columns"] if position else None)
        self._last: Fetched | None = None
        self._idle_clock, self._numbers, self._first_message = IdleClock(), NumberCheck(), b""
        self._framing_fault = ""
        self.problem: str | None = None
        """Set while messages come and no number has been read from any of them."""
        self.warnings: Sequence[Fault] = ()

    def decode(self, run: Sequence[Fetched]) -> Batch:
        for fetched in run:
            self._add(fetched.messages)
            for rejection in fetched.rejected:
                self._builder.reject(rejection)
                self._framing_fault = f" At {rejection.place}, {rejection.detail}."
        self._last = replace(run[-1], messages=FetchedMessages(), rejected=())
        return self._batch(self._last)

    def close_idle_rows(self, is_connected: bool) -> Batch | None:
        """The half-joined rows of streams that have fallen silent, if there is no backlog."""
        last, end = self._last, self.assignment.end
        is_caught_up = is_connected and last is not None and 0 < end <= last.next.offset
        self._builder.joiner.wait(self._idle_clock.look(is_caught_up))
        self.warnings = self._builder.joiner.warnings
        return self._batch(last) if last and self._builder.rows else None

    def finish(self) -> Batch:
        """All rows that are still held, for a reader that stops after what it has decoded."""
        assert self._last is not None
        self._builder.finish()
        return self._batch(self._last, ended=True)

    def _batch(self, last: Fetched, ended: bool = False) -> Batch:
        rows = self._builder.take()
        self._numbers.see(rows)
        problem = self._numbers.problem(self._builder, self._first_message, ended=ended)
        self.problem = problem and f"partition {self._name}: {problem}{self._framing_fault}"
        for notice in rows.notices:
            _log.info(f"partition {self._name}: {notice}")
        position: Position = last.next._asdict() | {"columns": self._builder.state()}
        if last.fingerprint:
            position = last.fingerprint.store_in(position)
        by_clock = rows.closed_by_clock
        return Batch(rows.tables, position, rows.rejected, self._name, closed_by_clock=by_clock)

    def _add(self, messages: FetchedMessages) -> None:
        def place(index: int) -> str:
            return f"{self._name} offset {messages.offsets[index]}"

        keys = _keys(messages.keys) if self._keyed else None
        times = list(map(_seconds, messages.timestamps))
        self._first_message = self._first_message or next(iter(messages.values), b"")
        add_messages(self._builder, messages.values, place, keys, times)


def _keys(raw: Sequence[bytes | None]) -> list[Key]:
    texts = {key: key.decode(errors="backslashreplace") if key else None for key in set(raw)}
    return list(map(texts.__getitem__, raw))


def _seconds(timestamp: int | None) -> float:
    return math.nan if timestamp is None or timestamp < 0 else timestamp / 1000
