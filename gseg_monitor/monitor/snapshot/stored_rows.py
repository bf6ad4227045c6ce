"""What a snapshot holds of a stream's latest rows. Any change to it needs a migration."""

from typing import Any

import numpy as np

from gseg_monitor.monitor.inputs.clock import tick
from gseg_monitor.monitor.inputs.rows import RecentRows
from gseg_monitor.monitor.snapshot.cells import from_json, to_json
from gseg_monitor.monitor.snapshot.checks import (
    fill_record,
    fill_records,
    read,
    read_array,
    record_fields,
    records_fields,
    require,
)


def rows_document(rows: RecentRows) -> dict[str, Any]:
    """The rows are in order, oldest first, so they fit a ring of any length."""
    ring = rows.ring
    return {
        "rows": rows.count,
        "missing_cells": ring.counts.missing_cells,
        "features": rows.features.to_dict(),
        "objects": {
            each.kind: {"rows": to_json(list(each.rows)), "unit": each.unit}
            for each in rows.objects
        },
        "object_distances": rows.object_distances,
        "dated": bool(rows.dated),
        "values": rows.values(rows.oldest_kept, rows.count),
        "times": rows.times(rows.oldest_kept, rows.count),
        "clock": record_fields(ring.clock),
        "staleness": record_fields(ring.staleness),
        "readings": records_fields(ring.readings, without=("is_counter",)),
    }


def load_rows(rows: RecentRows, stored: dict[str, Any]) -> None:
    """Fill new rows, which were made for the stored kinds of object."""
    rows.features.load(stored["features"])
    rows.lay_out()
    count, length = read(stored, "rows", int), len(stored["times"])
    require(0 <= length <= count and (length > 0 or not count), "the number of rows")
    values = read_array(stored, "values", (length, rows.width))[-rows.capacity :]
    times = read_array(stored, "times", (length,))[-rows.capacity :]
    rows.reserve(count)
    ring, first = rows.ring, count - len(times)
    places = np.arange(first, count) % max(len(ring.times), 1)
    ring.values[places], ring.times[places] = values, times
    ring.counts.rows, ring.counts.first_kept = count, first
    ring.counts.missing_cells = read(stored, "missing_cells", int)
    rows.dated = read(stored, "dated", bool)
    fill_records(ring.readings, stored["readings"], without=("is_counter",))
    if stored["clock"] is None:  # The counters' rises are then taken to be those of one step.
        for time in times.tolist():
            tick(ring.clock, time)
        ring.clock.first_step = ring.clock.step
    else:
        fill_record(ring.clock, stored["clock"])
        fill_record(ring.staleness, stored["staleness"])
    rows.object_distances[:] = read_array(stored, "object_distances", rows.object_distances.shape)
    for each in rows.objects:
        objects = stored["objects"][each.kind]
        require(len(objects["rows"]) == length, f"the number of {each.kind}")
        each.load(from_json(objects["rows"]), read(objects, "unit", float), count)
