"""The two-sample test: link later rows to their nearest earlier ones, and measure the links.

Rows depend on their neighbours in time, so permuting them would call everything a change. The
reference is the stream itself: each earlier stretch is measured against the rows before it.
"""

import math
from dataclasses import dataclass

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats, Ints, Singles
from gseg_monitor.compiled.decorators import kernel

ROWS_BEFORE = 1_500
"""A day of a row a minute. The cost grows with the square of it, so older rows are left out."""
FEWEST_BEFORE = 20
FEWEST_AFTER = 3
_STRETCHES = 12
"""The earlier rows are cut into at least so many, or they would show too little variation."""
_UNMEASURED = 5
"""The first fifth of them have too few rows before them, and serve as neighbours only."""
_LEVEL_STRETCHES = 4
"""A stretch's mean is compared with the mean of so many before it."""
_RESOLUTION = 0.001
"""Added to each standard deviation, as a share of the level. Smaller moves interest nobody."""
_CONSTANT_SIZE = 10.0
"""A constant has no scale. When it moves, that counts as this many standard deviations at most."""
_TAIL = 0.25
_THINNEST_TAIL = 0.5
"""The mean excess of a normal variable over its upper quartile. No real tail is thinner."""


@dataclass(frozen=True, slots=True)
class Departure:
    """How the later rows differ from the earlier ones."""

    p_value: float
    score: float
    sizes: Floats
    """For each feature, how far it departs as a multiple of how far it usually does."""
    level_rows: int
    """How many of the last earlier rows give the level from which the later ones shifted."""


def departure(
    before: Floats, after: Floats, *, scored: Flags | None = None, with_shifts: bool = True
) -> Departure:
    """Each column needs a value in `before`. All are tested; the `scored` add to the score.

    The links show large moves and new combinations. A shift within the range of the earlier rows,
    such as that of a daily cycle, leaves them short, so the means are compared too.
    """
    n, m = len(before), len(after)
    rows, least = _standardised(before, after)
    span = max(min(m, n // _STRETCHES), 1)
    first = n - (n - n // _UNMEASURED) // span * span
    neighbours = third_nearest(np.ascontiguousarray(rows.T, np.float32), n, first, span)
    links = rows[first:] - rows.T.take(neighbours, axis=1).T
    lengths = np.sort(np.linalg.norm(links[-m:] if scored is None else links[-m:, scored], axis=1))
    lengths[-1] = lengths[-2]  # One wild row is more often a glitch than the origin of a fault.

    links = _against_other_times(links, m, span, least)
    relative = np.linalg.norm(links, axis=1)
    measures = [np.append(_running_mean(relative[:-m], span), relative[-m:].mean())]
    sizes = np.sqrt(np.square(links[-m:]).mean(axis=0))
    # The middle of a long later stretch is far from the level, and so must the others' be.
    gap = min((m - span) // 2, first // 2)
    level_rows = min(_LEVEL_STRETCHES * span, first - gap)
    if with_shifts:
        levels = _running_mean(rows[first - gap - level_rows : n], level_rows)
        means = _running_mean(rows[first:n], span)
        shifts = np.empty((len(means) + 1, rows.shape[1]), order="F")
        shifts[:-1], shifts[-1] = means - levels[: len(means)], rows[n:].mean(axis=0) - levels[-1]
        shifts = np.abs(_against_other_times(shifts, 1, span, least))
        measures.append(shifts.max(axis=1))
        sizes = np.maximum(sizes, shifts[-1])
    return Departure(_p_value(np.array(measures)), float(lengths.mean()), sizes, level_rows)


def _against_other_times(values: Floats, later: int, span: int, least: Floats) -> Floats:
    """Each column over its root mean square among the earlier rows.

    The later rows have no part in their own scale, so an earlier row's surroundings have none in
    its scale either. Else the earlier stretches would look calmer than they are.
    """
    squares = np.square(values[:-later])
    sums, count = np.cumsum(squares, axis=0), len(squares)
    others = np.full_like(values, sums[-1] / count)
    others[:count] = 0
    others[span + 1 : count] += sums[: -span - 1]
    others[: count - span] += sums[-1] - sums[span:]
    others[:count] /= count - 2 * span - 1
    scales = np.sqrt(others)
    return np.asarray(values / (scales + least))


def _standardised(before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """All the rows, in standard deviations of the earlier ones; and each column's least scale."""
    rows = np.asfortranarray(_filled(np.vstack([before, after])))  # Sums run down the columns.
    rows /= np.abs(rows).max(axis=0) + np.finfo(float).tiny  # Squares of huge values overflow.
    earlier = rows[: len(before)]
    centre, spread = earlier.mean(axis=0), earlier.std(axis=0)
    rows -= centre
    least = _RESOLUTION * np.abs(centre) + 1e-12
    constant = np.ptp(earlier, axis=0) == 0
    least[constant] = np.maximum(least, np.abs(rows).max(axis=0) / _CONSTANT_SIZE)[constant]
    return rows / (spread + least), np.maximum(least / (spread + least), _RESOLUTION)


def _filled(rows: Floats) -> Floats:
    """A missing cell repeats the value before it, or else the first one."""
    present = ~np.isnan(rows)
    if present.all():
        return rows
    sources = np.where(present, np.arange(len(rows))[:, None], present.argmax(axis=0))
    return np.take_along_axis(rows, np.maximum.accumulate(sources), axis=0)


@kernel
def third_nearest(columns: Singles, n: int, first: int, span: int) -> Ints:
    """For each row from `first` on, its neighbour among those before its stretch, and before `n`.

    It is the third nearest, so that one or two odd earlier rows excuse nothing. This is no matrix
    product, because on a busy machine the threads of BLAS make small ones many times slower.
    """
    found = np.empty(columns.shape[1] - first, np.int64)
    distances = np.empty(n, np.float32)
    for row in range(first, columns.shape[1]):
        limit = min(row - (row - first) % span, n)
        for other in range(limit):
            distances[other] = 0
        for column in range(columns.shape[0]):
            values = columns[column]
            value = values[row]
            for other in range(limit):
                distances[other] += (values[other] - value) * (values[other] - value)
        nearest = second = third = 0
        least = middle = most = np.float32(np.inf)
        for other in range(limit):
            distance = distances[other]
            if distance < most:
                third, most = other, distance
                if most < middle:
                    second, third, middle, most = third, second, most, middle
                if middle < least:
                    nearest, second, least, middle = second, nearest, middle, least
        found[row - first] = third
    return found


def _p_value(measures: Floats) -> float:
    """Of the last column against the others, by whichever measure is the more unusual.

    A few stretches cannot show a p-value as small as a large fleet needs, so beyond their upper
    quartile the measures are taken to fall off as a power.
    """
    logs = np.log(measures + 0.01)
    logs -= logs[:, :-1].mean(axis=1, keepdims=True)
    scores = (logs / (logs[:, :-1].std(axis=1, keepdims=True) + 0.01)).max(axis=0)
    earlier, observed = np.sort(scores[:-1]), scores[-1]
    share = float(np.mean(earlier >= observed - 1e-9))
    tail = earlier[int((1 - _TAIL) * len(earlier)) :]
    if observed <= tail[0]:
        return share
    decay = max(tail.mean() - tail[0], _THINNEST_TAIL)
    return max(share, _TAIL * math.exp((tail[0] - observed) / decay))


def _running_mean(values: Floats, length: int) -> Floats:
    sums = np.cumsum(values, axis=0)
    sums[length:] -= sums[:-length].copy()
    return np.asarray(sums[length - 1 :] / length)
