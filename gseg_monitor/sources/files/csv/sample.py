"""The first lines of a CSV file, cut into cells, and the delimiter that cuts them best."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from gseg_monitor.sources.files.csv.cells import NO_DELIMITER, record_end, split_cells
from gseg_monitor.tables.cells.numbers import is_missing, parse_number
from gseg_monitor.tables.roles.recognition import kind_of

_DELIMITERS = "\t;|,"
_MOST_CELLS_JUDGED = 100
_LONGEST_ASIDE = 300
_ASIDE = re.compile(
    r"[\w -]*?-{2}[a-z/]+-{2}[a-z/ -]*"
    r"|[A-Z][a-z]{2} ([A-Z][a-z]{2} +\d\d?| ?\d\d? [A-Z][a-z]{2}( \d{4})?) "
    r"\d\d:\d\d:\d\d( [AP]M)?( [A-Z]{3,5}| [-+]\d{2,4})?( \d{4})?"
    r"|\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(Z|[-+]\d\d:?\d\d)?"
)
_BLANK = re.compile(r"[-=\s]*+")


@dataclass(frozen=True)
class Record:
    start: int
    end: int
    cells: list[str]
    is_comment: bool
    follows_blank: bool

    @cached_property
    def values(self) -> frozenset[int]:
        """The columns in which it has a number or a time."""
        return frozenset(
            index
            for index, cell in enumerate(self.cells[:_MOST_CELLS_JUDGED])
            if not is_missing(cell) and kind_of(cell) != "word"
        )

    @cached_property
    def words(self) -> frozenset[int]:
        cells = enumerate(self.cells[:_MOST_CELLS_JUDGED])
        return frozenset(i for i, cell in cells if not is_missing(cell)) - self.values


class Sample:
    def __init__(self, data: bytes, delimiter: str) -> None:
        self.delimiter = delimiter
        self.with_comments = _records(data, delimiter)
        self.records = [record for record in self.with_comments if not record.is_comment]
        # Later records count slightly more, since titles and notes come first.
        widths = Counter[int]()
        for index, record in enumerate(self.records):
            widths[len(record.cells)] += 1000 + index
        self.width = max(widths, key=widths.__getitem__, default=0)
        self.body = [record for record in self.records if len(record.cells) == self.width]

    def fit(self) -> float:
        if self.width < 2:
            return 0.0
        judged = min(self.width, _MOST_CELLS_JUDGED)
        return sum(0.5 + len(record.values) / judged for record in self.body)


def best_sample(data: bytes, delimiter: str | None) -> Sample:
    if delimiter is not None:
        return Sample(data, delimiter)
    single = Sample(data, NO_DELIMITER)
    samples = [Sample(data, mark) for mark in _DELIMITERS if mark.encode() in data]
    best = max(samples, key=Sample.fit, default=single)
    if best.fit() and not _is_one_column(best, single):
        return best
    spaced = Sample(data, " ")
    numeric = [record for record in spaced.body if record.values and not record.words]
    return spaced if spaced.fit() and 2 * len(numeric) >= len(spaced.records) else single


def _is_one_column(sample: Sample, single: Sample) -> bool:
    """Whether the commas are decimal commas, below a header that has none."""
    if sample.delimiter != "," or sample.width != 2 or not single.records:
        return False
    header, *rows = (record.cells[0] for record in single.records)
    numbers = [row for row in rows if parse_number(row, ",") is not None]
    split_words = any("," in row and parse_number(row, ",") is None for row in rows)
    return "," not in header and bool(numbers) and not split_words


def is_comment(line: str, delimiter: str) -> bool:
    """`#` alone names a column of row numbers, and `#N/A` is a missing value."""
    first = line.partition(delimiter)[0]
    names_column = first == "#" and delimiter != " " and delimiter in line
    return line.startswith(("#", "//")) and not names_column and not is_missing(first)


def is_aside(line: str) -> bool:
    """Whether a logging loop wrote the line: the date, or vmstat's `procs ---memory--- ...`."""
    return len(line) < _LONGEST_ASIDE and _ASIDE.fullmatch(line.strip()) is not None


def is_blank(cells: Sequence[str]) -> bool:
    """Whether the cells are empty, or draw a line."""
    return _BLANK.fullmatch("".join(cells)) is not None


def _records(data: bytes, delimiter: str) -> list[Record]:
    records, start, follows_blank = [], 0, False
    while start < len(data):
        end = data.index(b"\n", start) + 1
        line = data[start : end - 1].decode(errors="replace")
        if delimiter == " " and is_aside(line):
            start = end
            continue
        comment = is_comment(line, delimiter)
        if not comment:
            end = record_end(data, start, delimiter, lambda _: len(data), final=True) or end
        cells = split_cells(data[start : end - 1].decode(errors="replace"), delimiter)
        if not is_blank(cells):
            records.append(Record(start, end, cells, comment, follows_blank))
        start, follows_blank = end, is_blank(cells)
    return records
