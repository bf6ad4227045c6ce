"""Takes each row through the shift, level and flatline tests, and notes it in the memory."""

import math
from typing import NamedTuple

from gseg_monitor.common.arrays import Floats, Singles
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.compiled.records import KernelRecord
from gseg_monitor.monitor.constants import BLOCK_ROWS, DAY_SECONDS, NOTABLE_LEVEL, SCAN_SHIFT_SCALES
from gseg_monitor.monitor.detectors import block, level
from gseg_monitor.monitor.detectors.flatline import measure_runs
from gseg_monitor.monitor.detectors.shift import Shifts, keep_peaks, measure_shifts
from gseg_monitor.monitor.detectors.tracks import Tracks
from gseg_monitor.monitor.expectation.days import CELLS, SLOT_MEAN, SLOTS, Days, fitted, slot_of
from gseg_monitor.monitor.inputs.clock import RowClock


class MeasureState(KernelRecord):
    rows: int
    """Those measured so far, which leaves out stale ones."""
    block: int
    """The place of the block in progress."""
    has_calendar: bool
    day: int
    slot: int
    """Negative until the day has had a row."""
    day_is_over: bool
    """Whether the newest row belongs to another day, and so has not been noted yet."""

    shift_threshold: float
    """Infinite while shifts are not judged."""
    wait_rows: int
    pending: bool
    decide_at: int
    review_at: int
    """The loop stops for a review when the stream has this many rows, in any case."""
    alert_level: float
    """The newest row's highest score, as a share of its threshold."""


class Measures(NamedTuple):
    state: MeasureState
    tracks: Tracks
    shifts: Shifts
    ratios: level.Ratios
    peaks: Singles
    """By block, peak and feature, for the blocks that are not in a page yet."""
    facts: Floats
    tally: Floats
    """The cells of the slot in progress as sums, and its rows."""
    latest_slots: Floats
    """The extremes of those before it, oldest first."""


@lean_kernel
def measure_row(
    measures: Measures, days: Days, clock: RowClock, values: Floats, row: int, stale: bool
) -> bool:
    """Returns whether a review is needed."""
    state, tracks, ratios = measures.state, measures.tracks, measures.ratios
    shifts, peaks, facts = measures.shifts, measures.peaks[state.block], measures.facts[state.block]
    ratio = measure_runs(tracks, values, stale, peaks, ratios)
    if stale:  # A collector may well stop because of the change that awaits a decision.
        state.decide_at = state.rows
        return state.pending
    state.rows += 1
    score, alone, scales = measure_shifts(shifts, tracks, values, state.rows - 1, peaks)
    if state.shift_threshold < math.inf and not score <= facts[block.SHIFT_SCORE]:
        facts[block.SHIFT_SCORE] = score
    if scales >= SCAN_SHIFT_SCALES:  # The scan may find its like, and look for precedents.
        block.mark_notable(facts, clock, row)
    state.alert_level = 0.0
    _note_level(measures, clock, row, max(score / state.shift_threshold, alone), state.wait_rows)
    gross = level.measure_gross(shifts, tracks, state.rows - 1, clock.pace, peaks, ratios)
    _note_level(measures, clock, row, max(ratio, gross), 0)
    if state.has_calendar and clock.placed:
        measure_hour(measures, days, clock, row)
    if state.pending:
        keep_peaks(shifts)
    if state.rows % BLOCK_ROWS == 0:
        facts[block.WEIGHT], facts[block.END_ROW], facts[block.END_AGE] = 1, row + 1, clock.age
        facts[block.END_TIME] = clock.now if clock.started else row
        state.block += 1
    is_full = state.block == len(measures.facts) - 1
    return state.day_is_over or is_full or (state.pending and state.rows >= state.decide_at)


@lean_kernel
def measure_hour(measures: Measures, days: Days, clock: RowClock, row: int) -> None:
    """If the row begins a day, the caller is to open that, and then to call again."""
    state, ratios, slot = measures.state, measures.ratios, slot_of(clock.now)
    state.day_is_over = math.floor(clock.now / DAY_SECONDS) != state.day
    if state.slot >= 0 and (slot != state.slot or state.day_is_over):
        _note_level(measures, clock, row, _close_slot(measures, days, clock, slot), 0)
    if not state.day_is_over:
        state.slot, usual = slot, days.usual[fitted(days, slot)]
        peaks, newest = measures.peaks[state.block], state.rows - 1
        ring, tracks, tally = measures.shifts.values, measures.tracks, measures.tally
        ratio = level.measure_excess(ring, tracks, newest, clock.pace, usual, tally, peaks, ratios)
        _note_level(measures, clock, row, ratio, state.wait_rows)


@lean_kernel
def _close_slot(measures: Measures, days: Days, clock: RowClock, next_slot: int) -> float:
    """Test the slot that has ended, and put it in its day. Returns the highest ratio."""
    state, tracks, tally = measures.state, measures.tracks, measures.tally
    slot, latest, ratio = state.slot, measures.latest_slots, 0.0
    unbroken = next_slot == (slot + 1) % SLOTS
    for place in range(len(latest)):
        for side in range(2):
            for feature in range(len(tracks)):
                if place < len(latest) - 1:
                    cell = latest[place + 1, side, feature]
                else:
                    cell = tally[side, feature] if tally[level.TALLY_ROWS, feature] else math.nan
                latest[place, side, feature] = cell if unbroken else math.nan
    if unbroken:
        peaks, middle = measures.peaks[state.block], (slot + SLOTS - level.SEARCH_SLOTS) % SLOTS
        usual = days.usual[fitted(days, slot)]
        ratio = level.measure_lasting(tracks, usual, tally, clock.pace, peaks, measures.ratios)
        usual = days.usual[fitted(days, middle)]
        ratio = max(ratio, level.measure_missing(tracks, usual, latest, measures.ratios))
    cells = days.cells[-1, slot]
    for feature in range(len(tracks)):
        rows, tally[level.TALLY_ROWS, feature] = tally[level.TALLY_ROWS, feature], 0
        for kind in range(CELLS):
            if rows:
                cell = tally[kind, feature] / (rows if kind >= SLOT_MEAN else 1)
                cells[kind, feature] = block.storable(cell)
            tally[kind, feature] = 0
    state.slot = -1
    return ratio


@lean_kernel
def _note_level(measures: Measures, clock: RowClock, row: int, ratio: float, wait: int) -> None:
    state = measures.state
    state.alert_level = max(state.alert_level, ratio)
    if ratio >= NOTABLE_LEVEL:
        block.mark_notable(measures.facts[state.block], clock, row)
    if ratio >= 1 and (not state.pending or state.rows + wait < state.decide_at):
        state.pending, state.decide_at = True, state.rows + wait
