"""Plain CSV lines straight into arrays, without the GIL.

A cell that is no plain number or time is only noted, once for each distinct text in its column,
and read by the general code. So both paths give a cell the same meaning.
"""

import math

from gseg_monitor.common.arrays import Floats, Ints, ShortInts
from gseg_monitor.compiled.decorators import kernel, lean_kernel
from gseg_monitor.sources.files.csv.number_kernels import Bytes, read_iso_time, read_number

SKIPPED, NOTED, NUMBER, DATE = range(4)
"""What to try on a column's cells."""
NO_MARK = -1
_LINE_FEED, _QUOTE, _SPACE, _HASH, _SLASH = b'\n" #/'


@kernel
def read_lines(
    data: Bytes,
    start: int,
    delimiter: int,
    highest_byte: int,
    plan: Ints,
    numbers: Floats,
    codes: ShortInts,
    ends: Ints,
    notes: Ints,
    slots: ShortInts,
) -> tuple[int, int]:
    """Read rows until one needs the general code or an array is full. `data` ends a line.

    `plan` has each column's kind and decimal mark. A cell goes to `numbers[column, row]`, or else
    `codes[column, row]` points into `notes`, whose entries are a column, a start, a stop and the
    first row. `slots` is a hash table of zeros. Returns the numbers of rows and of notes.
    """
    place, rows, noted, width = start, 0, 0, len(plan)
    while place < len(data) and rows < len(ends) and noted + width <= len(notes):
        if data[place] == _LINE_FEED:
            place += 1
            continue
        if data[place] == _HASH or data[place] == _SLASH:
            break
        has_number = False
        for column in range(width):
            first, last, place = _cell(data, place, delimiter, highest_byte)
            if place < 0 or (data[place] == _LINE_FEED) != (column == width - 1):
                return rows, noted
            place += 1
            kind, number, code = plan[column, 0], math.nan, -1
            if kind == DATE:
                number = read_iso_time(data, first, last)
            if kind >= NUMBER and first < last and math.isnan(number):
                number = read_number(data, first, last, plan[column, 1])
            if not math.isnan(number):
                has_number = True
            elif kind != SKIPPED:
                notes[noted, 0], notes[noted, 1] = column, first
                notes[noted, 2], notes[noted, 3] = last, rows
                code = _first_alike(data, notes, slots, noted)
                noted += code == noted
            numbers[column, rows], codes[column, rows] = number, code
        if not has_number:  # It may be a header or a blank row.
            break
        ends[rows] = place
        rows += 1
    return rows, noted


@lean_kernel
def _cell(data: Bytes, place: int, delimiter: int, highest_byte: int) -> tuple[int, int, int]:
    """Where the cell's text starts and stops, and where its delimiter is, or -1 if it is odd."""
    while data[place] == _SPACE and delimiter != _SPACE:
        place += 1
    quoted = data[place] == _QUOTE
    first = last = place + quoted
    closer = _QUOTE if quoted else delimiter
    lowest_byte = _SPACE if delimiter == _SPACE else 0  # Other white space would divide cells too.
    while data[last] != closer and data[last] != _LINE_FEED:
        if data[last] == _QUOTE or not lowest_byte <= data[last] <= highest_byte:
            return 0, 0, -1
        last += 1
    if (quoted and data[last] != _QUOTE) or (delimiter == _SPACE and first == last):
        return 0, 0, -1
    end = last + quoted
    return first, last, end if data[end] == delimiter or data[end] == _LINE_FEED else -1


@lean_kernel
def _first_alike(data: Bytes, notes: Ints, slots: ShortInts, new: int) -> int:
    """The first note with the column and text of note `new`, which may be that note itself."""
    column, start, length = notes[new, 0], notes[new, 1], notes[new, 2] - notes[new, 1]
    digest = column
    for offset in range(length):
        digest = (digest * 1_000_003 + data[start + offset]) & 0xFFFFFFFF
    slot = (digest * 0x61C88647 >> 24) & (len(slots) - 1)
    while slots[slot]:
        old = slots[slot] - 1
        if notes[old, 0] == column and notes[old, 2] - notes[old, 1] == length:
            same = 0
            while same < length and data[notes[old, 1] + same] == data[start + same]:
                same += 1
            if same == length:
                return int(old)
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = new + 1
    return new
