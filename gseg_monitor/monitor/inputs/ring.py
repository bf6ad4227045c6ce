"""The ring buffer that holds the latest rows, with each counter as a rate."""

import math
from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.compiled.records import KernelRecord, RecordArray
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.inputs.clock import RowClock, tick

LARGEST_VALUE = 1e100
"""Larger values count as missing, so that their squares stay finite."""
_WINDOWS_KEPT = 3
_FEWEST_ROWS_KEPT = 600
"""The forecast is fitted on the rows kept, and needs several hundred whatever the window."""


class RowCounts(KernelRecord):
    rows: int
    first_kept: int
    """No earlier row is in the ring, even if there is room for it."""
    missing_cells: int


class Staleness(KernelRecord):
    """A collector that repeats its last values says nothing about the service."""

    rows: int
    repeated_share: float
    repeats: int
    """How many rows in a row have repeated the one before."""
    stale: bool
    resumed: bool
    """Whether the newest row is stale, or the first after enough stale rows to mislead a scan."""


class LastReading(KernelRecord):
    """Of one feature."""

    is_counter: bool
    seen: bool
    value: float
    elapsed: float
    """For a counter, the time since that value, in units of the clock's first step."""


class RowRing(NamedTuple):
    counts: RowCounts
    """Since the stream began."""
    clock: RowClock
    staleness: Staleness
    readings: RecordArray[LastReading]
    values: Floats
    """Row number `r` of the stream is at `r % len(values)`."""
    times: Floats


def rows_kept(window: int) -> int:
    return max(_WINDOWS_KEPT * window, _FEWEST_ROWS_KEPT)


def empty_ring() -> RowRing:
    """It has room for no row yet."""
    records = RowCounts.create(), RowClock.create(), Staleness.create(), LastReading.array(0)
    return RowRing(*records, np.empty((0, 0)), np.empty(0))


@lean_kernel
def append_rows(ring: RowRing, values: Floats, times: Floats) -> None:
    for row in range(len(values)):
        append_row(ring, values[row], times[row] if len(times) else np.nan)


@lean_kernel
def append_row(ring: RowRing, values: Floats, time: float) -> None:
    counts = ring.counts
    tick(ring.clock, time)
    _note_repeats(ring, values)
    place = counts.rows % len(ring.values)
    kept = ring.values[place]
    for feature in range(len(values)):
        reading, value = ring.readings[feature], values[feature]
        usable = math.fabs(value) < LARGEST_VALUE
        counts.missing_cells += not usable
        kept[feature] = value if usable else np.nan
        if reading.is_counter:
            reading.elapsed += ring.clock.interval
            if ring.staleness.stale:  # The next fresh total covers this time too.
                kept[feature] = np.nan
            elif usable:
                rose = reading.seen and value >= reading.value  # It falls only at a reset.
                kept[feature] = (value - reading.value) / reading.elapsed if rose else np.nan
                counts.missing_cells += reading.seen and not rose
                reading.elapsed = 0.0
        if usable:
            reading.seen, reading.value = True, value
    ring.times[place] = time
    counts.rows += 1


@lean_kernel
def _note_repeats(ring: RowRing, values: Floats) -> None:
    """Gauges that are all at zero are no repeat: that is how an outage looks."""
    same, has_gauge, has_counter = True, False, False
    for feature in range(len(values)):
        reading, value = ring.readings[feature], values[feature]
        if math.isnan(value):
            continue
        if not reading.seen or value != reading.value:
            same = False
            break
        has_counter |= reading.is_counter
        has_gauge |= not reading.is_counter and value != 0
    state, clock, repeated = ring.staleness, ring.clock, same and (has_gauge or has_counter)
    was_stale, earlier = state.stale, state.repeats
    state.repeats = repeats = earlier + 1 if repeated else 0
    # Counters alone also stand still when traffic stops, so they are given less time.
    longest = constants.LONGEST_STALE_SECONDS if has_gauge else constants.RATE_SECONDS
    brief = repeats <= (longest / clock.pace if clock.steps else constants.LONGEST_STALE_ROWS)
    is_rare = repeated and state.repeated_share ** (repeats + 2) < constants.STALE_CHANCE
    state.stale = brief and is_rare
    state.resumed = was_stale and not state.stale and earlier >= constants.CONFIRMING_ROWS
    if not (was_stale and state.stale):  # A stale run counts once, or it would make itself usual.
        state.rows += 1
        weight = 1 / min(state.rows, constants.REPEATS_HORIZON)
        state.repeated_share += weight * (repeated - state.repeated_share)
