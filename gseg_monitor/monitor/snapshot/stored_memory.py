"""What a snapshot holds of the blocks and the days. Any change to it needs a migration.

A page is named in the document. One that a migration has made stands there itself.
"""

from sys import intern
from typing import Any

import numpy as np

from gseg_monitor.monitor.calibration.blocks import PAGE_BLOCKS, MemoryPage
from gseg_monitor.monitor.calibration.memory import BlockMemory
from gseg_monitor.monitor.detectors.block import FACTS, PEAKS
from gseg_monitor.monitor.expectation.calendar import Calendar
from gseg_monitor.monitor.expectation.days import CELLS, SLOTS
from gseg_monitor.monitor.snapshot.checks import (
    read,
    read_array,
    record_fields,
    records_fields,
    require,
)
from gseg_monitor.monitor.snapshot.codec import PageSource, decode_page, page_name


def memory_document(memory: BlockMemory, calendar: Calendar, pages: PageSource) -> dict[str, Any]:
    """The pages are added to `pages`."""
    measures, begun = memory.measures, memory.state.block + 1
    for page in memory.pages:
        document = {"names": page.names, "cells": page.cells, "facts": page.facts}
        page.stored_as = _offer(document, page.stored_as, pages)
    days: list[Any] = []
    for place, number in enumerate(calendar.numbers.tolist()):
        cells, age = calendar.days.cells[place].copy(), float(calendar.ages[place])
        days.append({"number": number, "age": age, "cells": cells})
        if number != calendar.today:
            days[-1] = calendar.stored_as[place] = _offer(
                days[-1], calendar.stored_as[place], pages
            )
    return {
        "state": record_fields(memory.state),
        "tracks": records_fields(measures.tracks),
        "values": measures.shifts.values,
        "sums": measures.shifts.sums,
        "newest": {"cells": measures.peaks[:begun], "facts": measures.facts[:begun]},
        "block_pages": [page.stored_as for page in memory.pages],
        "days": days,
    }


def load_memory(
    memory: BlockMemory, calendar: Calendar, stored: dict[str, Any], pages: dict[str, bytes]
) -> None:
    """The fields of the state and of the tracks that `stored` lacks keep their first values."""
    state, measures, width = memory.state, memory.measures, len(memory.measures.tracks)
    for name in read(stored, "state", dict):
        setattr(state, name, read(stored["state"], name, state.field_types[name]))
    require(0 <= state.block < PAGE_BLOCKS and -1 <= state.slot < SLOTS, "the place in the memory")
    for name in read(stored, "tracks", dict):
        measures.tracks[name] = read_array(stored["tracks"], name, (width,))
    for name, array in (("values", measures.shifts.values), ("sums", measures.shifts.sums)):
        array[:] = read_array(stored, name, array.shape)
    newest: dict[str, Any] = {"cells": measures.peaks, "facts": measures.facts}
    for name, array in newest.items():
        shape = (state.block + 1, *array.shape[1:])
        array[: state.block + 1] = read_array(stored["newest"], name, shape)
    for name, page in _pages(stored["block_pages"], pages):
        names = tuple(map(intern, page["names"]))
        cells = read_array(page, "cells", (PAGE_BLOCKS, PEAKS, len(names)))
        facts = read_array(page, "facts", (PAGE_BLOCKS, FACTS))
        memory.pages.append(MemoryPage(names, cells, facts, name))
    days = _pages(stored["days"], pages)
    numbers = np.array([read(day, "number", int) for _, day in days], np.int64)
    ages = np.array([read(day, "age", float) for _, day in days])
    cells = np.array([read_array(day, "cells", (SLOTS, CELLS, width)) for _, day in days], "f4")
    calendar.load(numbers, ages, cells.reshape(len(days), SLOTS, CELLS, width), state.day)
    calendar.stored_as = [name for name, _ in days]
    require(not state.has_calendar or numbers[-1] == state.day, "the day")


def _offer(document: dict[str, Any], name: str | None, pages: PageSource) -> str:
    name = name or page_name(document)
    pages.documents[name] = document
    return name


def _pages(stored: list[Any], pages: dict[str, bytes]) -> list[tuple[str | None, dict[str, Any]]]:
    return [(e, decode_page(e, pages)) if isinstance(e, str) else (None, e) for e in stored]
