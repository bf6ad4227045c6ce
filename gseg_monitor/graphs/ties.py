"""The order of equal distances.

Breaking ties by row order would link neighbours in time and invent changes, and a priority for
each row would make hubs of the favoured rows. So each pair of rows has a priority of its own.
"""

from zlib import crc32

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints
from gseg_monitor.compiled.decorators import kernel

PRIORITY_BITS = 32
"""A key that orders pairs has the distance above so many bits, and the priority in them."""


def seed_for_rows(seed: int, distances_from_first: Floats) -> int:
    """`seed`, mixed with the data set in a way that does not depend on its form or units.

    Otherwise all mostly constant data sets of one length would share nearly one graph, and with
    it one result: for some lengths, always a false alarm.
    """
    ranks = np.unique(distances_from_first, return_inverse=True)[1]
    return crc32(ranks.astype("<i8").tobytes(), seed)


@kernel
def pair_priority(seed: int, row_a: int, row_b: int) -> int:
    """A seeded 32-bit number for an unordered pair of rows; the lower one wins a tie.

    Every step of the hash is invertible, so among 65,536 consecutive rows no two pairs share one.
    """
    a, b = row_a & 0xFFFF, row_b & 0xFFFF
    mixed = ((min(a, b) << 16 | max(a, b)) + (seed + 1) * 0x3C6EF35F) & 0xFFFFFFFF
    mixed = ((mixed ^ mixed >> 16) * 0x7FEB352D + seed) & 0xFFFFFFFF
    mixed = ((mixed ^ mixed >> 15) * 0x846CA68B) & 0xFFFFFFFF
    return mixed ^ mixed >> 16


@kernel
def pair_priorities(seed: int, rows_a: Ints, rows_b: Ints) -> Ints:
    priorities = np.empty(len(rows_a), np.int64)
    for pair in range(len(rows_a)):
        priorities[pair] = pair_priority(seed, rows_a[pair], rows_b[pair])
    return priorities
