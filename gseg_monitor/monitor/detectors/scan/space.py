"""The window's rows as points, and the distances from the newest to the others."""

import math
from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints, ShortInts, Singles
from gseg_monitor.compiled.decorators import kernel, lean_kernel
from gseg_monitor.graphs.sliding_links import VACANT
from gseg_monitor.graphs.ties import PRIORITY_BITS, pair_priority
from gseg_monitor.monitor.constants import FEWEST_ROWS, OUTLIER_DEVIATIONS

_SQUARES, _MANHATTAN, _HAMMING, _COSINE = range(4)
_FORMULAS = {"manhattan": _MANHATTAN, "hamming": _HAMMING, "cosine": _COSINE}


class Space(NamedTuple):
    formula: int
    points: Singles
    """A column for each slot, so that the distances to all slots vectorise."""
    whitening: Floats
    """Applied to the residuals for the Mahalanobis distance; else empty."""
    object_distances: Singles
    """What texts, networks or objects add to the distances, [later slot, earlier]; else empty."""
    residuals: Singles
    distances: Singles
    """From the row measured last. Euclidean ones stay squared, which keeps their order."""
    distance_bits: ShortInts
    """The same memory as integers, whose order is that of the distances."""


def empty_space(window: int, features: int, metric: object, object_distances: Singles) -> Space:
    distances = np.zeros(window, np.float32)
    return Space(
        formula=_FORMULAS.get(metric, _SQUARES) if isinstance(metric, str) else _SQUARES,
        points=np.zeros((features, window), np.float32),
        whitening=np.eye(features if metric == "mahalanobis" else 0),
        object_distances=object_distances,
        residuals=np.zeros(features, np.float32),
        distances=distances,
        distance_bits=distances.view(np.int32),
    )


def whitening_of(points: Singles) -> Floats:
    """A matrix that gives these points, one a column, about unit covariance."""
    winsorised = np.clip(points.astype(np.float64), -OUTLIER_DEVIATIONS, OUTLIER_DEVIATIONS)
    covariance = np.atleast_2d(np.cov(winsorised))
    # With about as many features as rows the small eigenvalues are noise.
    ridge = min(len(points) / points.shape[1], 1.0) ** 2
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray((axes / np.sqrt(np.maximum(variances, 0) + ridge)).T)


@lean_kernel
def place_row(space: Space, values: Floats, rows: Ints, row: int, missing: bool) -> None:
    """Make the point of `row` from `space.residuals`."""
    residuals, points, slot = space.residuals, space.points, row % len(rows)
    if missing and (len(space.whitening) or space.formula == _COSINE):
        for feature in range(len(residuals)):
            residuals[feature] = 0 if math.isnan(residuals[feature]) else residuals[feature]
    elif missing:
        _impute_missing(space, values, rows, row)
    inverse_length = 1.0
    if space.formula == _COSINE:
        squares = 0.0
        for residual in residuals:
            squares += float(residual) * residual
        inverse_length = 1 / math.sqrt(squares) if squares else 0.0
    for feature in range(len(residuals)):
        points[feature, slot] = inverse_length * residuals[feature]
    for axis in range(len(space.whitening)):
        along = 0.0
        for feature in range(len(residuals)):
            along += space.whitening[axis, feature] * residuals[feature]
        points[axis, slot] = along


@lean_kernel
def _impute_missing(space: Space, values: Floats, rows: Ints, row: int) -> None:
    """Fill each gap from the row that is nearest in the other features.

    Any fixed filling would make the rows with gaps alike, and so look like a change.
    """
    residuals = space.residuals
    _sum_differences(space)
    for feature in range(len(residuals)):
        if not math.isnan(residuals[feature]):
            continue
        least, donors = np.iinfo(np.int64).max, 0
        for slot in range(len(rows)):
            if rows[slot] == VACANT or math.isnan(values[rows[slot] % len(values), feature]):
                continue
            donors += 1
            key = pair_key(space.distance_bits[slot], 0, row, rows[slot])
            if key < least:
                least, residuals[feature] = key, space.points[feature, slot]
        if donors < FEWEST_ROWS:  # The copies would be alike, so use noise of unit variance.
            uniform = pair_priority(feature, row, row) / 2**PRIORITY_BITS
            residuals[feature] = (2 * uniform - 1) * math.sqrt(3)


@lean_kernel
def pair_key(distance_bits: int, seed: int, row: int, other: int) -> int:
    """Orders pairs of rows by distance, and equal distances by a seeded priority."""
    return int(np.int64(distance_bits) << PRIORITY_BITS | pair_priority(seed, row, other))


@lean_kernel
def measure_distances(space: Space, slot: int) -> None:
    """Fill `space.distances` with the distances from this slot to every slot."""
    for feature in range(len(space.residuals)):
        space.residuals[feature] = space.points[feature, slot]
    _sum_differences(space)
    if len(space.object_distances):
        for other in range(len(space.distances)):
            space.distances[other] += space.object_distances[slot, other]


@kernel
def all_distances(space: Space, slots: Ints) -> Singles:
    """The matrix of distances among `slots`, which are given oldest first."""
    matrix = np.zeros((len(slots), len(slots)), np.float32)
    for later in range(len(slots)):
        measure_distances(space, slots[later])
        for earlier in range(later):
            matrix[later, earlier] = matrix[earlier, later] = space.distances[slots[earlier]]
    return matrix


@lean_kernel
def _sum_differences(space: Space) -> None:
    """From `space.residuals` to every point, in the features that are not missing."""
    sums = space.distances
    for other in range(len(sums)):
        sums[other] = 0
    for feature in range(len(space.residuals)):
        value, others = space.residuals[feature], space.points[feature]
        if math.isnan(value):
            continue
        if space.formula == _MANHATTAN:
            for other in range(len(sums)):
                sums[other] += abs(others[other] - value)
        elif space.formula == _HAMMING:
            for other in range(len(sums)):
                sums[other] += np.float32(others[other] != value)
        else:
            for other in range(len(sums)):
                difference = others[other] - value
                sums[other] += difference * difference
