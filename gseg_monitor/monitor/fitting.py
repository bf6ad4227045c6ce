"""Fitting the scale, the forecast and the thresholds to the rows seen so far."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gseg_monitor.arrays import Flags, Floats
from gseg_monitor.durations import parse_duration
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.detector import Detector
from gseg_monitor.monitor.residuals import CENTRE, GAIN, LAG_1, LAG_2, fitted_terms
from gseg_monitor.monitor.settings import MIN_FALSE_ALARM_EVERY
from gseg_monitor.monitor.space import whitening_of
from gseg_monitor.monitor.statistics import medians

_INDICATOR_GAIN = 1.5
"""However rare a category is, a row that has it differs by about one standard deviation."""


def refit(
    detector: Detector, breaks: Sequence[int], indicators: list[int], unused: list[int]
) -> int:
    """Fit anew and rebuild the window on the new scale. Returns when that is next due."""
    settings, rows = detector.settings, detector.rows
    sample = _levelled(detector, breaks)
    terms = fitted_terms(sample, settings.dependence and settings.metric != "hamming")
    terms[GAIN, indicators] = np.minimum(terms[GAIN, indicators], _INDICATOR_GAIN)
    if settings.metric == "cosine":  # Angles are meant in the user's units.
        terms[[CENTRE, LAG_1, LAG_2]] = 0
        terms[GAIN] = 1 / np.fmax.reduce(np.abs(sample), axis=None, initial=1e-30)
    absent = absent_features(detector)
    terms[GAIN, absent] = terms[GAIN, unused] = 0
    settled = _alike(terms, detector.window.forecast.terms)
    detector.window.forecast.terms[:] = terms
    whitening = detector.window.space.whitening
    if len(whitening):
        whitening[:] = np.eye(len(whitening))
        detector.relink(anew=True)
        whitening[:] = whitening_of(detector.window.space.points)
    detector.relink(anew=True)
    set_thresholds(detector)
    return rows + (settings.window // 2 if absent.any() else len(sample) * (4 if settled else 1))


def set_thresholds(detector: Detector) -> None:
    state, every = detector.state, detector.settings.false_alarm_every
    rows = _rows_in(every, detector) if isinstance(every, str) else every
    state.change_threshold, state.interval_threshold = detector.schedule.thresholds(rows)
    state.gains_size = 0


def absent_features(detector: Detector) -> Flags:
    """Those with a gap of a quarter of the window, which is too long to fill from other rows."""
    window = detector.settings.window
    missing = np.isnan(detector.values(max(detector.rows - window, 0), detector.rows))
    absent: Flags = missing.any(axis=0)
    if absent.any():
        counts, gap = np.cumsum(missing, axis=0), window // 4
        absent = (counts[gap:] - counts[:-gap] == gap).any(axis=0)
    return absent


def is_dependent(detector: Detector) -> bool:
    """Whether some feature plainly follows its own past."""
    terms = detector.window.forecast.terms
    return bool((terms[LAG_1] + terms[LAG_2] > 0.5).any())


def _alike(new: Floats, old: Floats) -> bool:
    same_lags = np.abs(new[[LAG_1, LAG_2]] - old[[LAG_1, LAG_2]]) < 0.15
    return bool(same_lags.all() and (np.abs(new[GAIN] - old[GAIN]) <= 0.25 * old[GAIN]).all())


def _levelled(detector: Detector, breaks: Sequence[int]) -> Floats:
    """The rows kept, without the steps at known changes, which would pass for dependence."""
    first, rows = detector.oldest_kept, detector.rows
    sample = detector.values(first, rows)
    edges = sorted({first, rows, *(row for row in breaks if first < row < rows)})
    if len(edges) > 2:
        level = medians(sample[edges[-2] - first :])
        for start, stop in pairwise(edges[:-1]):
            stretch = sample[start - first : stop - first]
            stretch += np.nan_to_num(level - medians(stretch))
    return sample


def _rows_in(duration: str, detector: Detector) -> float:
    times = detector.times(detector.oldest_kept, detector.rows)
    gaps = np.diff(np.sort(times[np.isfinite(times)]))
    if not gaps.any():
        raise InputError(
            f"false_alarm_every is a duration ({duration}), but the rows carry no times that "
            "advance; give the times, or a number of rows"
        )
    # An outage says nothing about the pace of the rows.
    pace = np.minimum(gaps, 10 * np.median(gaps[gaps > 0])).mean()
    return float(np.clip(round(parse_duration(duration) / pace), MIN_FALSE_ALARM_EVERY, 1e12))
