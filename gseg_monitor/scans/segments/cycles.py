"""What a view does in every cycle is routine, and no change."""

from typing import NamedTuple

import numpy as np

from gseg_monitor.arrays import Floats

_FEWEST_CYCLES = 6
_CONTRAST = 1 / 3
"""How far the autocorrelation at whole periods must lie above that half-way between them."""


class Routine(NamedTuple):
    """For each view, what its median cycle shows; zero if it has no cycle."""

    variance: Floats
    move: Floats
    """The largest from one row to the next."""


def routine_of(views: Floats) -> Routine:
    n, routine = len(views), Routine(*np.zeros((2, views.shape[1])))
    periods = np.arange(n // _FEWEST_CYCLES + 1)[:, None]
    lags, half = periods * np.arange(1, 4), periods // 2
    for column, view in enumerate(views.T):
        correlation = np.fft.irfft(np.abs(np.fft.rfft(view, 2 * n)) ** 2) / n
        between = (correlation[lags - half] + correlation[lags + half]) / 2
        contrast = np.mean(correlation[lags] - between, axis=1)
        if contrast.max() > _CONTRAST:
            period = int(contrast.argmax())
            cycles = view[: n - n % period].reshape(-1, period)
            routine.variance[column] = np.median(cycles.var(axis=1))
            routine.move[column] = np.median(np.abs(np.diff(cycles)).max(axis=1))
    return routine
