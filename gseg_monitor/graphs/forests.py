"""Rooted forests in plain arrays, whose edges can be cut and joined.

`links[node]` holds a node's parent, first child and two siblings, and `weights[node]` the key of
the edge to its parent. The last node stands for "none": it is also the parent of every root, by an
edge of key `NO_EDGE`, so that any two nodes have a path between them.
"""

import numpy as np
from numpy.typing import NDArray

from gseg_monitor.common.arrays import Ints
from gseg_monitor.compiled.decorators import lean_kernel

Nodes = NDArray[np.uint16]  # unsigned, which spares every look-up a test for a negative index

NO_EDGE = np.iinfo(np.int64).max
PARENT, CHILD, NEXT, PREVIOUS = range(4)


@lean_kernel
def reattach(links: Nodes, weights: Ints, top: int, node: int, parent: int, key: int) -> None:
    """Cut off the subtree of `top`, make `node` its root, and attach that to `parent`."""
    while True:
        old_parent, old_key = links[node, PARENT], weights[node]
        _move(links, node, parent)
        weights[node] = key
        if node == top:
            return
        node, parent, key = old_parent, node, old_key


@lean_kernel
def _move(links: Nodes, node: int, parent: int) -> None:
    """Move `node` from its parent's list of children to that of `parent`. A root is in none."""
    none = len(links) - 1
    before, after = links[node, PREVIOUS], links[node, NEXT]
    first = before == none
    links[links[node, PARENT] if first else before, CHILD if first else NEXT] = after
    links[after, PREVIOUS] = before
    after = none if parent == none else links[parent, CHILD]
    links[node, PARENT], links[node, NEXT], links[node, PREVIOUS] = parent, after, none
    links[parent, CHILD] = links[after, PREVIOUS] = node


@lean_kernel
def list_subtree(links: Nodes, top: int, nodes: Nodes) -> int:
    """Put `top` and all below it into `nodes`, each after its parent, and count them."""
    none = len(links) - 1
    nodes[0], nodes[1] = top, links[top, CHILD]
    done, count = 1, 1 if nodes[1] == none else 2
    while done < count:
        # Writing always and counting sometimes leaves the processor no branch to mispredict.
        child, sibling = links[nodes[done], CHILD], links[nodes[done], NEXT]
        nodes[count] = child
        count += child != none
        nodes[count] = sibling
        count += sibling != none
        done += 1
    return count


@lean_kernel
def heaviest_on_path(
    links: Nodes, weights: Ints, a: int, b: int, path: Nodes, steps: Nodes
) -> tuple[int, bool]:
    """The node below the heaviest edge between `a` and `b`, and whether `a` is in its subtree.

    `path` and `steps` are scratch space, and may hold anything.
    """
    none = len(links) - 1
    length = 0
    while True:
        path[length], steps[a] = a, length
        if a == none:
            break
        a = links[a, PARENT]
        length += 1
    heaviest, most = none, -1
    while path[min(steps[b], length)] != b:
        heaviest, most = b if weights[b] > most else heaviest, max(most, weights[b])
        b = links[b, PARENT]
    above_b = heaviest
    for step in range(steps[b]):
        a = path[step]
        heaviest, most = a if weights[a] >= most else heaviest, max(most, weights[a])
    return heaviest, heaviest != above_b
