"""Finds a feature that has kept one value for far longer than it ever has."""

import math

from gseg_monitor.common.arrays import Floats, Singles
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.monitor.detectors.block import LONGEST_RUN, REPEATS
from gseg_monitor.monitor.detectors.level import FLATLINE_TEST, Ratios, note_ratio
from gseg_monitor.monitor.detectors.tracks import Tracks


@lean_kernel
def measure_runs(
    tracks: Tracks, values: Floats, stale: bool, peaks: Singles, ratios: Ratios
) -> float:
    """Returns the longest run as a share of its limit. Stale rows count towards a run only."""
    highest = 0.0
    for feature in range(len(values)):
        track, ended = tracks[feature], 1
        if math.isnan(values[feature]):
            continue
        if track.run and values[feature] == track.value:
            track.run += 1
            peaks[REPEATS, feature] += not stale
        else:
            ended, track.value, track.run = max(track.run, 1), values[feature], 1
        peaks[LONGEST_RUN, feature] = max(peaks[LONGEST_RUN, feature], ended)
        if track.flatline_limit and not stale and (track.run > 1 or ended > 1):
            ratio = track.run / track.flatline_limit
            highest = max(highest, note_ratio(ratios, FLATLINE_TEST, feature, ratio))
    return highest
