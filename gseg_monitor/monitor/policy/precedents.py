"""Finds the earlier changes that make a new one routine: by their schedule, or their number."""

import math
from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats, Ints
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.blocks import BlockSample
from gseg_monitor.monitor.calibration.scales import run_numbers
from gseg_monitor.monitor.constants import BLOCK_ROWS, DAY_SECONDS
from gseg_monitor.monitor.detectors.measuring import (
    END_AGE,
    NOTABLE_FROM,
    NOTABLE_ROW,
    NOTABLE_UNTIL,
    WEIGHT,
)
from gseg_monitor.monitor.detectors.tracks import SHIFT_PEAKS


class Recurrence(NamedTuple):
    facts: Floats
    """Of a block of each precedent, oldest first."""
    shifts: Floats
    """The feature's largest shifts in them, by precedent, span and direction."""


def recurrence(
    sample: BlockSample, place: int, peaks: dict[int, float], now: float, false_alarm_rows: float
) -> Recurrence | None:
    """If the feature has reached these `peaks` often enough. `now` is NaN without dates."""
    if not peaks or not len(sample.facts):
        return None
    own = sample.peaks[:, :, place]
    # The longer spans of a change that came late in a block peak in the next.
    own = np.fmax(own, np.concatenate([own[1:], own[-1:]]))
    alike = (own[:, list(peaks)] >= list(peaks.values())).all(axis=1)
    chosen = recurring(sample.facts, alike, now, false_alarm_rows)
    if not len(chosen):
        return None
    return Recurrence(sample.facts[chosen], own[chosen, :SHIFT_PEAKS].reshape(len(chosen), -1, 2))


def recurring(facts: Floats, alike: Flags, now: float, false_alarm_rows: float) -> Ints:
    """Of the blocks that are `alike`, those that show the change to be routine. Often none."""
    alike = alike & ~np.isnan(facts[:, NOTABLE_ROW])
    if np.count_nonzero(alike) < 2:
        return np.empty(0, int)
    # Neighbouring blocks count once, so that one long outage is one precedent.
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(run_numbers(alike)), prepend=0))
    intervals = facts[:, WEIGHT].sum() * BLOCK_ROWS / false_alarm_rows
    needed = max(constants.FEWEST_PRECEDENTS, constants.PRECEDENTS_PER_INTERVAL * intervals)
    if facts[firsts, WEIGHT].sum() >= needed:
        return firsts
    blocks = np.flatnonzero(alike)
    if math.isnan(now):
        return blocks[:0]
    return blocks[_on_schedule(facts[blocks], now, np.ptp(facts[:, END_AGE]))]


def _on_schedule(facts: Floats, now: float, remembered_seconds: float) -> Flags:
    slack = constants.SLACK_SLOTS * constants.SLOT_SECONDS
    since, until = facts[:, NOTABLE_FROM] - slack, facts[:, NOTABLE_UNTIL] + slack
    covered = np.nansum(until - since) - np.nansum(np.maximum(until[:-1] - since[1:], 0))
    if covered <= constants.MOST_COVERED * remembered_seconds:
        for days, needed, periods in constants.SCHEDULES:
            then = now - days * DAY_SECONDS * np.arange(1, periods + 1)[:, np.newaxis]
            met = (since <= then) & (then <= until)
            if met.any(axis=1).sum() >= needed:
                on_time: Flags = met.sum(axis=0) > 0
                return on_time
    return np.zeros(len(facts), bool)
