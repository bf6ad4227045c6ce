"""Slides the window by one row, keeps its graph up to date, and scans it."""

from typing import NamedTuple

from gseg_monitor.common.arrays import Floats, Ints, ShortInts
from gseg_monitor.compiled.decorators import lean_kernel
from gseg_monitor.compiled.records import KernelRecord
from gseg_monitor.graphs.sliding_links import VACANT, Links, add_edges, drop_oldest
from gseg_monitor.graphs.sliding_neighbours import Neighbours, add_neighbour_row
from gseg_monitor.graphs.sliding_trees import SlidingTrees, add_row, drop_row, list_edges
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors.scan import scanning
from gseg_monitor.monitor.detectors.scan.forecast import Forecast, fill_residuals
from gseg_monitor.monitor.detectors.scan.space import Space, measure_distances, pair_key, place_row
from gseg_monitor.monitor.detectors.scan.thresholds import MIN_SIDE

ROWS_PER_LINK = 4
"""A window that is still filling has at most one neighbour, or pairing, for so many rows."""


class WindowState(KernelRecord):
    k: int
    hop: int
    seed: int
    start: int
    """No earlier row is in the window."""
    change_threshold: float
    interval_threshold: float
    margin: float
    """The factor by which both lie above those for independent rows, given the stream's past."""
    judges: bool
    """Whether that past is long enough for a signal to count."""

    change_score: float
    change_start: int
    """With the score, the result of the latest change scan."""
    interval_score: float
    interval_start: int
    interval_stop: int
    intervals_at: int
    """The result of the latest interval scan, and the number of rows when it ran."""

    skews_at: int
    skews_size: int
    """The rows in the stream, and in the window, when the skews were measured."""
    limits_size: int
    """The rows in the window when the limits were worked out."""
    skews_valid: bool
    limits_valid: bool


class Window(NamedTuple):
    state: WindowState
    forecast: Forecast
    space: Space
    links: Links
    scanner: scanning.Scanner


class Trees(NamedTuple):
    forest: SlidingTrees
    keys: Ints
    edges: ShortInts
    """The edges now counted in `Links`, then one row that starts with their number."""


@lean_kernel
def refill(
    window: Window,
    neighbours: Neighbours | None,
    trees: Trees | None,
    ring: Floats,
    values: Floats,
    rows: int,
) -> None:
    """Link all the window's rows in an empty graph. If `values` has no cells, the points stay."""
    first = rows - _size(window, rows)
    for row in range(first, rows):
        slide(window, neighbours, trees, ring, values[row - first], row, row == rows - 1)
    window.state.limits_valid = False


@lean_kernel
def is_due(state: WindowState, rows: int) -> bool:
    """Whether the window is scanned when the stream has this many rows."""
    return rows % state.hop == 0 and rows - state.start >= 2 * constants.BRIEF_ROWS


@lean_kernel
def scan(window: Window, rows: int, listening: bool) -> None:
    """Run the change scan, and the interval scan if it is due. The results go in `window.state`.

    `listening` is whether a signal would be looked at. Only then is a change score above the
    threshold checked with fresh skews, and only then are intervals scanned.
    """
    state, scanner, links = window.state, window.scanner, window.links
    n, length, threshold = _size(window, rows), len(links.rows), state.change_threshold
    sums = scanning.low_moments(links, n)
    age = rows - state.skews_at
    if state.skews_size == length:
        stale = age >= constants.SKEW_LIFETIME_WINDOWS * length
    else:  # The window is still filling.
        stale = age >= state.skews_size // constants.WINDOW_PARTS
    stale = stale or not state.skews_valid
    while True:
        if stale:
            scanning.measure_skews(scanner, links, n)
            state.skews_at, state.skews_size, state.skews_valid = rows, n, True
        if stale or state.limits_size != n or not state.limits_valid:
            scanning.set_inverse_limits(scanner, n, threshold)
            state.limits_size, state.limits_valid = n, True
        score, size = scanning.best_group(scanner, links, links.forward, sums, threshold, rows, n)
        if stale or not (listening and score >= threshold):
            break
        stale = True
    state.change_score, state.change_start = score, rows - size
    if rows - state.intervals_at >= length // constants.WINDOW_PARTS:
        # The last scan could not try the ends that had too few rows after them.
        first_stop, state.intervals_at = state.intervals_at - MIN_SIDE + 1, rows
        state.interval_score, state.interval_start, state.interval_stop = scanning.best_interval(
            scanner, links, sums, threshold, rows, first_stop if listening else rows
        )


@lean_kernel
def _size(window: Window, rows: int) -> int:
    return min(max(rows - window.state.start, 0), len(window.links.rows))


@lean_kernel
def slide(
    window: Window,
    neighbours: Neighbours | None,
    trees: Trees | None,
    ring: Floats,
    values: Floats,
    row: int,
    is_newest: bool,
) -> None:
    """Put this row in the place of the oldest. Neighbours are chosen only at the newest row.

    `ring` has the rows as they came, and `values` this one without its daily cycles.
    """
    links, space, seed = window.links, window.space, window.state.seed
    slot = row % len(links.rows)
    if trees is not None:
        add_edges(links, trees.edges[: trees.edges[-1, 0]], -1)
        drop_row(trees.forest, trees.keys, slot)
    if neighbours is not None and links.rows[slot] != VACANT:
        drop_oldest(links, slot)
    links.rows[slot] = VACANT
    if len(values):
        missing = fill_residuals(window.forecast, values, space.residuals)
        place_row(space, ring, links.rows, row, missing)
    measure_distances(space, slot)
    links.rows[slot] = row
    if neighbours is not None:
        n, k = _size(window, row + 1), window.state.k
        k = min(k, max(n // ROWS_PER_LINK, k * n // len(links.rows))) * is_newest
        add_neighbour_row(neighbours, links, slot, space.distance_bits, k, seed)
    if trees is not None:
        for other in range(len(links.rows)):
            key = pair_key(space.distance_bits[other], seed, row, links.rows[other])
            trees.keys[slot, other] = trees.keys[other, slot] = key
        add_row(trees.forest, trees.keys, slot)
        trees.edges[-1, 0] = list_edges(trees.forest, trees.edges)
        add_edges(links, trees.edges[: trees.edges[-1, 0]], 1)
