"""Distances between rows of numbers."""

from dataclasses import dataclass

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints
from gseg_monitor.compiled.decorators import kernel, lean_kernel
from gseg_monitor.errors import InputError
from gseg_monitor.graphs.points import Points

LARGEST = 1e150
"""Squares of larger numbers could overflow when they are summed."""

_EUCLIDEAN, _MANHATTAN, _COSINE, _HAMMING = range(4)
_FORMULAS = {
    "euclidean": _EUCLIDEAN,
    "mahalanobis": _EUCLIDEAN,
    "manhattan": _MANHATTAN,
    "cosine": _COSINE,
    "hamming": _HAMMING,
}
_TILE_ROWS, _TILE_FEATURES = 1024, 16  # compared at once, so that they stay in the fastest caches


@dataclass(frozen=True, eq=False)
class Vectors(Points):
    columns: Floats
    """Stored feature by feature, so that the loop over rows vectorises even with few features."""
    formula: int

    @classmethod
    def of(cls, values: Floats, metric: str) -> "Vectors":
        if metric == "cosine":
            values = _directions(values)
        elif metric == "mahalanobis":
            values = _whitened(values)
        return cls(np.require(values.T, np.float64, ["C", "W"]), _FORMULAS[metric])

    def __len__(self) -> int:
        return int(self.columns.shape[1])

    def __getitem__(self, rows: slice | Ints) -> "Vectors":
        return Vectors(self.columns.take(np.arange(len(self))[rows], axis=1), self.formula)

    def distances(self, start: int, stop: int) -> Floats:
        block = np.zeros((stop - start, len(self) - start))
        _sum_differences(self.columns, self.formula, start, block)
        if self.formula == _EUCLIDEAN:
            np.sqrt(block, out=block)
        elif self.formula == _COSINE:
            block /= 2
        elif self.formula == _HAMMING:
            block /= len(self.columns)
        return block


def _directions(values: Floats) -> Floats:
    """Unit vectors. Rows of zeros get a direction of their own, at right angles to all others."""
    lengths = np.linalg.norm(values, axis=1, keepdims=True)
    return np.hstack([values / np.where(lengths > 0, lengths, 1), lengths == 0])


def _whitened(values: Floats) -> Floats:
    """Coordinates of unit covariance, without the directions in which nothing varies."""
    distinct, inverse = np.unique(values, axis=0, return_inverse=True)
    varying = np.ptp(values, axis=0) > 0
    if not varying.any():
        return values
    standard = (distinct - values.mean(axis=0))[:, varying] / values.std(axis=0)[varying]
    _, spreads, axes = np.linalg.svd(standard[inverse], full_matrices=False)
    kept = spreads > 1e-7 * spreads[0]
    if kept.sum() >= len(values) - 1 > 1:
        raise InputError(
            f"mahalanobis needs more rows than features, and {len(values)} rows of "
            f"{values.shape[1]} are all equally far apart; use euclidean"
        )
    # Each distinct row is mapped once, so that equal rows stay exactly equal.
    mapped = standard @ (axes[kept].T * np.sqrt(len(values) - 1) / spreads[kept])
    return np.asarray(mapped[inverse])


@kernel
def _sum_differences(columns: Floats, formula: int, start: int, block: Floats) -> None:
    for left in range(0, block.shape[1], _TILE_ROWS):
        for first in range(0, len(columns), _TILE_FEATURES):
            for row in range(len(block)):
                sums = block[row, left : left + _TILE_ROWS]
                for feature in range(first, min(first + _TILE_FEATURES, len(columns))):
                    line = columns[feature]
                    _add_differences(line[start + row], line[start + left :], formula, sums)


@lean_kernel
def _add_differences(own: float, others: Floats, formula: int, sums: Floats) -> None:
    if formula == _MANHATTAN:
        for j in range(len(sums)):
            sums[j] += abs(others[j] - own)
    elif formula == _HAMMING:
        for j in range(len(sums)):
            sums[j] += others[j] != own
    else:
        for j in range(len(sums)):
            sums[j] += (others[j] - own) * (others[j] - own)
