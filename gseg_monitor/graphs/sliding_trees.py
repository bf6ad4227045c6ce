"""The exact k-MST of a window, kept up to date as rows enter and leave.

Rows are known by their slots in a ring, and compared by a symmetric matrix of distinct,
non-negative keys. An edge that enters a tree pushes that tree's heaviest edge on the cycle into
the next tree. An edge that leaves is replaced by the next tree's lightest edge across the cut,
so only the last tree ever searches the matrix.
"""

from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Flags, Ints, ShortInts
from gseg_monitor.compiled.decorators import kernel, lean_kernel
from gseg_monitor.graphs.forests import (
    CHILD,
    NEXT,
    NO_EDGE,
    PARENT,
    Nodes,
    heaviest_on_path,
    list_subtree,
    reattach,
)


class SlidingTrees(NamedTuple):
    links: Nodes
    weights: Ints
    """With `links`, one forest for each layer."""
    linked: Flags
    """Whether some layer has the edge between two slots."""
    vacant: Ints
    """`NO_EDGE` for a slot without a row, else 0: a mask that hides its keys."""
    nodes: Nodes
    numbers: Ints
    """With `nodes`, scratch space."""


def empty_trees(window: int, k: int) -> SlidingTrees:
    return SlidingTrees(
        links=np.full((k, window + 1, 4), window, np.uint16),
        weights=np.full((k, window + 1), NO_EDGE),
        linked=np.zeros((window, window), bool),
        vacant=np.full(window, NO_EDGE),
        nodes=np.zeros((3, window + 2), np.uint16),
        numbers=np.zeros((2, window + 1), np.int64),
    )


@kernel
def list_edges(trees: SlidingTrees, out: ShortInts) -> int:
    """Put the edges into `out`, of shape (k * window, 2), as pairs of slots, and count them."""
    links, window = trees.links, len(trees.vacant)
    count = 0
    for layer in range(len(links)):
        for slot in range(window):
            if links[layer, slot, PARENT] != window:
                out[count, 0], out[count, 1] = slot, links[layer, slot, PARENT]
                count += 1
    return count


@kernel
def add_row(trees: SlidingTrees, keys: Ints, slot: int) -> None:
    """Add the row at a vacant `slot`, whose keys have been written."""
    window = len(trees.vacant)
    links, weights = trees.links[-1], trees.weights[-1]
    waiting, limits = trees.numbers[0], trees.numbers[1]
    for other in range(window):
        waiting[other] = keys[slot, other] & NO_EDGE | trees.vacant[other]
    trees.vacant[slot] = 0
    # The lightest edges enter one by one until the row is part of the last tree.
    while links[slot, PARENT] == window and links[slot, CHILD] == window:
        other = _lightest(waiting[:window])
        if waiting[other] == NO_EDGE:
            return
        _insert(trees, slot, other, waiting[other])
        waiting[other] = NO_EDGE
    # Any further one has to beat an edge on its path in that tree.
    _fill_limits(links, weights, slot, trees.nodes[0], limits)
    for other in range(window):
        if waiting[other] < limits[other]:
            heaviest, _ = heaviest_on_path(
                links, weights, slot, other, trees.nodes[1], trees.nodes[2]
            )
            if waiting[other] < weights[heaviest]:
                _insert(trees, slot, other, waiting[other])


@lean_kernel
def _lightest(keys: Ints) -> int:
    least = NO_EDGE
    for slot in range(len(keys)):
        least = min(least, keys[slot])
    slot = 0
    while keys[slot] != least:
        slot += 1
    return slot


@lean_kernel
def _insert(trees: SlidingTrees, a: int, b: int, key: int) -> None:
    linked = trees.linked
    linked[a, b] = linked[b, a] = True
    for layer in range(len(trees.links)):
        links, weights = trees.links[layer], trees.weights[layer]
        top, holds_a = heaviest_on_path(links, weights, a, b, trees.nodes[1], trees.nodes[2])
        if key < weights[top]:
            pushed_out = top, links[top, PARENT], weights[top]
            reattach(links, weights, top, a if holds_a else b, b if holds_a else a, key)
            a, b, key = pushed_out
            if key == NO_EDGE:
                return
    linked[a, b] = linked[b, a] = False


