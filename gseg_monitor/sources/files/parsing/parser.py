"""One text file's bytes, in pieces of any size, into a table builder."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from gseg_monitor.sources.files.csv.layout import Layout, find_layout
from gseg_monitor.sources.files.csv.records import CsvRecords
from gseg_monitor.sources.files.file_format import FileFormat, UnreadableFile
from gseg_monitor.sources.files.parsing.json_framing import Form, find_form, split_values
from gseg_monitor.sources.files.parsing.text import TextDecoder, is_utf8
from gseg_monitor.tables.formats import line_protocol
from gseg_monitor.tables.formats.guessing import never_a_table
from gseg_monitor.tables.limits import MAX_RECORD_BYTES
from gseg_monitor.tables.records.builder import TableBuilder
from gseg_monitor.tables.records.messages import add_messages
from gseg_monitor.tables.records.rejections import BadRecord, Rejection, setting

_START_KEPT = 4096


class Parser:
    """Whatever does not yet make a whole record waits here, and is part of the state."""

    def __init__(
        self,
        name: str,
        builder: TableBuilder,
        file_format: FileFormat,
        state: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = name
        self.previous: Layout | None = None
        """The layout of the file before this one, which may have had the only header."""
        self.start = b""
        """The first text that this parser was given, by which an error can name the format."""
        self._builder, self._format = builder, file_format
        builder.accepts_arrays = True
        self._text = TextDecoder(file_format.encoding, state and state["text"])
        self._buffer: bytes = state["buffer"].encode("latin-1") if state else b""
        self._lines: int = state["lines"] if state else 0
        self._dropping: bool = state["dropping"] if state else False
        self._form: Form | None = state["form"] if state else None
        self._csv = self._records(Layout(**state["layout"])) if state and state["layout"] else None
        self._counted = (0, 0)

    def state(self) -> dict[str, Any]:
        return {
            "text": self._text.state(),
            "buffer": self._buffer.decode("latin-1"),
            "lines": self._lines,
            "dropping": self._dropping,
            "form": self._form,
            "layout": self.layout and asdict(self.layout),
        }

    @property
    def layout(self) -> Layout | None:
        return self._csv.layout if self._csv else None

    @property
    def is_unfinished(self) -> bool:
        return bool(self._buffer) or self._text.is_waiting or self._form == "array"

    def feed(self, data: bytes) -> None:
        self._parse(self._text.feed(data), final=False)

    def finish(self, cut_off: bool = False) -> None:
        """No more will come. A last line without a line feed counts, unless it may be `cut_off`."""
        self._buffer += self._text.feed(b"", final=True)
        lines, line_feed, last = self._buffer.rpartition(b"\n")
        is_dropped = cut_off and self._form not in ("values", "array") and bool(last)
        if is_dropped:
            self._buffer = lines + line_feed
        self._parse(b"\n" if last and not is_dropped else b"", final=True)
        if is_dropped:
            self._abandon("the file was cut off in the middle of this line")
        elif self._form == "array" or self._buffer:
            self._abandon("the JSON is not closed, or is nested too deep")

    def _abandon(self, why: str) -> None:
        self._builder.reject(Rejection("malformed", self._place(0), why))
        self._consume(len(self._buffer))
        self._form = "values" if self._form == "array" else self._form

    def _parse(self, text: bytes, final: bool) -> None:
        if self._dropping:
            _, line_feed, text = text.partition(b"\n")
            self._dropping = not line_feed
        self.start += text[: _START_KEPT - len(self.start)]
        self._buffer += text
        if self._form is None and self._skip_lines():
            self._recognise(final)
        if self._form in ("values", "array"):
            self._add_values(self._form)
            return
        if self._form is not None:
            self._cut_long_line()
        if self._csv:
            self._consume(self._csv.add(self._buffer, self._place, final))
        elif self._form == "lines":
            self._add_lines(final)

    def _skip_lines(self) -> bool:
        while self._lines < self._format.skip_lines and self._buffer:
            self._consume(self._buffer.find(b"\n") + 1 or len(self._buffer))
        return self._lines >= self._format.skip_lines

    def _recognise(self, final: bool) -> None:
        found = find_form(self._buffer, self._format.format, final)
        if found is None:
            return
        if self._format.format == "line-protocol":
            self._builder.use_format(line_protocol.NAME)
        if found[0] != "csv":
            self._form = found[0]
            self._consume(found[1])
            return
        self._cut_long_line()
        lines = self._buffer[: self._buffer.rfind(b"\n") + 1]
        try:
            table = find_layout(lines, self._format, self.previous, self._decode_words, final)
        except BadRecord as error:
            raise UnreadableFile(f"in the header, {error}") from None
        if table is None:
            self._consume(len(self._buffer) if final else 0)
            return
        is_told = self._format.format or self._format.delimiter or self._builder.schema.choices.text
        if not is_told and (guess := never_a_table(lines)):
            raise UnreadableFile(f"this is no table.{guess}")
        self._csv, self._form = self._records(table.layout), "csv"
        if not table.has_header and self._format.header is None:
            self._builder.notify(
                f"The first row is taken as data; {setting('header')} changes that."
            )
        if table.header_line:
            taken = f"Line {self._lines + table.header_line} is taken as the header"
            self._builder.notify(f"{taken}; {setting('skip_lines')} changes that.")
        self._consume(table.data_start)

    def _records(self, layout: Layout) -> CsvRecords:
        return CsvRecords(layout, self._builder, self._decode)

    def _decode(self, record: bytes) -> str:
        """A wrong code page does no harm to a label, but is an error in a text to be watched."""
        is_text = self._builder.schema.choices.text is not None
        return self._text.decode(record, self._builder.notify, must_be_legible=is_text)

    def _decode_words(self, record: bytes) -> str:
        return self._text.decode(record, self._builder.notify, must_be_legible=True)

    def _cut_long_line(self) -> None:
        """End a line that is already too long, so that it is rejected and its rest dropped."""
        start = self._buffer.rfind(b"\n") + 1
        if len(self._buffer) - start > MAX_RECORD_BYTES:
            self._buffer = self._buffer[: start + MAX_RECORD_BYTES + 1] + b"\n"
            self._dropping = True

    def _add_lines(self, final: bool) -> None:
        stop = self._buffer.rfind(b"\n") + 1
        lines = self._buffer[:stop].split(b"\n")[:-1]
        if self._buffer.find(b'="', 0, stop) >= 0:
            whole = line_protocol.join_texts(lines, final)
            stop -= sum(len(line) + 1 for line in lines[len(whole) :])
            lines = whole
        numbers = [
            number
            for number, line in enumerate(lines)
            if line[:1] == b"{" or (line.strip() and not line.lstrip().startswith((b"#", b"//")))
        ]
        first = self._lines + 1
        values = self._as_utf8([lines[number] for number in numbers], stop)
        add_messages(self._builder, values, lambda i: f"{self.name}, line {first + numbers[i]}")
        self._consume(stop)

    def _add_values(self, form: Form) -> None:
        spans, used, self._form = split_values(self._buffer, form)
        values = self._as_utf8([self._buffer[start:stop] for start, stop in spans], used)
        add_messages(self._builder, values, lambda i: self._place(spans[i][0]))
        self._consume(used)

    def _as_utf8(self, values: list[bytes], size: int) -> list[bytes]:
        """What cannot be recoded stays as it is, for the builder to reject."""

        def recoded(value: bytes) -> bytes:
            try:
                return self._decode(value).encode()
            except BadRecord:
                return value

        return values if is_utf8(self._buffer[:size]) else list(map(recoded, values))

    def _place(self, offset: int) -> str:
        """Name the line at this offset in the buffer. Offsets mostly rise, so counting goes on."""
        start, lines = self._counted if self._counted[0] <= offset else (0, 0)
        self._counted = offset, lines + self._buffer.count(b"\n", start, offset)
        return f"{self.name}, line {self._lines + self._counted[1] + 1}"

    def _consume(self, size: int) -> None:
        self._lines += self._buffer.count(b"\n", 0, size)
        self._buffer, self._counted = self._buffer[size:], (0, 0)
