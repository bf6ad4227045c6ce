"""Where a chart's points lie: at their times, or at their row numbers if times give no order."""

from typing import Literal

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints
from gseg_monitor.report.envelope import Envelope, Track

_MOST_OUT_OF_ORDER = 0.1
"""If a larger share of the times is late, they do not order the rows."""
_USUAL_STEP_PERCENTILE = 90
"""Not the median, or rows that come at random would have many gaps."""


class ChartAxis:
    """One point for each bucket, and two for a bucket that has a gap in time inside it."""

    def __init__(self, envelope: Envelope) -> None:
        firsts = envelope.start + envelope.width * np.arange(envelope.buckets, dtype=np.float64)
        lasts = np.minimum(firsts + envelope.width, envelope.stop) - 1
        times = _ordered_times(envelope)
        self.unit: Literal["date", "time", "row"] = (
            "row" if times is None else "date" if envelope.dated else "time"
        )
        begins, middles, ends = times or (firsts, (firsts + lasts) / 2, lasts)
        self._rows = np.column_stack([firsts, lasts]).ravel()
        self._places = np.column_stack([begins, ends]).ravel()

        steps = np.diff(begins)
        steps = steps[steps > 0]
        step = (
            np.percentile(steps, _USUAL_STEP_PERCENTILE, method="lower") if len(steps) else np.inf
        )
        gap = step * (1 + 2 / envelope.width)
        is_split = ends - begins > step + gap
        self.buckets: Ints = np.repeat(np.arange(envelope.buckets), 1 + is_split)
        is_second = np.diff(self.buckets, prepend=-1) == 0
        self.places: Floats = np.where(
            is_second, ends[self.buckets], np.where(is_split, begins, middles)[self.buckets]
        )
        self.rows: Ints = firsts[self.buckets].astype(np.int64)
        follows_gap = begins - np.concatenate([begins[:1], ends[:-1]]) > gap
        self.gaps: Ints = np.flatnonzero(is_second | follows_gap[self.buckets])
        """The points that no line leads to."""
        self.first, self.last = float(begins[0]), float(ends[-1])

    def place_of(self, row: int) -> float:
        return float(np.interp(row, self._rows, self._places))


def _ordered_times(envelope: Envelope) -> tuple[Floats, Floats, Floats] | None:
    """Each bucket's first, mean and last time. Missing and late ones follow their neighbours."""
    if Track.TIME not in envelope.names:
        return None
    times = np.column_stack(envelope.series(Track.TIME))
    known = np.flatnonzero(np.isfinite(times[:, 1]))
    if not len(known):
        return None
    ordered = np.maximum.accumulate(times[known].ravel()).reshape(-1, 3)
    is_late = ordered[:, 1] > times[known, 1]
    if is_late.mean() > _MOST_OUT_OF_ORDER or not 0 < ordered[-1, 2] - ordered[0, 0] < np.inf:
        return None
    begins, middles, ends = (np.interp(np.arange(len(times)), known, each) for each in ordered.T)
    return begins, middles, ends