@lean_kernel
def _fill_limits(links: Nodes, weights: Ints, slot: int, nodes: Nodes, limits: Ints) -> None:
    """The heaviest key on the path from `slot` to each node. Makes `slot` the root."""
    none = len(links) - 1
    root = slot
    while links[root, PARENT] != none:
        root = links[root, PARENT]
    reattach(links, weights, root, slot, none, NO_EDGE)
    for node in range(none):
        limits[node] = NO_EDGE
    limits[slot] = 0
    for place in range(1, list_subtree(links, slot, nodes)):
        node = nodes[place]
        limits[node] = max(limits[links[node, PARENT]], weights[node])


@kernel
def drop_row(trees: SlidingTrees, keys: Ints, slot: int) -> None:
    """Remove the row at `slot`, if there is one. Its own keys are not read."""
    window = len(trees.vacant)
    trees.vacant[slot] = NO_EDGE
    # Last tree first, so that no tree is repaired with one of the leaving row's edges.
    for layer in range(len(trees.links) - 1, -1, -1):
        links, weights = trees.links[layer], trees.weights[layer]
        while links[slot, CHILD] != window:
            child = int(np.int64(links[slot, CHILD]))
            trees.linked[slot, child] = trees.linked[child, slot] = False
            _replace(trees, keys, layer, child)
        parent = links[slot, PARENT]
        if parent != window:
            trees.linked[slot, parent] = trees.linked[parent, slot] = False
            reattach(links, weights, slot, slot, window, NO_EDGE)


@lean_kernel
def _replace(trees: SlidingTrees, keys: Ints, first_layer: int, top: int) -> None:
    """Remove the edge above `top`, and reconnect its subtree by the lightest edge available."""
    window, last_layer = len(trees.vacant), len(trees.links) - 1
    for layer in range(first_layer, last_layer + 1):
        links, weights = trees.links[layer], trees.weights[layer]
        count, flipped = _mark_smaller_side(trees, links, top)
        side, hidden = trees.nodes[0, :count], trees.numbers[0]
        if layer < last_layer:
            a, b, key = _tree_crossing(
                trees.links[layer + 1], trees.weights[layer + 1], side, hidden
            )
        else:
            a, b, key = _unused_crossing(keys, trees.linked, side, hidden)
        if key == NO_EDGE:
            reattach(links, weights, top, top, window, NO_EDGE)
            return
        reattach(links, weights, top, b if flipped else a, a if flipped else b, key)
        if layer < last_layer:
            top = a if trees.links[layer + 1, a, PARENT] == b else b
        else:
            trees.linked[a, b] = trees.linked[b, a] = True


@lean_kernel
def _mark_smaller_side(trees: SlidingTrees, links: Nodes, top: int) -> tuple[int, bool]:
    """List and mask the subtree of `top`, or all other rows if they are fewer.

    Returns how many are listed, and whether they are the others.
    """
    side, hidden, vacant = trees.nodes[0], trees.numbers[0], trees.vacant
    count = list_subtree(links, top, side)
    for slot in range(len(vacant)):
        hidden[slot] = vacant[slot]
    for place in range(count):
        hidden[side[place]] = NO_EDGE
    if 2 * count <= len(vacant):
        return count, False
    count = 0
    for slot in range(len(vacant)):
        side[count] = slot
        count += hidden[slot] == 0
        hidden[slot] = hidden[slot] ^ NO_EDGE | vacant[slot]
    return count, True


@lean_kernel
def _tree_crossing(links: Nodes, weights: Ints, side: Nodes, hidden: Ints) -> tuple[int, int, int]:
    """The lightest edge of a forest from `side` to a node that is not hidden."""
    none = len(links) - 1
    a, b, least = none, none, NO_EDGE
    for node in side:
        other = links[node, PARENT]
        if weights[node] | hidden[other] < least:
            a, b, least = node, other, weights[node]
        other = links[node, CHILD]
        while other != none:
            if weights[other] | hidden[other] < least:
                a, b, least = node, other, weights[other]
            other = links[other, NEXT]
    return a, b, least


@lean_kernel
def _unused_crossing(keys: Ints, linked: Flags, side: Nodes, hidden: Ints) -> tuple[int, int, int]:
    """The lightest edge that no layer has, from `side` to a node that is not hidden."""
    a, b, least = 0, 0, NO_EDGE
    for node in side:
        lightest = NO_EDGE
        for other in range(len(keys)):
            mask = NO_EDGE if linked[node, other] else hidden[other]
            lightest = min(lightest, keys[node, other] & NO_EDGE | mask)
        if lightest < least:
            a, least = node, lightest
    while least != NO_EDGE and (keys[a, b] != least or linked[a, b] or hidden[b]):
        b += 1
    return a, b, least
