"""The k-MST of a whole data set, in one pass over the distances and O(kn) memory.

The trees built from the pairs seen so far act as a filter. A further pair can matter only if it is
shorter than the longest edge on the path between its rows in the last tree. The few that pass are
collected, and now and then Kruskal's algorithm rebuilds the trees from them and the old edges.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints, ShortInts
from gseg_monitor.compiled.decorators import kernel, lean_kernel
from gseg_monitor.graphs.kruskal import ROW_BITS, ROW_MASK, kruskal
from gseg_monitor.graphs.points import Points
from gseg_monitor.graphs.ties import PRIORITY_BITS, pair_priorities, pair_priority

_BLOCK_CELLS = 1 << 15
_MIN_BLOCK_ROWS = 16


class _EdgeFilter(NamedTuple):
    """Finds the longest edge on any path in the last tree, in constant time.

    The rows are laid out in a line, as in a dendrogram, with an edge in each gap. The longest edge
    on the path between two rows is then the longest in the gaps between them. Edges are stored as
    their rank by length, and one rank past the end stands between rows that are not yet connected.
    """

    places: ShortInts
    gaps: ShortInts
    """`gaps[level, place]` is the longest edge in the `2 ** level` gaps from `place` on."""
    reach: Floats
    """The longest edge on each row's path to a central row: a quick bound for any path."""
    pairs: Ints
    distances: Floats


def spanning_trees(points: Points, k: int, seed: int) -> tuple[Ints, Floats]:
    """The edges of `k` successive minimum spanning trees and their lengths, shortest first."""
    n = len(points)
    # The result is the same in any order, but in a trend every pair would pass the filter.
    rows = np.random.default_rng(0).permutation(n)
    shuffled = points[rows]
    room = 2 * k * n + max(_BLOCK_CELLS, _MIN_BLOCK_ROWS * n)
    pairs, distances = np.empty(room, np.int64), np.empty(room)
    kept = count = 0
    edge_filter = _pick_trees(pairs[:0], distances[:0], n, k, seed)
    for start, stop in _blocks(n, k):
        block = shuffled.distances(start, stop)
        count += _filter_pairs(
            block, rows[start:], seed, edge_filter, pairs[count:], distances[count:]
        )
        if stop == n or count - kept >= k * n:
            edge_filter = _pick_trees(pairs[:count], distances[:count], n, k, seed)
            kept = count = len(edge_filter.pairs)
            pairs[:kept], distances[:kept] = edge_filter.pairs, edge_filter.distances[:kept]
    edges = np.column_stack([edge_filter.pairs >> ROW_BITS, edge_filter.pairs & ROW_MASK])
    return edges, edge_filter.distances[:kept]


def _blocks(n: int, k: int) -> Iterator[tuple[int, int]]:
    """Ranges of rows: short while the filter passes most pairs, then as long as fits the cache."""
    start = 0
    while start < n:
        longest = max(_MIN_BLOCK_ROWS, _BLOCK_CELLS // (n - start))
        stop = min(n, start + min(max(start, k + 1), longest))
        yield start, stop
        start = stop


def _pick_trees(pairs: Ints, distances: Floats, n: int, k: int, seed: int) -> _EdgeFilter:
    order = _sorted_order(pairs, distances, seed)
    places = np.empty(n, np.int32)
    gaps = np.zeros((n.bit_length(), n), np.int32)
    chosen = order[: kruskal(pairs, order, k, places, gaps[0])]
    lengths = np.append(distances[chosen], np.inf)
    for level in range(1, len(gaps)):
        half = 1 << level - 1
        np.maximum(gaps[level - 1, :-half], gaps[level - 1, half:], out=gaps[level, :-half])
    centre = gaps[0].argmin()
    leftward = np.maximum.accumulate(gaps[0, :centre][::-1])[::-1]
    rightward = np.maximum.accumulate(gaps[0, centre:-1])
    reach = lengths[np.concatenate([leftward, [0], rightward])[places]]
    return _EdgeFilter(places, gaps, reach, pairs[chosen], lengths)


def _sorted_order(pairs: Ints, distances: Floats, seed: int) -> Ints:
    """By distance, and then by priority."""
    # Sorting is several times faster than `argsort`, so each index rides in the lowest bits.
    bits = len(pairs).bit_length()
    packed = np.abs(distances).view(np.int64) >> bits << bits | np.arange(len(pairs))
    packed.sort()
    order = packed & (1 << bits) - 1
    close = np.flatnonzero(packed[1:] ^ packed[:-1] < 1 << bits)
    if len(close):
        unsure = np.zeros(len(pairs), bool)
        unsure[close] = unsure[close + 1] = True
        tied = order[unsure]
        priorities = pair_priorities(seed, pairs[tied] >> ROW_BITS, pairs[tied] & ROW_MASK)
        ranks = np.unique(distances[tied], return_inverse=True)[1]
        order[unsure] = tied[np.argsort(ranks << PRIORITY_BITS | priorities)]
    return order


@kernel
def _filter_pairs(
    block: Floats, rows: Ints, seed: int, edge_filter: _EdgeFilter, pairs: Ints, lengths: Floats
) -> int:
    """Copy out the pairs of `block` that could enter the trees, and count them."""
    reach = np.empty(len(rows))
    for j in range(len(rows)):
        reach[j] = edge_filter.reach[rows[j]]
    near = np.empty(len(rows), np.int64)
    count = 0
    for i in range(len(block)):
        found = 0
        for j in range(np.uint32(i + 1), np.uint32(len(rows))):
            near[np.uint32(found)] = j
            found += block[i, j] <= max(reach[i], reach[j])
        for j in near[:found]:
            pairs[count], lengths[count] = rows[i] << ROW_BITS | rows[j], block[i, j]
            count += _passes(edge_filter, rows[i], rows[j], block[i, j], seed)
    return count


@lean_kernel
def _passes(edge_filter: _EdgeFilter, a: int, b: int, distance: float, seed: int) -> bool:
    low, high = (
        min(edge_filter.places[a], edge_filter.places[b]),
        max(edge_filter.places[a], edge_filter.places[b]),
    )
    level = math.frexp(float(high - low))[1] - 1
    last = max(edge_filter.gaps[level, low], edge_filter.gaps[level, high - (1 << level)])
    if distance != edge_filter.distances[last]:
        return bool(distance < edge_filter.distances[last])
    if last == len(edge_filter.pairs):
        return True
    rival = pair_priority(
        seed, edge_filter.pairs[last] >> ROW_BITS, edge_filter.pairs[last] & ROW_MASK
    )
    return pair_priority(seed, a, b) < rival
