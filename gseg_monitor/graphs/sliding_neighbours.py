"""Each row's k nearest neighbours in a window, kept up to date as rows enter and leave.

A row's neighbours are the rows whose keys do not exceed its `reach`, and a mutual pair weighs 2.
A key is a float32 distance whose last bits (8 for a window of 200) are replaced by a rank that
breaks ties. Each row ranks the slots in its own seeded order, so ties make no hubs, keys are
distinct, and a key tells its slot. Finding a new neighbour is one vectorised search of them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gseg_monitor.common.arrays import Ints, ShortInts
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.graphs.sliding_links import VACANT, Links, add_weight, count_newest, in_order
from gseg_monitor.graphs.ties import pair_priorities, pair_priority

_FAR = 2**31 - 1
_UPWARDS, _DOWNWARDS = np.int32(0), np.int32(-1)
_KEYS_A_PASS = 32
"""A vectorised search takes this many at once. Padding to a multiple avoids a remainder loop."""


class Neighbours(NamedTuple):
    keys: ShortInts
    reach: ShortInts
    counts: ShortInts
    codes: ShortInts
    """A seeded code for each slot. A row ranks it at `factor * code + offset`, modulo 2^bits."""
    slots: ShortInts
    """The slot of each code."""
    factors: ShortInts
    inverses: ShortInts
    offsets: ShortInts
    pending: ShortInts
    found: ShortInts
    steps: ShortInts
    later: ShortInts
    earlier: ShortInts
    flags: NDArray[np.uint8]
    flag_words: Ints
    """The same memory as `flags`. All from `pending` on is scratch space."""


def empty_neighbours(window: int, seed: int) -> Neighbours:
    codes, slots = _codes_and_slots(window, seed)
    counts, offsets, found, steps, later, earlier = np.zeros((6, window), np.int32)
    flags = np.zeros(window + -window % 8, np.uint8)
    factors, inverses = np.ones((2, window), np.int32)
    return Neighbours(
        keys=np.full((window, window + -window % _KEYS_A_PASS), _FAR, np.int32),
        reach=np.full(window, -1, np.int32),
        counts=counts,
        codes=codes,
        slots=slots,
        factors=factors,
        inverses=inverses,
        offsets=offsets,
        pending=np.zeros(window + 1, np.int32),
        found=found,
        steps=steps,
        later=later,
        earlier=earlier,
        flags=flags,
        flag_words=flags.view("<i8"),
    )


@lru_cache(maxsize=16)
def _codes_and_slots(window: int, seed: int) -> tuple[ShortInts, ShortInts]:
    """No kernel writes to them, so all windows of one size share them."""
    ranks = np.arange(1 << (window - 1).bit_length())
    codes = np.argsort(pair_priorities(seed, ranks, ranks))
    return codes[:window].astype(np.int32), np.argsort(codes).astype(np.int32)


@lean_kernel
def add_neighbour_row(
    graph: Neighbours, links: Links, slot: int, distance_bits: ShortInts, k: int, seed: int
) -> None:
    """Put the newest row in `slot`, in place of the oldest, whose links have been dropped.

    `k` may differ from one row to the next, and must be below the number of rows.
    """
    _draw_order(graph, slot, pair_priority(seed, links.rows[slot], links.rows[slot] + 1))
    keys, reach, counts, pending = graph.keys, graph.reach, graph.counts, graph.pending
    own, weights, mask = keys[slot], links.weights[slot], np.int32(len(graph.slots) - 1)
    # Each loop does one thing, so that all but the exchange of the column vectorise.
    reach[slot], code, factors, offsets = -1, graph.codes[slot], graph.factors, graph.offsets
    for other in range(len(reach)):
        own[other] = distance_bits[other] & ~mask | factors[other] * code + offsets[other] & mask
    for other in range(len(reach)):
        pending[other], keys[other, np.uintp(slot)] = keys[other, np.uintp(slot)], own[other]
    for other in range(len(reach)):
        weights[other] = own[other] <= reach[other]
        counts[other] += np.int32(own[other] <= reach[other]) - (pending[other] <= reach[other])

    factor, offset, codes, rows = factors[slot], offsets[slot], graph.codes, links.rows
    for other in range(len(reach)):
        key = np.int32(distance_bits[other] & ~mask | factor * codes[other] + offset & mask)
        own[other] = np.int32(_FAR) if rows[other] == VACANT else key
    own[slot] = _FAR
    own_reach = np.int32(_reach_of(own, k))
    for other in range(len(reach)):
        weights[other] += own[other] <= own_reach
    reach[slot], counts[slot] = own_reach, k
    count_newest(links, slot)
    _repair(graph, links, k)


@lean_kernel
def _draw_order(graph: Neighbours, slot: int, draw: int) -> None:
    """Give the row its own order among ties: an invertible linear map of the slots' codes."""
    mask = len(graph.slots) - 1
    factor = draw & mask | 1
    inverse = factor
    for _ in range(3):  # Newton's iteration doubles the correct bits, from three.
        inverse = inverse * (2 - factor * inverse) & mask
    graph.factors[slot], graph.inverses[slot] = factor, inverse
    graph.offsets[slot] = draw >> 16 & mask


