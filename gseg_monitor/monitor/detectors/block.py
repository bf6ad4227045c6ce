"""What is remembered of each block of rows: every feature's peaks, and some facts about it all."""

import math

from gseg_monitor.common.arrays import LARGEST_SINGLE, Floats, Singles
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.monitor.constants import SPANS
from gseg_monitor.monitor.inputs.clock import RowClock

SHIFT_PEAKS = 2 * len(SPANS)
"""The peaks begin with each feature's largest rise and fall at each span."""
PEAKS = SHIFT_PEAKS + 7
HIGHEST, LOWEST, SWING, EXCESS, LASTING, LONGEST_RUN, REPEATS = range(SHIFT_PEAKS, PEAKS)
"""Then come the highest level that it held, the negative of the lowest, its widest swing, and its
highest scores against the hour, all NaN if unknown. Last are the longest run of one value that
ended in the block (at least 1 if the feature was present), and its repeated rows."""
WEIGHT, END_ROW, END_AGE, END_TIME, SHIFT_SCORE, SCAN_SCORE, NOTABLE_ROW = range(7)
NOTABLE_FROM, NOTABLE_UNTIL, INCIDENT, FACTS = range(NOTABLE_ROW + 1, 11)
"""The facts: how many blocks it stands for, when it ended, its highest scores, when something
notable happened in it (NaN if nothing did), and whether an incident began or ended."""


@lean_kernel
def storable(value: float) -> float:
    """Blocks and days keep their values in single precision."""
    return min(max(value, -LARGEST_SINGLE), LARGEST_SINGLE)


@lean_kernel
def raise_peak(peaks: Singles, kind: int, feature: int, value: float) -> None:
    if not value <= peaks[kind, feature]:
        peaks[kind, feature] = storable(value)


@lean_kernel
def mark_notable(facts: Floats, clock: RowClock, row: int) -> None:
    facts[NOTABLE_UNTIL] = clock.now if clock.started else row
    if math.isnan(facts[NOTABLE_ROW]):
        facts[NOTABLE_ROW], facts[NOTABLE_FROM] = row, facts[NOTABLE_UNTIL]
