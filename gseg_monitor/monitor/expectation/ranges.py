"""A feature at any hour: its centre, noise, usual range and the extremes that it has held."""

import math

import numpy as np

from gseg_monitor.common.arrays import Floats, Singles
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.compiled.records import RecordArray
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.constants import GROSS_ROWS
from gseg_monitor.monitor.detectors.tracks import HIGHEST, LOWEST, FeatureTrack
from gseg_monitor.monitor.inputs.statistics import quantiles


def fit_ranges(tracks: RecordArray[FeatureTrack], values: Floats, peaks: Singles) -> Floats:
    """From the latest rows and the blocks. A feature with too few rows keeps what it had.

    Returns how many values each feature has in these rows.
    """
    share = constants.USUAL_BLOCK_SHARE
    series = np.ascontiguousarray(values.T)
    counts: Floats = np.count_nonzero(~np.isnan(series), axis=1).astype(float)
    least, low, centre, high = quantiles(series, (0, 1 - share, 1 / 2, share))
    held, steps = np.full((2, len(series)), np.nan), np.full(series.shape, np.nan)
    _measure_series(series, held, steps)
    # Clipped, so that a few spikes do not count as noise. In a sparse feature they are all it has.
    [largest] = quantiles(steps, (constants.NOISE_SHARE,))
    clipped = np.minimum(steps, np.where(largest > 0, largest, np.inf)[:, np.newaxis])
    extremes = peaks[:, HIGHEST : LOWEST + 1].reshape(len(peaks), 2 * len(series)).T
    usual, utmost = quantiles(extremes, (share, 1)).reshape(2, 2, len(series))
    fitted = {
        "noise": np.nansum(clipped, axis=1) / np.maximum(counts - 1, 1),
        "sparse": np.count_nonzero(steps == 0, axis=1) >= constants.SPARSE_SHARE * (counts - 1),
        "centre": centre,
        "floor": np.where(np.fmin(least, -utmost[1]) >= 0, 0, -np.inf),
        "high": np.fmax(high, usual[0]),
        "low": np.fmin(low, -usual[1]),
        "highest": np.fmax(np.fmax(held[0], utmost[0]), centre),
        "lowest": np.fmin(np.fmin(held[1], -utmost[1]), centre),
    }
    moved = ~np.isnan(tracks["centre"]) & (counts >= constants.FEWEST_ACCEPT_ROWS)
    for name, column in fitted.items():
        tracks[name] = np.where(moved | (counts >= constants.FEWEST_ROWS), column, tracks[name])
    return counts


@lean_kernel
def _measure_series(series: Floats, held: Floats, steps: Floats) -> None:
    """The highest and the lowest level that each series held, and its steps between values."""
    for feature in range(len(series)):
        values, last = series[feature], math.nan
        for row in range(len(values)):
            if math.isnan(values[row]):
                continue
            steps[feature, row] = abs(values[row] - last)
            last = values[row]
            floor, ceiling, present = last, last, 1
            for back in range(1, min(GROSS_ROWS, row + 1)):
                value = values[row - back]
                if not math.isnan(value):
                    floor, ceiling, present = min(floor, value), max(ceiling, value), present + 1
            if present == GROSS_ROWS and not floor <= held[0, feature]:
                held[0, feature] = floor
            if present == GROSS_ROWS and not ceiling >= held[1, feature]:
                held[1, feature] = ceiling
