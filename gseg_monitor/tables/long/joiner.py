"""Measurements in, one table for each key out."""

import math
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.long.clock import LATE_IN_SUCCESSION
from gseg_monitor.tables.long.measurement import Measurement, SeriesId
from gseg_monitor.tables.long.pace import median
from gseg_monitor.tables.long.pending_rows import ClosedRow, PendingRows
from gseg_monitor.tables.long.routing import route
from gseg_monitor.tables.records.rejections import BadRecord, Fault, setting, shown
from gseg_monitor.tables.roles.names import listed
from gseg_monitor.tables.table import VERSION, Key, Table

MAX_HELD = 1_000_000
"""Series and waiting points over all keys. Past it, the key that was idle longest is let go."""
_HELD_FOR_A_KEY = 10
"""A key takes about as much memory as this many points."""
_MOST_ROUTES = 200_000
COMPLETE_ROW_IDLE = 0.5
"""Seconds after which a complete row stops waiting for a later record."""
_IDLE_STEPS, _FEWEST_IDLE_SECONDS, _IDLE_SECONDS_WITHOUT_STEP = 2, 10.0, 600.0
"""After this long without a record, a stream's incomplete rows are closed too."""
_STEPS_TO_FORGET, _FEWEST_SECONDS_TO_FORGET, _SECONDS_TO_FORGET_WITHOUT_STEP = 20, 600, 90_000
"""A key that the others have left this far behind is dead. If it returns, it is joined afresh."""
_DEAD_KEYS_KEPT = 1_000
"""So few cost little, and some may be slow and not dead."""
_PEERS = 9
"""The median time of this many streams is the present, whatever a few wrong clocks say."""
_SECONDS_OF_LATE_WARNING = 600
_MOST_LATE_SERIES = 1_000


@dataclass(slots=True)
class _JoinedStream:
    rows: PendingRows
    last_record_at: float
    """On the clock that `wait` advances."""
    state: dict[str, Any] | None = None
    """None once it is out of date."""

    @property
    def held(self) -> int:
        return _HELD_FOR_A_KEY + len(self.rows.series) + self.rows.points


