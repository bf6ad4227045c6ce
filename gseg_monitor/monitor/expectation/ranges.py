"""A feature at any hour: its centre, noise, usual range and the extremes that it has held."""

from functools import reduce

import numpy as np

from gseg_monitor.common.arrays import Floats, Singles
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors.block import EXCESS, HIGHEST, LOWEST
from gseg_monitor.monitor.detectors.tracks import Tracks
from gseg_monitor.monitor.inputs.statistics import quantiles, zero_filled


def fit_ranges(tracks: Tracks, values: Floats, peaks: Singles) -> Floats:
    """From the latest rows and the blocks. A feature with too few rows keeps what it had.

    Returns how many values each feature has in these rows.
    """
    share, series = constants.USUAL_BLOCK_SHARE, np.ascontiguousarray(values.T)
    counts: Floats = len(values) - np.isnan(series).sum(axis=1, dtype=float)
    if (counts < len(values)).any():  # Each value is compared with the one before, however old.
        series = np.take_along_axis(series, np.argsort(np.isnan(series), kind="stable"), 1)
    least, low, centre, high = quantiles(series, (0, 1 - share, 1 / 2, share))
    steps, rows = np.abs(np.diff(series)), constants.GROSS_ROWS
    stays = [series[:, back : len(values) - rows + 1 + back] for back in range(rows)]
    # Clipped, so that a few spikes do not count as noise. In a sparse feature they are all it has.
    [largest] = quantiles(steps, (1 - constants.RARE_SHARE,))
    clipped = np.minimum(steps, np.where(largest > 0, largest, np.inf)[:, np.newaxis])
    blocks = peaks[:, [HIGHEST, LOWEST, EXCESS]].transpose(1, 2, 0)
    (top, bottom, strays), (highest, lowest, _) = quantiles(blocks, (share, 1))
    held_high = np.fmax.reduce(reduce(np.minimum, stays), axis=1, initial=np.nan)
    held_low = np.fmin.reduce(reduce(np.maximum, stays), axis=1, initial=np.nan)
    fitted = {
        "noise": np.fmax(clipped, 0).sum(axis=1) / np.maximum(counts - 1, 1),
        "sparse": np.count_nonzero(steps == 0, axis=1) >= constants.SPARSE_SHARE * (counts - 1),
        "centre": centre,
        "floor": np.where(np.fmin(least, -lowest) >= 0, 0, -np.inf),
        "high": np.fmax(high, top),
        "low": np.fmin(low, -bottom),
        "highest": np.fmax(np.fmax(held_high, highest), centre),
        "lowest": np.fmin(np.fmin(held_low, -lowest), centre),
        "allowance": np.minimum(zero_filled(strays), 1 / 2),
    }
    fewest = np.where(np.isnan(tracks["centre"]), constants.FEWEST_ROWS, constants.BRIEF_ROWS)
    for name, column in fitted.items():
        np.copyto(tracks[name], column, where=counts >= fewest)
    return counts
