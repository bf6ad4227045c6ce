"""The records below a CSV file's header, handed to a table builder."""

import re
from collections.abc import Callable

from gseg_monitor.sources.files.csv.cells import NO_DELIMITER, record_end, split_cells
from gseg_monitor.sources.files.csv.layout import DATE_NAME, Layout, names_from
from gseg_monitor.sources.files.csv.sample import is_aside, is_blank, is_comment
from gseg_monitor.sources.files.file_format import UnreadableFile
from gseg_monitor.sources.files.parsing.text import is_utf8
from gseg_monitor.tables.cells.numbers import is_missing
from gseg_monitor.tables.limits import MAX_RECORD_BYTES
from gseg_monitor.tables.records.builder import TableBuilder
from gseg_monitor.tables.records.rejections import BadRecord, too_long
from gseg_monitor.tables.roles.names import fold, hint
from gseg_monitor.tables.roles.notes import no_such_column
from gseg_monitor.tables.roles.recognition import kind_of

# After a stray quote, this is how many lines wait before the quote is taken as a character.
_MOST_BREAKS = {"number": 0, "time": 0, "clock": 0, "key": 20}
_MOST_BREAKS |= dict.fromkeys(("text", "network"), MAX_RECORD_BYTES)
_USUAL_BREAKS = 200
_INFLUX_NUMBER = re.compile(r"[-+]?(?:[\d.,]*(?:e[-+]?\d+)?|inf|nan)|true|false", re.IGNORECASE)
_INFLUX_ANNOTATIONS = ("#group,", "#datatype,", "#default,")

FAST_FROM_BYTES = 2**17
"""Fewer bytes than this are read sooner than the fast path's kernel is loaded."""
_SHORT_RUN, _LONG_RUN = 64, 2**16