class Joiner:
    """Joins records of single series into rows, with one stream for each key."""

    def __init__(self, choices: Columns, notify: Callable[[str], None]) -> None:
        self.dated = True
        """Whether the times are seconds since the epoch."""
        self.rows = self.cells = self.widest = 0
        """The size of what `take` would return, and the most features that a stream has had."""
        self.records = 0
        """How many measurements this joiner has been given."""
        self.clock_resets = 0
        """How often a stream's times were followed backwards."""
        self.closed_by_clock = False
        """Whether `wait` closed any of the rows that `take` would return."""
        self.totals_may_be_rates = False
        self._choices, self._notify = choices, notify
        self._routes: dict[tuple[SeriesId, Key], tuple[Key, SeriesId] | None] = {}
        self._streams: OrderedDict[Key, _JoinedStream] = OrderedDict()
        self._closed: dict[Key, list[ClosedRow]] = {}
        self._unclosed: OrderedDict[Key, _JoinedStream] = OrderedDict()
        """The streams that may have points waiting, the one that was idle longest first."""
        self._with_one_off_labels: dict[Key, None] = {}
        self._late: dict[tuple[Key, SeriesId], tuple[int, float]] = {}
        """For each series whose last point was late: how many in succession were, and when."""
        self._held = self._until_sweep = 0
        self._clock = self._checked_at = 0.0
        self._is_described = False

    def add(self, measurement: Measurement, message_key: Key) -> None:
        """Add one record, or raise `BadRecord`."""
        self.records += 1
        try:
            destination = self._routes[measurement.series, message_key]
        except KeyError:
            destination = self._find_route(measurement.series, message_key)
        if destination is None:
            return
        key, identity = destination
        stream = self._streams.get(key) or self._open(key)
        if not stream.rows.is_timed and measurement.time is not None:
            self._forget(key)  # A first record without a time must not shut out all with one.
            stream = self._open(key)
        self._streams.move_to_end(key)
        self._unclosed[key] = stream
        self._unclosed.move_to_end(key)
        stream.last_record_at, stream.state = self._clock, None
        rows = stream.rows
        held, newest = len(rows.series) + rows.points, rows.newest
        try:
            rows.add(identity, measurement, self.totals_may_be_rates)
        except BadRecord as error:
            if error.reason == "late" and (
                destination in self._late or len(self._late) < _MOST_LATE_SERIES
            ):
                self._late[destination] = self._late.get(destination, (0, 0))[0] + 1, self._clock
            raise
        finally:
            self._held += len(rows.series) + rows.points - held
        if self._late:
            self._late.pop(destination, None)
        if rows.newest < newest:
            self.clock_resets += 1
            self._notify(f"The clock of {_whose(key)} was set back, and its rows follow it.")
        if rows.one_off_labels and key not in self._with_one_off_labels:
            self._with_one_off_labels[key] = None
            for fault in _one_off_faults(rows):
                self._notify(f"T{fault.cause[1:]}. {fault.remedy}")
        self._until_sweep -= 1
        if self._until_sweep <= 0:
            self._forget_dead_keys()
        while self._held > MAX_HELD and len(self._streams) > 1:
            self._let_go_of_idlest()

    @property
    def warnings(self) -> list[Fault]:
        streams = (self._streams[key].rows for key in islice(self._with_one_off_labels, _PEERS))
        faults = list(dict.fromkeys(chain.from_iterable(map(_one_off_faults, streams))))
        late = (key for (key, _), (count, _) in self._late.items() if count >= LATE_IN_SUCCESSION)
        for key in islice(late, 1):
            cause = (
                f"records of {_whose(key)} keep coming after their rows were closed, and are lost"
            )
            faults.append(
                Fault(cause, "Check the sender's clock, and whether it repeats old data.")
            )
        return faults

    def wait(self, seconds: float) -> None:
        """The source had nothing more to give for this long, so close the rows of idle streams."""
        self._clock += seconds
        if self._clock < self._checked_at + COMPLETE_ROW_IDLE / 2:
            return
        self._checked_at = self._clock
        since, rows = self._clock - _SECONDS_OF_LATE_WARNING, self.rows
        self._late = {series: late for series, late in self._late.items() if late[1] > since}
        for key, stream in list(self._unclosed.items()):
            idle = self._clock - stream.last_record_at
            if idle < COMPLETE_ROW_IDLE:
                break
            if stream.rows.points:
                self._close(stream, all_rows=_has_fallen_silent(stream.rows, idle))
            if not stream.rows.points:
                del self._unclosed[key]
        self.closed_by_clock |= self.rows > rows

    def finish(self) -> None:
        """The input has ended."""
        for stream in self._streams.values():
            self._close(stream, all_rows=True)

    def take(self) -> list[tuple[Key, Table]]:
        """The rows that were closed since the last call."""
        tables = [(key, self._table(rows)) for key, rows in self._closed.items()]
        self._closed, self.rows, self.cells, self.closed_by_clock = {}, 0, 0, False
        return tables

    def state(self) -> dict[str, Any]:
        for key, stream in self._streams.items():
            stream.state = stream.state or {"key": key, **stream.rows.state()}
        streams = [each.state for each in self._streams.values()]
        return {"dated": self.dated, "streams": streams, "until_sweep": self._until_sweep}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.dated, self._until_sweep = state["dated"], state["until_sweep"]
        for stored in state["streams"]:
            stream = self._open(stored["key"])
            stream.rows.restore(stored)
            if stream.rows.one_off_labels:
                self._with_one_off_labels[stored["key"]] = None
            self._held += stream.held - _HELD_FOR_A_KEY

    def _find_route(self, series: SeriesId, message_key: Key) -> tuple[Key, SeriesId] | None:
        if len(self._routes) >= _MOST_ROUTES:
            self._routes.clear()
        destination = route(series, message_key, self._choices, self._notify)
        self._routes[series, message_key] = destination
        return destination

    def _open(self, key: Key) -> _JoinedStream:
        rows = PendingRows(self._choices, partial(self._collect, key), partial(self._present, key))
        stream = self._streams[key] = self._unclosed[key] = _JoinedStream(rows, self._clock)
        self._held += _HELD_FOR_A_KEY
        return stream

    def _close(self, stream: _JoinedStream, all_rows: bool) -> None:
        held, points = stream.held, stream.rows.points
        if all_rows:
            stream.rows.close_all()
        else:
            stream.rows.close_complete(needs_later_point=False)
        if stream.rows.points != points:
            self._held, stream.state = self._held + stream.held - held, None

    def _forget(self, key: Key) -> None:
        self._close(self._streams[key], all_rows=True)
        self._held -= self._streams.pop(key).held
        self._unclosed.pop(key, None)
        self._with_one_off_labels.pop(key, None)

    def _present(self, *but_for: Key) -> float | None:
        """How far the streams that last had a record have come."""
        latest = (each.rows for key, each in reversed(self._streams.items()) if key not in but_for)
        times = [rows.newest for rows in islice(latest, _PEERS) if rows.is_timed]
        return median(times) if times and math.isfinite(sum(times)) else None

    def _forget_dead_keys(self) -> None:
        """The records' own times decide, so that a second reading forgets the same keys."""
        if len(self._streams) > _DEAD_KEYS_KEPT and (now := self._present()) is not None:
            latest = islice(reversed(self._streams.values()), _DEAD_KEYS_KEPT)
            usual = next(filter(None, (each.rows.likely_step() for each in latest)), None)
            dead = [key for key, each in self._streams.items() if _is_dead(each.rows, now, usual)]
            for key in dead[:-_DEAD_KEYS_KEPT]:
                self._forget(key)
            if len(dead) > _DEAD_KEYS_KEPT:
                self._routes.clear()
        # A sweep visits every key, so it is spread over at least as many records.
        self._until_sweep = max(_DEAD_KEYS_KEPT, len(self._streams))

    def _let_go_of_idlest(self) -> None:
        self._forget(next(iter(self._streams)))
        self._notify(
            f"More than {MAX_HELD:,} series and records are held, so the rows of the keys that "
            "were idle longest are closed early."
        )

    def _collect(self, key: Key, row: ClosedRow) -> None:
        rows = self._streams[key].rows
        self._closed.setdefault(key, []).append(row)
        if rows.has_repeated_time:
            self._notify(
                "A series has several values at one time, and each gets a row. If they come from "
                "different sources, a label that tells them apart is missing or ignored."
            )
        self.rows, self.cells = self.rows + 1, self.cells + rows.width
        self.widest = max(self.widest, rows.width)
        if not self._is_described:
            self._is_described = True
            self._notify(f"Features: {listed(row[1])}")
            if (label := self._choices.version) and row[2] is None:
                self._notify(f"`version` names {shown(label)}, but the first row has none.")
            if rates := [name for series in rows.series.values() for name in series.rates]:
                self._notify(f"Watched as rates per second: {listed(rates)}")

    def _table(self, rows: list[ClosedRow]) -> Table:
        names = tuple(dict.fromkeys(chain.from_iterable(values for _, values, _ in rows)))
        cells = np.array([list(map(values.get, names)) for _, values, _ in rows], float)
        times = np.array([time for time, _, _ in rows], float)
        versions = {VERSION: [version for _, _, version in rows]} if self._choices.version else {}
        known_times = None if np.isnan(times).all() else times
        return Table(names, cells, versions, times=known_times, dated=self.dated)


def _whose(key: Key) -> str:
    return "the stream" if key is None else f"stream {shown(key)}"


def _one_off_faults(rows: PendingRows) -> list[Fault]:
    return [
        Fault(
            f"the label {shown(label)} has a new value in each record, so it is left out",
            f"Stop sending it as a label, or name it in {setting('ignore')}.",
        )
        for one_off in rows.one_off_labels.values()
        for label in one_off.names
    ]


def _is_dead(rows: PendingRows, now: float, usual_step: float | None) -> bool:
    behind = abs(now - rows.newest)
    if not rows.is_timed or behind < _FEWEST_SECONDS_TO_FORGET:
        return False
    step = rows.likely_step() or usual_step
    return behind > (_STEPS_TO_FORGET * step if step else _SECONDS_TO_FORGET_WITHOUT_STEP)


def _has_fallen_silent(rows: PendingRows, idle: float) -> bool:
    if idle < _FEWEST_IDLE_SECONDS:
        return False
    step = rows.likely_step()
    return idle >= (_IDLE_SECONDS_WITHOUT_STEP if step is None else _IDLE_STEPS * step)
