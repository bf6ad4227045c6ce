"""The weighted edges of a sliding window, with the running counts that a scan reads.

Rows are known by their slots in a ring. Every kind of graph reports its edges here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gseg_monitor.common.arrays import Ints, ShortInts
from gseg_monitor.compiled.decorators import lean_kernel

VACANT = -1


class Links(NamedTuple):
    rows: Ints
    """The number of the row in each slot, or `VACANT`."""
    weights: NDArray[np.uint8]
    """Each edge once, at [slot of its later row, slot of its earlier row]."""
    degrees: ShortInts
    forward: ShortInts
    """The weight of each row's edges to later rows."""
    squares: Ints
    """One number: the sum of the squared weights."""


def empty_links(window: int) -> Links:
    return Links(
        rows=np.full(window, VACANT),
        weights=np.zeros((window, window), np.uint8),
        degrees=np.zeros(window, np.int32),
        forward=np.zeros(window, np.int32),
        squares=np.zeros(1, np.int64),
    )


@lean_kernel
def in_order(links: Links, one: int | np.uintp, other: int) -> tuple[np.uintp, np.uintp]:
    """The slot of the later row, and that of the earlier."""
    a, b = np.uintp(one), np.uintp(other)  # spares the test for a negative index
    # A mask swaps them, since a branch would be mispredicted half of the time.
    swap = (a ^ b) & np.uintp(links.rows[a] - links.rows[b] >> 63)
    return a ^ swap, b ^ swap


@lean_kernel
def add_weight(links: Links, later: np.uintp, earlier: np.uintp, amount: int) -> None:
    weight = np.int64(links.weights[later, earlier])
    links.weights[later, earlier] = weight + amount
    links.squares[0] += amount * (2 * weight + amount)
    links.degrees[later] += amount
    links.degrees[earlier] += amount
    links.forward[earlier] += amount


@lean_kernel
def count_newest(links: Links, slot: int) -> None:
    """Count the edges that were written straight into the newest row's `weights`."""
    weights, degrees, forward = links.weights[slot], links.degrees, links.forward
    degree = squares = np.int32(0)
    for other in range(len(weights)):
        weight = np.int32(weights[other])
        degrees[other] += weight
        forward[other] += weight
        degree = np.int32(degree + weight)  # Left to itself, numba sums in 64 bits.
        squares = np.int32(squares + weight * weight)
    degrees[slot] = degree
    links.squares[0] += squares


@lean_kernel
def drop_oldest(links: Links, slot: int) -> None:
    weights, degrees = links.weights, links.degrees
    squares = np.int32(0)
    for other in range(len(degrees)):
        weight = np.int32(weights[other, np.uintp(slot)])
        weights[other, np.uintp(slot)] = 0
        degrees[other] -= weight
        squares += weight * weight
    degrees[slot] = links.forward[slot] = 0
    links.squares[0] -= squares
    links.rows[slot] = VACANT


@lean_kernel
def add_edges(links: Links, edges: ShortInts, amount: int) -> None:
    for edge in range(len(edges)):
        later, earlier = in_order(links, edges[edge, 0], edges[edge, 1])
        add_weight(links, later, earlier, amount)
