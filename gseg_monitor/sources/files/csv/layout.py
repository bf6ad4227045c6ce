"""A CSV file's delimiter, names and first row.

The layout is judged on the shortest of a few fixed numbers of lines that leaves no doubt, so a
growing file gets the same layout as the finished one, and gets it early.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from gseg_monitor.sources.files.csv.cells import split_cells
from gseg_monitor.sources.files.csv.header import (
    data_records,
    end_of_header,
    find_header,
    has_trailing_delimiter,
    uncommented,
)
from gseg_monitor.sources.files.csv.sample import Record, Sample, best_sample
from gseg_monitor.sources.files.file_format import FileFormat, UnreadableFile
from gseg_monitor.tables.limits import MAX_COLUMNS, MAX_RECORD_BYTES
from gseg_monitor.tables.roles.names import default_names, distinct, tidy
from gseg_monitor.tables.roles.recognition import UNNAMED_FIRST, kind_of

DATE_NAME = "(date)"
_SAMPLE_LINES = (1, 2, 3, 4, 6, 12, 30, 60)
_SAMPLE_BYTES = 2**20
_MANY_ROWS = 10
_CONTENT_LINE = re.compile(rb"^(?!#|//)[ \t]*+[^\n]++\n", re.MULTILINE)
# All but the last, which may be the header.
_LEADING_COMMENTS = re.compile(rb"(?:[ \t]*+\n|(?:#(?![,;|\t]|N/A)|//)[^\n]*+\n(?=\s*+(?:#|//)))*+")
_DECLARED_DELIMITER = re.compile(rb'"?sep=([\t;|,: ])"?[,; ]*\n', re.IGNORECASE)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True, slots=True)
class Layout:
    delimiter: str
    names: list[str]


@dataclass(frozen=True, slots=True)
class Found:
    layout: Layout
    data_start: int
    has_header: bool
    header_line: int | None = None
    """The header's line, counted from 1, if records that are no comments stand above it."""


def find_layout(
    data: bytes,
    file_format: FileFormat,
    previous: Layout | None,
    decode: Callable[[bytes], str],
    final: bool,
) -> Found | None:
    """None while more lines are needed, or if there is no record. `previous` is the last file's."""
    delimiter, start = file_format.delimiter, 0
    if declared := _DECLARED_DELIMITER.match(data):
        delimiter, start = delimiter or declared[1].decode(), declared.end()
    if len(data) > 2 * MAX_RECORD_BYTES and not _CONTENT_LINE.search(data):
        raise UnreadableFile("there is no table near the top of the file")
    lead = _LEADING_COMMENTS.match(data, start)
    start = lead.end() if lead else start
    for lines, is_last in _samples(data[start:], final):
        found = _continued(lines, previous) if previous else None
        if found is None:
            sample = best_sample(lines, delimiter)
            if is_last:
                _require_text(lines)
            if sample.body:
                found = _judge(sample, lines, file_format.header, previous, decode, is_last)
        if found:
            line = found.header_line and found.header_line + data.count(b"\n", 0, start)
            return replace(found, data_start=start + found.data_start, header_line=line)
    return None


def names_from(cells: list[str]) -> list[str]:
    blanks = (UNNAMED_FIRST, *default_names(len(cells))[1:])
    return distinct(tidy(cell) or blank for cell, blank in zip(cells, blanks, strict=True))


def _samples(data: bytes, final: bool) -> Iterator[tuple[bytes, bool]]:
    end = 0
    for count, line in enumerate(_CONTENT_LINE.finditer(data), start=1):
        if count > 1 and line.start() - end > _SAMPLE_BYTES:
            break
        end = line.end()
        if len(line[0]) > MAX_RECORD_BYTES:
            if count == 1:
                raise UnreadableFile(f"the first line is over {MAX_RECORD_BYTES // 2**20} MiB long")
            yield data[: line.start()], True
            return
        is_last = count == _SAMPLE_LINES[-1] or (count > 1 and end > _SAMPLE_BYTES)
        if is_last or count in _SAMPLE_LINES:
            yield data[:end], is_last
        if is_last:
            return
    if end and len(data) - end > _SAMPLE_BYTES:  # Only blanks and comments follow for long.
        yield data[:end], True
    elif final:
        yield data, True


def _continued(lines: bytes, previous: Layout) -> Found | None:
    """A file that goes on where the last one stopped, with the same header or with none."""
    first = next(iter(Sample(lines, previous.delimiter).records), None)
    if first is None or len(first.cells) != len(previous.names):
        return None
    if names_from(first.cells) == previous.names:
        return Found(previous, first.end, True)
    return Found(previous, first.start, True) if len(first.values) > len(first.words) else None


def _judge(
    sample: Sample,
    lines: bytes,
    wanted: bool | None,
    previous: Layout | None,
    decode: Callable[[bytes], str],
    is_last: bool,
) -> Found | None:
    header = None if wanted is False else find_header(sample, required=bool(wanted))
    if not is_last and not _leaves_no_doubt(sample, header):
        return None
    if sample.width > MAX_COLUMNS:
        raise UnreadableFile(f"{sample.width:,} columns are more than the {MAX_COLUMNS:,} allowed")
    if header is None:
        inherits = previous is not None and len(previous.names) == sample.width
        names = previous.names if previous and inherits else list(default_names(sample.width))
        return Found(Layout(sample.delimiter, names), 0, inherits)
    cells = split_cells(decode(lines[header.start : header.end - 1]), sample.delimiter)
    cells = uncommented(cells) if header.is_comment else cells[: sample.width]
    if len(cells) < sample.width and (date := _split_date(sample)) is not None:
        cells.insert(date, DATE_NAME)
    if len(cells) < sample.width:
        cells = [*cells, ""] if has_trailing_delimiter(sample) else ["", *cells]
    is_lower = sample.records[0].start < header.start
    line = lines.count(b"\n", 0, header.end) if is_lower else None
    return Found(
        Layout(sample.delimiter, names_from(cells)), end_of_header(header, sample), True, line
    )


def _split_date(sample: Sample) -> int | None:
    """The column of a date that a space has parted from its time, under one name for both."""
    kinds = list(map(kind_of, sample.body[-1].cells)) if sample.delimiter == " " else []
    return next((i for i, pair in enumerate(pairwise(kinds)) if pair == ("date", "clock")), None)


def _leaves_no_doubt(sample: Sample, header: Record | None) -> bool:
    data = data_records(sample)
    if len(data) >= _MANY_ROWS:
        return True
    if header is not None and header is sample.records[0] and sample.width > 1:
        rich = [record for record in data if len(record.values) > 1 and record is not header]
        return len(header.cells) == sample.width and 2 * len(rich) >= len(sample.records)
    return sum(not record.words for record in data) >= max(3, len(sample.records) - 1)


def _require_text(lines: bytes) -> None:
    pieces = lines.splitlines()
    if 3 * sum(bool(_CONTROL.search(piece)) for piece in pieces) > len(pieces):
        raise UnreadableFile("the file is binary, and neither CSV, JSON nor Parquet")