@lean_kernel
def _reach_of(keys: ShortInts, k: int) -> int:
    """A number that exactly `k` of the keys do not exceed."""
    if k == 0:
        return -1
    low = _next_key(keys, np.int32(0), _UPWARDS)
    high = _next_key(keys, np.int32(_FAR - 1), _DOWNWARDS)
    while True:
        middle = np.int32((low + high) >> 1)
        count = np.int32(0)
        for other in range(len(keys)):
            count = np.int32(count + (keys[other] <= middle))
        if count == k:
            return int(middle)
        if count < k:
            low = int(middle) + 1
        else:
            high = int(middle)


@lean_kernel
def _repair(graph: Neighbours, links: Links, k: int) -> None:
    """Bring every row back to `k` neighbours.

    A load has to wait until the address of each earlier store is known. So every loop here either
    works out addresses or stores to them, and the processor can overlap its iterations.
    """
    reach, counts, pending, found = graph.reach, graph.counts, graph.pending, graph.found
    steps, later, earlier = graph.steps, graph.later, graph.earlier
    mask, waiting = len(graph.slots) - 1, _list_unsettled(graph, links, k)
    while waiting:
        for place in range(waiting):
            slot = np.uintp(pending[place])
            direction = np.int32(np.int32(k - counts[slot]) >> 31)  # Downwards from too many.
            steps[place] = direction | 1
            found[place] = _next_key(
                graph.keys[slot], np.int32(reach[slot] + 1 + direction), direction
            )
        for place in range(waiting):
            slot = np.uintp(pending[place])
            code = (found[place] - graph.offsets[slot]) * graph.inverses[slot] & mask
            later[place], earlier[place] = in_order(links, slot, graph.slots[np.uintp(code)])
        unsettled = False
        for place in range(waiting):
            slot, step = np.uintp(pending[place]), steps[place]
            a, b = np.uintp(later[place]), np.uintp(earlier[place])
            key, count = found[place] - (step < 0), counts[slot] + step
            add_weight(links, a, b, step)
            reach[slot], counts[slot] = key, count
            unsettled |= count != k
        waiting = _list_unsettled(graph, links, k) if unsettled else 0


@lean_kernel
def _list_unsettled(graph: Neighbours, links: Links, k: int) -> int:
    """Put the rows that lack `k` neighbours in `pending`, and return their number."""
    counts, flags, pending = graph.counts, graph.flags, graph.pending
    for each in range(len(counts)):
        flags[each] = (counts[each] != k) & (links.rows[each] != VACANT)
    waiting = 0
    for word in range(len(graph.flag_words)):  # Without a branch, and with one load for eight.
        eight = graph.flag_words[word]
        for byte in range(8):
            pending[np.uintp(waiting)] = 8 * word + byte
            waiting += eight >> 8 * byte & 1
    return waiting


@lean_kernel
def _next_key(keys: ShortInts, start: np.int32, direction: np.int32) -> int:
    """The nearest key at or above `start`, or at or below it if `direction` is `_DOWNWARDS`.

    That flips every bit, and so reverses the order. All operands stay 32-bit, since a single
    64-bit one would halve the numbers in each vector.
    """
    origin = np.int32(start ^ direction)
    least = np.uint32(0xFFFFFFFF)
    for other in range(len(keys)):  # Keys on the wrong side wrap around to large differences.
        least = min(least, np.uint32(np.int32(keys[other] ^ direction) - origin))
    return int(np.int32(origin + least) ^ direction)
