"""What the compiled loop keeps for each feature, and the layout of a block's peaks."""

from gseg_monitor.compiled.records import KernelRecord
from gseg_monitor.monitor.constants import SPANS

SHIFT_PEAKS = 2 * len(SPANS)
"""A block's peaks begin with each feature's largest rise and fall at each span."""
PEAKS = SHIFT_PEAKS + 7
HIGHEST, LOWEST, SWING, EXCESS, LASTING, LONGEST_RUN, REPEATS = range(SHIFT_PEAKS, PEAKS)
"""Then come the highest level that it held, the negative of the lowest, its widest swing, and its
highest scores against the hour, all NaN if unknown. Last are the longest run of one value that
ended in the block (at least 1 if the feature was present), and its repeated rows."""
TESTS = ("gross", "swing", "excess", "lasting", "missing", "flatline")
GROSS_TEST, SWING_TEST, EXCESS_TEST, LASTING_TEST, MISSING_TEST, FLATLINE_TEST = range(len(TESTS))
"""The tests of single features, beside the shift test."""


class FeatureTrack(KernelRecord):
    usable_rows: int
    """The rows since the last gap. A test needs all of its rows to lie among them."""
    missing_rows: int
    last_missing_rows: int
    """The length of the present run of missing cells, and of the one before."""
    handled_at: int
    """The row at which this feature's last shift was dealt with."""
    value: float
    run: int
    """For how many rows it has had that value."""
    beyond_rows: int
    """For how many rows it has held a level beyond all that it had held."""

    # The rest is fitted. A limit of zero turns its test off.
    sparse: bool
    noise: float
    centre: float
    low: float
    high: float
    """The usual range of its level at any hour."""
    lowest: float
    highest: float
    """The extremes of the levels that it has held."""
    allowance: float
    """By what share of its width the range for an hour is widened, as it often strays so far."""
    floor: float
    """Zero if it has never been negative, and else minus infinity."""
    burst: float
    """How far it has moved for a few rows."""
    least_unit: float
    """Added to the width of a range, which may be narrow by chance, or zero."""
    movement: float
    """How far its level ordinarily moves within the hours in which a job is looked for."""
    gross_limit: float
    swing_limit: float
    excess_limit: float
    lasting_limit: float
    missing_limit: float
    run_limit: float
