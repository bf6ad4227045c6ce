"""Names the earlier changes that make a new one routine: by their schedule, or their number."""

import math

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats, Ints
from gseg_monitor.common.numbers import rounded
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.calibration.scales import run_numbers
from gseg_monitor.monitor.detectors import block
from gseg_monitor.monitor.detectors.detections import Detection, Score, allow_shifts
from gseg_monitor.monitor.events import MAX_FEATURES, Precedent, event_time


def feature_precedents(learnt: Calibrator, own: list[Detection]) -> tuple[Precedent, ...]:
    """None unless each of one feature's findings has some. Its shifts must then outgrow them."""
    place, side, rows = own[0].place, own[0].side, learnt.rows
    if any(not e.peaks or 0 < learnt.real_sizes[int(e.side < 0), place] <= e.size for e in own):
        return ()
    peaks, facts = learnt.blocks()
    # The longer spans of a change that came late in a block peak in the next.
    peaks = peaks[:, :, place].copy()
    peaks[:-1] = np.fmax(peaks[:-1], peaks[1:])
    for each in reversed(own):
        reached = peaks[:, list(each.peaks)] >= list(each.peaks.values())
        if not len(chosen := _recurring(learnt, facts, np.logical_and.reduce(reached.T))):
            return ()
    shifts = peaks[chosen, : block.SHIFT_PEAKS].reshape(len(chosen), -1, 2).astype(float)
    # The second largest, so that one incident among the precedents allows nothing.
    allowed = constants.GROWTH * np.sort(shifts.max(axis=2), axis=0)[-2:][0]
    allow_shifts(learnt.memory.measures, place, allowed)
    moves = side * shifts[:, :, int(side < 0)].max(axis=1) * rows.unit_factors[place]
    return _named(learnt, facts[chosen], rows.names[place], moves)


def scan_precedents(learnt: Calibrator, score: Score) -> tuple[Precedent, ...]:
    facts = learnt.blocks().facts
    alike = (facts[:, block.SCAN_SCORE] >= score.threshold) & learnt.settings.routine
    return _named(learnt, facts[_recurring(learnt, facts, alike)], "", np.zeros(len(facts)))


def _recurring(learnt: Calibrator, facts: Floats, alike: Flags) -> Ints:
    """Of the blocks that are `alike`, those that show the change to be routine. Often none."""
    alike = alike & ~np.isnan(facts[:, block.NOTABLE_ROW])
    if len(blocks := np.flatnonzero(alike)) < 2:
        return blocks[:0]
    # Neighbouring blocks count once, so that one long outage is one precedent.
    runs = run_numbers(alike)[blocks]
    firsts = blocks[runs.searchsorted(np.arange(runs[-1]), "right")]
    weights, interval = facts[:, block.WEIGHT], learnt.detector.false_alarm_rows
    needed = constants.PRECEDENTS_PER_INTERVAL * weights.sum() * constants.BLOCK_ROWS / interval
    if weights[firsts].sum() >= max(needed, constants.FEWEST_PRECEDENTS):
        return firsts
    if not learnt.memory.state.has_calendar:
        return blocks[:0]
    slack = constants.SLACK_SLOTS * constants.SLOT_SECONDS
    since = facts[blocks, block.NOTABLE_FROM] - slack
    until = facts[blocks, block.NOTABLE_UNTIL] + slack
    covered = np.nansum(until - since) - np.nansum(np.maximum(until[:-1] - since[1:], 0))
    if covered <= constants.MOST_COVERED * np.ptp(facts[:, block.END_AGE]):
        for days, needed, periods in constants.SCHEDULES:
            ago = days * constants.DAY_SECONDS * np.arange(1, periods + 1)[:, np.newaxis]
            then = learnt.rows.ring.clock.now - ago
            if (met := (since <= then) & (then <= until)).any(axis=1).sum() >= needed:
                return blocks[np.flatnonzero(met.any(axis=0))]
    return blocks[:0]


def _named(learnt: Calibrator, facts: Floats, name: str, moves: Floats) -> tuple[Precedent, ...]:
    rows, starts = learnt.rows, facts[:, block.NOTABLE_ROW].tolist()
    times = facts[:, block.NOTABLE_FROM] + (0 if rows.ring.clock.started else math.nan)
    latest = list(zip(starts, times.tolist(), moves.tolist(), strict=False))[-MAX_FEATURES:]
    return tuple(
        Precedent(int(row), event_time(time, rows.dated), name, rounded(move))
        for row, time, move in latest
    )
