"""Both scans of the window, read off the running edge counts.

A *group* is the run of rows after a split, or inside an interval. Each group faces three tests:
too many edges inside it (the weighted statistic, which shows a shift), and too high or too low a
sum of degrees (the two tails of the difference statistic, which show a change of spread).
The largest of the three is the `max` statistic of Chu and Chen (2019).
"""

import math
from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Floats, ShortInts, Singles
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.graphs.sliding_links import Links
from gseg_monitor.monitor.detectors.scan.thresholds import MIN_SIDE, count_at_score, score_of_count
from gseg_monitor.scans import moments
from gseg_monitor.scans.moments import CentredSums, GraphSums, centre

_INSIDE, _CENTRAL, _OUTLYING, _TESTS = range(4)


class Scanner(NamedTuple):
    skews: Floats
    """The skewness of each test's count, by the number of rows on the smaller side."""
    inverse_limits: Singles
    """By test and group size: one over the standardised count at which the threshold is reached."""
    shares: Singles
    """By test and group size: the count as a share of that limit. Scratch space, like the rest."""
    share_bits: ShortInts
    """The same memory as integers."""
    totals: ShortInts
    """By group size: the weight inside the group, and the sum of its degrees."""
    forward: ShortInts


def empty_scanner(window: int) -> Scanner:
    sizes = (_TESTS, window // 2 + 1)
    shares = np.zeros(sizes, np.float32)
    return Scanner(
        skews=np.zeros(sizes),
        inverse_limits=np.zeros(sizes, np.float32),
        shares=shares,
        share_bits=shares.view(np.int32),
        totals=np.zeros((2, sizes[1]), np.int32),
        forward=np.zeros(window, np.int32),
    )


@lean_kernel
def low_moments(links: Links, n: int) -> CentredSums:
    """The sums that means and variances need, in O(window). Those for skewness are left out."""
    degrees = links.degrees
    total = squares = 0
    for slot in range(len(degrees)):
        total += degrees[slot]
        squares += degrees[slot] * degrees[slot]
    weight2 = float(links.squares[0])
    return centre(GraphSums(float(n), total / 2, weight2, 0.0, float(squares), 0.0, 0.0, 0.0, 0.0))


@lean_kernel
def measure_skews(scanner: Scanner, links: Links, n: int) -> None:
    sums = centre(_all_sums(links, n, scanner.forward))
    for size in range(MIN_SIDE, scanner.skews.shape[1]):
        side = float(min(size, n // 2))
        scanner.skews[_INSIDE, size] = moments.weighted_skew(sums, side)
        scanner.skews[_CENTRAL, size] = moments.difference_skew(sums, side)
        scanner.skews[_OUTLYING, size] = -scanner.skews[_CENTRAL, size]


@lean_kernel
def _all_sums(links: Links, n: int, linked: ShortInts) -> GraphSums:
    weights, degrees = links.weights, links.degrees
    weight = weight2 = weight3 = degree2 = degree3 = 0.0
    degree_weight2 = edge_degrees = triangles = 0.0
    for later in range(len(degrees)):
        own, degree = weights[later], float(degrees[later])
        degree2 += degree * degree
        degree3 += degree * degree * degree
        count = 0
        for slot in range(len(own)):
            linked[np.uintp(count)] = slot  # No row is linked to itself, so this stays in bounds.
            count += own[slot] != 0
        for place in range(count):
            earlier = np.uintp(linked[place])
            edge, theirs = float(own[earlier]), weights[earlier]
            weight += edge
            weight2 += edge * edge
            weight3 += edge * edge * edge
            degree_weight2 += edge * edge * (degree + degrees[earlier])
            edge_degrees += edge * degree * degrees[earlier]
            shared = np.uint16(0)
            for third in range(len(own)):
                shared = np.uint16(shared + own[third] * theirs[third])
            triangles += edge * int(shared)
    by_degree = degree2, degree3, degree_weight2, edge_degrees
    return GraphSums(float(n), weight, weight2, weight3, *by_degree, triangles)


@lean_kernel
def set_inverse_limits(scanner: Scanner, n: int, threshold: float) -> None:
    """Needed whenever the skews, the number of rows or the threshold have changed."""
    for size in range(MIN_SIDE, min(scanner.inverse_limits.shape[1], n - MIN_SIDE + 1)):
        one_each = size * (n - size) / (n * (n - 1))
        two_each = one_each * (size - 1) * (n - size - 1) / ((n - 2) * (n - 3))
        for test in range(_TESTS):
            limit = count_at_score(threshold, _skew(scanner, test, size, n))
            share = two_each if test == _INSIDE else one_each
            scanner.inverse_limits[test, size] = 1 / (math.sqrt(share) * max(limit, 1.0))


@lean_kernel
def _skew(scanner: Scanner, test: int, size: int, n: int) -> float:
    if 2 * size <= n:
        return float(scanner.skews[test, size])
    return float(scanner.skews[test if test == _INSIDE else _CENTRAL + _OUTLYING - test, n - size])


@lean_kernel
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
    n = int(sums.n)
    sizes = min(longest, scanner.inverse_limits.shape[1] - 1, n - MIN_SIDE) + 1
    _sum_backwards(forward, links.degrees, stop, scanner.totals, sizes)
    _standardise(scanner, sums, sizes)
    best = best_test = 0
    for test in range(_TESTS):
        # The bits of positive floats order as integers, whose maximum vectorises.
        bits, highest = scanner.share_bits[test], np.int32(0)
        for size in range(sizes):
            highest = np.int32(max(highest, bits[size]))
        if highest > best:
            best, best_test = int(highest), test
    if not best:
        return 0.0, 0
    size = MIN_SIDE
    while scanner.share_bits[best_test, size] != best:
        size += 1
    skew = _skew(scanner, best_test, size, n)
    count = scanner.shares[best_test, size] * max(count_at_score(threshold, skew), 1.0)
    return max(score_of_count(count, skew), 0.0), size


@lean_kernel
def _sum_backwards(
    forward: ShortInts, degrees: ShortInts, stop: int, totals: ShortInts, sizes: int
) -> None:
    """`totals[:, size]` become the sums of both counts over that many rows before row `stop`."""
    after, weight, degree = stop % len(degrees), 0, 0
    wraps_at = min(after + 1, sizes)
    for first, last, origin in ((1, wraps_at, after), (wraps_at, sizes, after + len(degrees))):
        for size in range(first, last):
            weight += forward[np.uintp(origin - size)]
            degree += degrees[np.uintp(origin - size)]
            totals[0, np.uintp(size)], totals[1, np.uintp(size)] = weight, degree


@lean_kernel
def _standardise(scanner: Scanner, sums: CentredSums, sizes: int) -> None:
    """From each group's inner weight and degree to its three shares of the threshold."""
    n, factors, shares = sums.n, scanner.inverse_limits, scanner.shares
    per_inside = np.float32(1 / math.sqrt(sums.cc) if sums.cc > 0 else 0)
    per_degree = np.float32(1 / math.sqrt(sums.dd) if sums.dd > 0 else 0)
    mean_degree, per_pair = np.float32(2 * sums.weight / n), np.float32(sums.weight / (n - 1))
    per_other = np.float32(1 / (n - 2))
    inside, central, outlying = shares[_INSIDE], shares[_CENTRAL], shares[_OUTLYING]
    weights, degrees = scanner.totals[0], scanner.totals[1]
    inside_factors = factors[_INSIDE]
    central_factors, outlying_factors = factors[_CENTRAL], factors[_OUTLYING]
    for size in range(sizes):
        rows, degree = np.float32(np.int32(size)), np.float32(degrees[size])
        expected = (rows - np.float32(1)) * per_other * (degree - per_pair * rows)
        excess = (degree - mean_degree * rows) * per_degree
        inside[size] = (np.float32(weights[size]) - expected) * per_inside * inside_factors[size]
        central[size] = excess * central_factors[size]
        outlying[size] = -excess * outlying_factors[size]


@lean_kernel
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
