"""A segment of the journal: the rows that one checkpoint stores, of all streams together."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.daemon.processing.instructions import Instruction
from gseg_monitor.daemon.state.compression import compress, expand
from gseg_monitor.daemon.state.packed_rows import CELL, PackedRows, RowShape
from gseg_monitor.errors import InputError
from gseg_monitor.tables.table import Key

VERSION = 2
"""Version 1 had no instructions."""


class SegmentEntry(NamedTuple):
    key: Key
    rows: PackedRows
    last_row_at: float
    last_alert_at: float | None


@dataclass(frozen=True, slots=True)
class JournalSegment:
    settings: str
    """The keywords of the monitors that took these rows, as JSON."""
    entries: Sequence[SegmentEntry]
    alerts: Sequence[str]
    """The ids of the alerts that the rows have raised."""


class DamagedSegment(Exception):
    """Its rows are lost."""


def encode_segment(segment: JournalSegment) -> bytes:
    """A line of JSON, all the values, and all the times. Like beside like compresses best."""
    keys, packs, last_row_at, last_alert_at = zip(*segment.entries, strict=True)
    shapes: dict[RowShape, int] = {}
    columns = [
        keys,
        [shapes.setdefault(rows.shape, len(shapes)) for rows in packs],
        [rows.count for rows in packs],
        [rows.others for rows in packs],
        last_row_at,
        last_alert_at,
    ]
    header = {
        "version": VERSION,
        "settings": segment.settings,
        "alerts": segment.alerts,
        "shapes": list(shapes),
        "entries": columns,
        **_encode_instructions(packs),
    }
    line = json.dumps(header, separators=(",", ":")).encode()
    values, times = [rows.values for rows in packs], [rows.times for rows in packs]
    return compress(b"".join([line, b"\n", *values, *times]))


def decode_segment(stored: bytes) -> JournalSegment:
    if (data := expand(stored)) is stored:
        raise DamagedSegment
    line, _, cells = data.partition(b"\n")
    header = json.loads(line)
    if header["version"] > VERSION:
        raise InputError(
            f"the stored rows were written by a newer gseg-monitor (format {header['version']}; "
            f"this one reads up to {VERSION}) and were left as they are. Run the newer version"
        )
    shapes = [RowShape(tuple(names), tuple(more), *rest) for names, more, *rest in header["shapes"]]
    rest_of_cells, taken = bytearray(cells), 0

    def take(count: int) -> bytearray:
        nonlocal taken
        start, taken = taken, taken + count * CELL.itemsize
        return rest_of_cells[start:taken]

    entries = []
    for key, number, count, others, *moments in zip(*header["entries"], strict=True):
        shape = shapes[number]
        rows = PackedRows(shape, count, take(count * len(shape.names)), bytearray(), others)
        entries.append(SegmentEntry(key, rows, *moments))
    for entry in entries:
        if entry.rows.shape.has_times:
            entry.rows.times = take(entry.rows.count)
    annotations = [Annotation.from_dict(fields) for fields in header.get("annotations", ())]
    for entry_number, instructions in header.get("instructions", ()):
        entries[entry_number].rows.instructions = [
            Instruction(row, withdrawn, [annotations[number] for number in added], sharers)
            for row, withdrawn, added, sharers in instructions
        ]
    return JournalSegment(header["settings"], entries, header["alerts"])


def _encode_instructions(packs: Sequence[PackedRows]) -> dict[str, Any]:
    """Each annotation is written once, however many streams are told of it."""
    numbers: dict[Annotation, int] = {}

    def encoded(instruction: Instruction) -> list[Any]:
        row, withdrawn, added, sharers = instruction
        return [row, withdrawn, [numbers.setdefault(each, len(numbers)) for each in added], sharers]

    instructions = [
        (number, list(map(encoded, rows.instructions)))
        for number, rows in enumerate(packs)
        if rows.instructions
    ]
    return {"instructions": instructions, "annotations": [each.to_dict() for each in numbers]}
