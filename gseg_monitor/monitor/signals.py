"""What the scans have just found, and whether it is worth an alert."""

from dataclasses import dataclass

import numpy as np

from gseg_monitor.monitor.detector import Detector
from gseg_monitor.monitor.residuals import GAIN
from gseg_monitor.monitor.rows import Rows
from gseg_monitor.monitor.sliding import is_due, is_unusual
from gseg_monitor.monitor.statistics import medians


@dataclass(frozen=True, slots=True)
class Signal:
    """A scan's best group, which passed its threshold."""

    start: int
    stop: int | None
    score: float
    threshold: float
    alert_from: int | None
    """About where the change began, if its score or its size makes it more than routine."""


def current_signal(rows: Rows) -> Signal | None:
    detector, state = rows.detector, rows.detector.state
    if not is_due(state):
        return None
    if state.change_score >= state.change_threshold:
        start, stop = int(state.change_start), None
        score, threshold = float(state.change_score), float(state.change_threshold)
    elif state.intervals_at == state.rows and state.interval_score >= state.interval_threshold:
        start, stop = int(state.interval_start), int(state.interval_stop)
        score, threshold = float(state.interval_score), float(state.interval_threshold)
    else:
        return None
    if _is_flat(rows, start, stop or detector.rows):
        return None
    trusted = score / threshold >= state.trusted_score / state.change_threshold
    alert_from = start if trusted else None if stop else _unusual_from(detector)
    return Signal(start, stop, score, threshold, alert_from)


def _unusual_from(detector: Detector) -> int | None:
    state = detector.state
    if not is_unusual(state):
        return None
    return int(min(state.move_at - state.move_span - 1, state.rows - 3))


def _is_flat(rows: Rows, start: int, stop: int) -> bool:
    """Whether these rows, but for one, repeat what nearly all the window holds.

    The graph of equal rows is drawn by chance, and says nothing about them.
    """
    detector = rows.detector
    first = min(detector.oldest, start)
    in_use = detector.window.forecast.terms[GAIN] > 0
    in_use[: rows.first_column] = True
    values = detector.values(first, detector.rows)[:, in_use]
    if (np.abs(np.diff(values, axis=0)) > 0).any(axis=1).mean() > 0.2:
        return False
    differing = np.count_nonzero(np.abs(values - medians(values)) > 0, axis=1) > 0
    return bool(differing.mean() < 0.1 and differing[start - first : stop - first].sum() <= 1)
