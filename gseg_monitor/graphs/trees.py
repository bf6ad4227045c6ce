"""The k-MST of a whole data set, in one pass over the distances and O(kn) memory.

The trees of the pairs seen so far tell which further pairs could still matter: only one that
comes before the last edge on the path between its rows in the last tree. Those few are collected,
and now and then Kruskal's algorithm picks the trees anew from them and the old trees' edges.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gseg_monitor.arrays import Floats, Ints, ShortInts
from gseg_monitor.compiled import kernel
from gseg_monitor.graphs.points import Points
from gseg_monitor.graphs.ties import pair_priorities, pair_priority

_BLOCK_CELLS = 1 << 16
_MIN_BLOCK_ROWS = 16


class _Pairs(NamedTuple):
    first: Ints
    second: Ints
    distances: Floats

    def take(self, chosen: Ints) -> "_Pairs":
        return _Pairs(self.first[chosen], self.second[chosen], self.distances[chosen])


class _Sieve(NamedTuple):
    """The last tree, as a line of its rows with an edge in each gap between neighbours.

    The last edge on the path between two rows is the last of those in the gaps between them.
    """

    places: ShortInts
    gaps: ShortInts
    """Ranks among the sorted edges; one past the end where the rows are not yet connected."""
    distances: Floats
    priorities: Ints


def spanning_trees(points: Points, k: int, seed: int) -> tuple[Ints, Floats]:
    """The edges of `k` successive minimum spanning trees and their lengths, shortest first."""
    n = len(points)
    # The result is the same in any order, but in a trend every pair would pass the sieve.
    rows = np.random.default_rng(0).permutation(n)
    shuffled = points[rows]
    trees = _Pairs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    trees, sieve = _pick_trees([trees], rows, k, seed)
    waiting = []
    for start, stop in _blocks(n, k):
        block = shuffled.distances(start, stop)
        cells = _sift(block, start, rows, seed, sieve)
        first, second = np.divmod(cells, n - start)
        waiting.append(_Pairs(first + start, second + start, block.ravel()[cells]))
        if stop == n or sum(len(pairs.first) for pairs in waiting) >= k * n:
            trees, sieve = _pick_trees([trees, *waiting], rows, k, seed)
            waiting = []
    return np.column_stack([rows[trees.first], rows[trees.second]]), trees.distances


def _blocks(n: int, k: int) -> Iterator[tuple[int, int]]:
    """Short ranges of rows while the sieve is coarse, then as long as the cache allows."""
    start = 0
    while start < n:
        longest = max(_MIN_BLOCK_ROWS, _BLOCK_CELLS // (n - start))
        stop = min(n, start + min(max(start, k + 1), longest))
        yield start, stop
        start = stop


def _pick_trees(parts: list[_Pairs], rows: Ints, k: int, seed: int) -> tuple[_Pairs, _Sieve]:
    pairs = _Pairs(*map(np.concatenate, zip(*parts, strict=True)))
    priorities = pair_priorities(seed, rows[pairs.first], rows[pairs.second])
    order = _sorted_order(pairs.distances, priorities)
    places, gaps = np.empty((2, len(rows)), np.int32)
    chosen = order[: _kruskal(pairs.first, pairs.second, order, k, places, gaps)]
    trees = pairs.take(chosen)
    sieve = _Sieve(
        places, gaps, np.append(trees.distances, np.inf), np.append(priorities[chosen], 1 << 32)
    )
    return trees, sieve


def _sorted_order(distances: Floats, priorities: Ints) -> Ints:
    """As `np.lexsort((priorities, distances))`, but several times faster."""
    order = np.argsort(distances)
    rises = np.diff(distances[order], prepend=-1.0) > 0
    if rises.all():
        return order
    return order[np.argsort(np.cumsum(rises) << 32 | priorities[order])]


@kernel
def _sift(block: Floats, start: int, rows: Ints, seed: int, sieve: _Sieve) -> Ints:
    """The flat positions in `block` of the pairs that could enter the trees."""
    places, gaps, distances, priorities = sieve
    passed = np.empty(block.size, np.int64)
    count = 0
    limits = np.empty(len(rows), np.uint32)
    for i in range(len(block)):
        _fill_limits(gaps, places[start + i], limits)
        for j in range(i + 1, block.shape[1]):
            limit = limits[places[start + j]]
            if block[i, j] <= distances[limit] and (
                block[i, j] < distances[limit]
                or pair_priority(seed, rows[start + i], rows[start + j]) < priorities[limit]
            ):
                passed[count] = i * block.shape[1] + j
                count += 1
    return passed[:count]


@kernel
def _fill_limits(gaps: ShortInts, place: int, limits: ShortInts) -> None:
    """The rank of the last edge on the path from the row at `place` to the row at each other."""
    limit = 0
    for other in range(place + 1, len(gaps)):
        limit = max(limit, gaps[other - 1])
        limits[other] = limit
    limit = 0
    for other in range(place - 1, -1, -1):
        limit = max(limit, gaps[other])
        limits[other] = limit


@kernel
def _kruskal(
    first: Ints, second: Ints, order: Ints, k: int, places: ShortInts, gaps: ShortInts
) -> int:
    """Give each pair in `order` to the first of `k` forests in which it closes no cycle.

    Moves the pairs taken to the front of `order`, counts them and lays out the last forest.
    """
    n = len(places)
    # Each connected piece is a linked list of rows, named after its head.
    heads = np.empty((k, n), np.int32)
    tails = np.empty((k, n), np.int32)
    sizes = np.empty((k, n), np.int32)
    following = np.empty((k, n), np.int32)
    gap_after = np.empty(n, np.int64)
    for layer in range(k):
        for row in range(n):
            heads[layer, row] = tails[layer, row] = row
            sizes[layer, row] = 1
    taken = 0
    for pair in order:
        a, b = first[pair], second[pair]
        if heads[k - 1, a] == heads[k - 1, b]:
            continue
        layer = _first_apart(heads, a, b)
        large, small = heads[layer, a], heads[layer, b]
        if sizes[layer, large] < sizes[layer, small]:
            large, small = small, large
        if layer == k - 1:
            gap_after[tails[layer, large]] = taken
        following[layer, tails[layer, large]] = row = small
        for _ in range(sizes[layer, small]):
            heads[layer, row] = large
            row = following[layer, row]
        tails[layer, large] = tails[layer, small]
        sizes[layer, large] += sizes[layer, small]
        order[taken] = pair
        taken += 1
    place = 0
    for head in range(n):
        if heads[k - 1, head] == head:
            gap_after[tails[k - 1, head]] = taken
            row = head
            for _ in range(sizes[k - 1, head]):
                places[row], gaps[place] = place, gap_after[row]
                row = following[k - 1, row]
                place += 1
    return taken


@kernel
def _first_apart(heads: ShortInts, a: int, b: int) -> int:
    """The first forest that does not connect two rows. Then no later one does."""
    low, high = 0, len(heads) - 1
    while low < high:
        middle = (low + high) // 2
        if heads[middle, a] == heads[middle, b]:
            low = middle + 1
        else:
            high = middle
    return low
