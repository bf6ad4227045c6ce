"""Both scans of the window, read off the running edge counts.

A *group* is the run of rows after a split, or inside an interval. Each group is tried in three
ways: too many edges inside it (the weighted statistic), and too high or too low a sum of degrees
(the two tails of the difference). Together they are the `max` statistic.
"""

import math
from typing import NamedTuple

import numpy as np

from gseg_monitor.arrays import Floats, ShortInts
from gseg_monitor.compiled import inner_kernel
from gseg_monitor.graphs.sliding_links import Links
from gseg_monitor.monitor.thresholds import MIN_SIDE, count_at_score, score_of_count
from gseg_monitor.scans.moments import (
    CentredSums,
    GraphSums,
    centre,
    difference_skew,
    weighted_skew,
)

_INSIDE, _CENTRAL, _OUTLYING = range(3)


class Scanner(NamedTuple):
    skews: Floats
    """For each of the three ways, by the number of rows on the smaller side."""
    gains: Floats
    """By group size: what turns a count, less its mean, into its share of the threshold."""
    forward: ShortInts
    """Scratch space."""


def empty_scanner(window: int) -> Scanner:
    sizes = (3, window // 2 + 1)
    return Scanner(np.zeros(sizes), np.zeros(sizes), np.zeros(window, np.int32))


@inner_kernel
def low_moments(links: Links, n: int) -> CentredSums:
    """Enough for means and variances, in O(window)."""
    degrees = links.degrees
    total = squares = 0
    for slot in range(len(degrees)):
        total += degrees[slot]
        squares += degrees[slot] * degrees[slot]
    weight2 = float(links.squares[0])
    return centre(GraphSums(float(n), total / 2, weight2, 0.0, float(squares), 0.0, 0.0, 0.0, 0.0))


@inner_kernel
def measure_skews(scanner: Scanner, links: Links, n: int) -> None:
    sums = centre(_all_sums(links, n, scanner.forward))
    for size in range(MIN_SIDE, scanner.skews.shape[1]):
        side = float(min(size, n // 2))
        scanner.skews[_INSIDE, size] = weighted_skew(sums, side)
        scanner.skews[_CENTRAL, size] = difference_skew(sums, side)
        scanner.skews[_OUTLYING, size] = -scanner.skews[_CENTRAL, size]


@inner_kernel
def _all_sums(links: Links, n: int, linked: ShortInts) -> GraphSums:
    weights, degrees = links.weights, links.degrees
    weight = weight2 = weight3 = degree2 = degree3 = degree_weight2 = edge_degrees = triangles = 0
    for later in range(len(degrees)):
        own, degree = weights[later], np.int64(degrees[later])
        degree2 += degree * degree
        degree3 += degree * degree * degree
        count = 0
        for earlier in range(len(own)):
            linked[count] = earlier  # A row is not linked to itself, so this stays in bounds.
            count += own[earlier] != 0
        for place in range(count):
            earlier = linked[place]
            edge, theirs = np.int64(own[earlier]), weights[earlier]
            weight += edge
            weight2 += edge * edge
            weight3 += edge * edge * edge
            degree_weight2 += edge * edge * (degree + degrees[earlier])
            edge_degrees += edge * degree * degrees[earlier]
            shared = np.uint16(0)
            for third in range(len(own)):
                shared = np.uint16(shared + own[third] * theirs[third])
            triangles += edge * shared
    return GraphSums(
        float(n),
        float(weight),
        float(weight2),
        float(weight3),
        float(degree2),
        float(degree3),
        float(degree_weight2),
        float(edge_degrees),
        float(triangles),
    )


@inner_kernel
def set_gains(scanner: Scanner, n: int, threshold: float) -> None:
    """Needed whenever the skews, the number of rows or the threshold have changed."""
    for size in range(MIN_SIDE, min(scanner.gains.shape[1], n - MIN_SIDE + 1)):
        one_each = size * (n - size) / (n * (n - 1))
        two_each = one_each * (size - 1) * (n - size - 1) / ((n - 2) * (n - 3))
        for way in range(3):
            limit = count_at_score(threshold, _skew(scanner, way, size, n))
            share = two_each if way == _INSIDE else one_each
            scanner.gains[way, size] = 1 / (math.sqrt(share) * max(limit, 1.0))


@inner_kernel
def _skew(scanner: Scanner, way: int, size: int, n: int) -> float:
    if 2 * size <= n:
        return float(scanner.skews[way, size])
    return float(scanner.skews[way if way == _INSIDE else _CENTRAL + _OUTLYING - way, n - size])


@inner_kernel
def best_group(
    scanner: Scanner,
    links: Links,
    forward: ShortInts,
    sums: CentredSums,
    threshold: float,
    stop: int,
    longest: int,
) -> tuple[float, int]:
    """The score and size of the best group that ends before row `stop`.

    `forward` counts no edge to a row from `stop` on.
    """
    n, weight, gains, degrees = sums.n, sums.weight, scanner.gains, links.degrees
    per_inside = 1 / math.sqrt(sums.cc) if sums.cc > 0 else 0.0
    per_degree = 1 / math.sqrt(sums.dd) if sums.dd > 0 else 0.0
    mean_degree, per_pair, per_other = 2 * weight / n, weight / (n - 1), 1 / (n - 2)
    slot = stop % len(degrees)
    inside = degree = best_size = best_way = 0
    best = 0.0
    for size in range(1, min(longest, gains.shape[1] - 1, int(n) - MIN_SIDE) + 1):
        slot = (slot if slot else len(degrees)) - 1
        inside += forward[slot]
        degree += degrees[slot]
        crowding = inside + (size - 1) * per_other * (per_pair * size - degree)
        excess = (degree - mean_degree * size) * per_degree
        shares = (
            crowding * per_inside * gains[_INSIDE, size],
            excess * gains[_CENTRAL, size],
            -excess * gains[_OUTLYING, size],
        )
        share = max(shares[0], shares[1], shares[2])
        if share > best:
            best, best_size = share, size
            best_way = _INSIDE if share == shares[0] else _CENTRAL if excess > 0 else _OUTLYING
    if not best_size:
        return 0.0, 0
    skew = _skew(scanner, best_way, best_size, int(n))
    count = best * max(count_at_score(threshold, skew), 1.0)
    return max(score_of_count(count, skew), 0.0), best_size


@inner_kernel
def best_interval(
    scanner: Scanner,
    links: Links,
    sums: CentredSums,
    threshold: float,
    rows: int,
    first_stop: int,
) -> tuple[float, int, int]:
    """The score, start and stop of the best interval that has ended since `first_stop`."""
    forward, window = scanner.forward, len(links.degrees)
    for slot in range(window):
        forward[slot] = links.forward[slot]
    oldest = rows - int(sums.n)
    best, best_start, best_stop = 0.0, 0, 0
    for stop in range(rows - 1, max(first_stop, oldest + MIN_SIDE + 1) - 1, -1):
        excluded = links.weights[stop % window]
        for slot in range(window):
            forward[slot] -= excluded[slot]
        if stop <= rows - MIN_SIDE:
            longest = stop - oldest - 1
            score, size = best_group(scanner, links, forward, sums, threshold, stop, longest)
            if score > best:
                best, best_start, best_stop = score, stop - size, stop
    return best, best_start, best_stop
