"""What the scans have just found."""

from dataclasses import dataclass

import numpy as np

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors.detections import Score
from gseg_monitor.monitor.detectors.scan.detector import Detector
from gseg_monitor.monitor.detectors.scan.sliding import is_due
from gseg_monitor.monitor.inputs.statistics import medians


@dataclass(frozen=True, slots=True)
class Signal:
    """Rows that a scan found to differ significantly from the rest of the window."""

    start: int
    stop: int | None
    """None if they reach to the newest row."""
    score: Score


def current_signal(detector: Detector) -> Signal | None:
    """The signal at the newest row, if there is one. The change scan's comes first."""
    state, now = detector.state, detector.rows.count
    if state.change_score >= state.change_threshold:
        start, stop = state.change_start, None
        score, threshold = state.change_score, state.change_threshold
    elif state.intervals_at == now and state.interval_score >= state.interval_threshold:
        start, stop = state.interval_start, state.interval_stop
        score, threshold = state.interval_score, state.interval_threshold
    else:
        return None
    if not state.judges or not is_due(state, now) or _is_flat(detector, start, stop or now):
        return None
    log_rate = detector.schedule.log_rate(score / state.margin)
    return Signal(start, stop, Score(score, threshold, log_rate))


def _is_flat(detector: Detector, start: int, stop: int) -> bool:
    """Whether the window is nearly constant, and at most one of these rows departs from it.

    The edges among equal rows are random, so a signal among them means nothing.
    """
    rows, first, watched = detector.rows, min(detector.oldest, start), detector.inverse_scales > 0
    watched[: rows.first_column] = True
    values = rows.values(first, rows.count)[:, watched]
    differing = np.count_nonzero(np.abs(values - medians(values)) > 0, axis=1) > 0
    is_flat = differing.mean() < constants.FLAT_SHARE
    return bool(is_flat and differing[start - first : stop - first].sum() <= 1)
