"""The compiled loop, which takes every row through the tests.

It runs until something needs a decision, which `Analysis` then takes in plain Python. Where it
stops depends on the rows alone and never on the end of a batch, so batching changes no event.
"""

from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.graphs.sliding_neighbours import Neighbours
from gseg_monitor.monitor.constants import IDLE_HOPS, IDLE_MARGIN
from gseg_monitor.monitor.detectors.block import SCAN_SCORE, mark_notable
from gseg_monitor.monitor.detectors.measuring import Measures, measure_row
from gseg_monitor.monitor.detectors.scan.forecast import LEAST_NOISE, remove_hours
from gseg_monitor.monitor.detectors.scan.sliding import Trees, Window, is_due, scan, slide
from gseg_monitor.monitor.expectation.days import Days
from gseg_monitor.monitor.inputs.ring import RowRing, append_row

SCORE, THRESHOLD, ALERT_LEVEL, OUTPUTS = range(4)
"""What the loop writes for each row."""
_UNDECIDED = 0.99
"""The highest alert level of a row that has raised no alert."""


class LoopState(NamedTuple):
    ring: RowRing
    window: Window
    measures: Measures
    days: Days
    adjusted: Floats
    """Room for one row without its daily cycles."""


@lean_kernel
def advance(
    loop: LoopState,
    neighbours: Neighbours | None,
    trees: Trees | None,
    values: Floats,
    times: Floats,
    outputs: Floats,
    done: int,
) -> tuple[int, bool, bool]:
    """Take the rows from `done` on. `outputs` has a row for each.

    Returns how many have now been taken, whether a review is needed, and whether the caller is to
    build the graph and call `scan_row` first.
    """
    ring, state, needs_review = loop.ring, loop.window.state, False
    while done < len(values) and not needs_review:
        row, output = ring.counts.rows, outputs[done]
        append_row(ring, values[done], times[done] if len(times) else np.nan)
        place, stale = row % len(ring.values), ring.staleness.stale
        done, rows = done + 1, row + 1
        needs_review = ring.clock.after_gap or ring.staleness.resumed
        if not ring.clock.after_gap:  # The review first decides what is left of the rows before.
            kept = ring.values[place]
            needs_review |= measure_row(loop.measures, loop.days, ring.clock, kept, row, stale)
        needs_review |= rows >= loop.measures.state.review_at
        output[SCORE], output[THRESHOLD] = np.nan, state.change_threshold
        output[ALERT_LEVEL] = min(loop.measures.state.alert_level, _UNDECIDED)
        if row >= state.start:
            newest, time = ring.values[place : place + 1], ring.times[place : place + 1]
            least_noise = loop.window.forecast.terms[LEAST_NOISE]
            remove_hours(loop.days, least_noise, newest, time, loop.adjusted)
            slide(loop.window, neighbours, trees, ring.values, loop.adjusted[0], row, True)
            if is_due(state, rows):
                if neighbours is None and trees is None:
                    return done, True, True
                needs_review |= scan_row(loop, output)
    return done, needs_review, False


@lean_kernel
def scan_row(loop: LoopState, output: Floats) -> bool:
    """Scan the window, and return whether the result needs a review."""
    state, rows = loop.window.state, loop.ring.counts.rows
    seldom = state.margin > IDLE_MARGIN
    if not seldom or rows % (IDLE_HOPS * state.hop) == 0:
        scan(loop.window, rows, state.judges and not seldom)
    score = output[SCORE] = state.change_score
    if loop.ring.staleness.stale:
        return False
    facts = loop.measures.facts[loop.measures.state.block]
    if not score <= facts[SCAN_SCORE]:
        facts[SCAN_SCORE] = score
    if not state.judges:
        return False
    ratio = score / state.change_threshold
    output[ALERT_LEVEL] = min(max(output[ALERT_LEVEL], ratio), _UNDECIDED)
    if ratio >= 1:
        mark_notable(facts, loop.ring.clock, rows - 1)
    intervals_scanned = state.intervals_at == rows
    return ratio >= 1 or (intervals_scanned and state.interval_score >= state.interval_threshold)
