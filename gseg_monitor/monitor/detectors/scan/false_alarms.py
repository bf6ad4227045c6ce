"""Sets the thresholds that give the user's false-alarm interval on this stream."""

import math

import numpy as np

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors.scan.detector import Detector
from gseg_monitor.monitor.detectors.scan.space import all_distances


def calibrate(detector: Detector) -> None:
    rows = detector.false_alarm_rows
    detector.set_thresholds(rows * math.exp(constants.TIE_EFFECT * round(_tied_share(detector), 1)))


def _tied_share(detector: Detector) -> float:
    """From 0 to 1: how far the rows' neighbours are a random choice among rows equal to them."""
    now, window = detector.rows.count, detector.settings.window
    rows = np.arange(max(detector.oldest, now - constants.TIE_SAMPLE_ROWS), now)
    if len(rows) < 2 or detector.settings.graph != "knn":
        return 0.0
    equal = (all_distances(detector.window.space, rows % window) == 0).sum(axis=1) - 1
    in_window = np.maximum(equal * window / len(rows), 1)
    return float(np.maximum(1 - detector.settings.chosen_k / in_window, 0).mean())