class CsvRecords:
    def __init__(self, layout: Layout, builder: TableBuilder, decode: Callable[[bytes], str]):
        self._builder = builder
        self._decode = decode
        self._run, self._bytes_seen = _SHORT_RUN, 0
        for option, name in builder.schema.choices.parts():
            if not builder.schema.find(name) and fold(name) not in map(fold, layout.names):
                raise UnreadableFile(no_such_column(option, name, layout.names))
        try:
            self._use(layout)
        except BadRecord as error:
            raise UnreadableFile(f"in the header, {error}") from None

    def add(self, data: bytes, place: Callable[[int], str], final: bool) -> int:
        """Add the whole records in `data` and return their size. `place` names an offset."""
        stop = data.rfind(b"\n") + 1
        start = slow_records = 0
        detour = 1
        self._bytes_seen += stop
        is_large = self._bytes_seen >= FAST_FROM_BYTES and stop >= FAST_FROM_BYTES // 16
        all_utf8 = is_large and (data.isascii() or is_utf8(data[:stop]))
        while start < stop:
            if slow_records <= 0 and is_large and self._can_go_fast():
                rows, start = self._add_plain(data, start, stop, all_utf8)
                # Where odd lines are frequent, the fast path is tried less and less often.
                slow_records = detour = 1 if rows >= _SHORT_RUN else min(2 * detour, 1024)
                continue
            end = self._add_record(data, start, place, final)
            if end is None:
                break
            start, slow_records = end, slow_records - 1
        return start

    def _use(self, layout: Layout) -> None:
        self._columns = self._builder.register(layout.names, layout.delimiter)
        self._folded_names = set(map(fold, layout.names))
        is_influx = {"_field", "_value"} <= set(layout.names)
        self._influx_value = layout.names.index("_value") if is_influx else None
        self.layout = layout

    def _can_go_fast(self) -> bool:
        has_numbers = any(column.role in ("number", "time") for column in self._columns)
        return has_numbers and not (self._builder.is_holding or self._builder.is_long)

    def _add_plain(self, data: bytes, start: int, stop: int, all_utf8: bool) -> tuple[int, int]:
        from gseg_monitor.sources.files.csv.runs import Lines, add_run

        lines = Lines(data, stop, self.layout.delimiter, all_utf8)
        total, more = 0, True
        while more and start < stop:
            rows, start, more = add_run(
                lines, start, self._run, self._columns, self._builder.pieces
            )
            total += rows
            # Rows past an unreadable cell are read in vain, so runs grow only while they succeed.
            self._run = min(_LONG_RUN, 32 * self._run) if more or start == stop else _SHORT_RUN
        return total, start

    def _add_record(
        self, data: bytes, start: int, place: Callable[[int], str], final: bool
    ) -> int | None:
        if data[start] in b"#/":
            line_end = data.index(b"\n", start)
            if self._is_comment(data[start:line_end].decode(errors="replace")):
                return line_end + 1
        end = record_end(data, start, self.layout.delimiter, self._most_breaks, final)
        if end is not None:
            where = place(start)
            try:
                if end - 1 - start > MAX_RECORD_BYTES:
                    raise too_long()
                self._add_text(self._decode(data[start : end - 1]), where)
            except BadRecord as error:
                self._builder.reject(error.at(where))
        return end

    def _add_text(self, record: str, place: str) -> None:
        cells = split_cells(record, self.layout.delimiter)
        # In a file with one column, a dash or a quoted nothing is a row whose value is missing.
        is_gap = self.layout.delimiter == NO_DELIMITER and record.strip() in ("-", '""')
        if is_blank(cells) and not is_gap:
            return
        width = len(self._columns)
        if (len(cells) != width or self.layout.delimiter == " ") and self._is_aside(record):
            return
        if cells and self._is_header(cells):
            self._take_header(cells, place)
        elif len(cells) < width or not is_blank(cells[width:]):
            raise BadRecord("malformed", f"expected {width:,} cells, found {len(cells):,}")
        elif not self._is_influx_text(cells):
            self._builder.add_cells(self._columns, cells[:width], place)

    def _is_aside(self, record: str) -> bool:
        """Where rows begin with their dates, a date alone is a row that was cut off."""
        first = self._columns[0]
        return first.role != "time" and hint(first.name) != "time" and is_aside(record)

    def _is_influx_text(self, cells: list[str]) -> bool:
        """InfluxDB exports the fields that hold text among those that hold numbers."""
        if self._influx_value is None or self._builder.schema.choices.text:
            return False
        return _INFLUX_NUMBER.fullmatch(cells[self._influx_value].strip()) is None

    def _is_comment(self, line: str) -> bool:
        """A row may begin with `#`, as in `#general,5`, if it has all its cells."""
        if not is_comment(line, self.layout.delimiter):
            return False
        if line.startswith(_INFLUX_ANNOTATIONS):
            return True
        is_row = len(split_cells(line, self.layout.delimiter)) == len(self._columns)
        return not is_row or line[1:2] == " " or self._columns[0].role in ("number", "time")

    def _is_header(self, cells: list[str]) -> bool:
        if not any(fold(cell[:200]) in self._folded_names for cell in (*cells[:2], cells[-1])):
            return False
        known = len(self._folded_names & set(map(fold, names_from(cells))))
        words = all(is_missing(cell) or kind_of(cell) == "word" for cell in cells)
        return (
            words
            and 2 * known > min(len(cells), len(self._columns))
            and known >= min(2, len(self._columns))
        )

    def _take_header(self, cells: list[str], place: str) -> None:
        names = names_from(cells)
        if names == self.layout.names:
            return
        # As above the first row, the header may lack the name of the first or the last column.
        if self.layout.names in (names_from(["", *cells]), names_from([*cells, ""])):
            return
        if self.layout.delimiter == " " and names == [
            n for n in self.layout.names if n != DATE_NAME
        ]:
            return
        self._use(Layout(self.layout.delimiter, names))
        self._builder.notify(f"There is a new header at {place}.")

    def _most_breaks(self, index: int) -> int:
        if index >= len(self._columns):
            return 0
        return _MOST_BREAKS.get(self._columns[index].role, _USUAL_BREAKS)
