"""What the compiled loop keeps for each feature."""

from gseg_monitor.compiled.records import KernelRecord, RecordArray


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
    flatline_limit: float


Tracks = RecordArray[FeatureTrack]
