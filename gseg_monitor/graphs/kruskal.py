"""Kruskal's algorithm for several edge-disjoint spanning forests at once."""

import numpy as np

from gseg_monitor.common.arrays import Ints, ShortInts
from gseg_monitor.compiled.decorators import kernel, lean_kernel

ROW_BITS = 16
ROW_MASK = (1 << ROW_BITS) - 1


@kernel
def kruskal(pairs: Ints, order: Ints, k: int, places: ShortInts, gaps: ShortInts) -> int:
    """Give each pair in `order` to the first of `k` forests in which it closes no cycle.

    A pair is two rows packed into one number. The pairs taken are moved to the front of `order`
    and counted. The last forest is laid out as a line: `places` gets each row's place, and `gaps`
    the rank of the edge that joined each place to the next, or the count if none did.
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
        a, b = pairs[pair] >> ROW_BITS, pairs[pair] & ROW_MASK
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


@lean_kernel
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
