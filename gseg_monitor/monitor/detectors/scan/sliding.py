"""Slides the window by one row, keeps its graph up to date, and scans it."""

from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints, ShortInts
from gseg_monitor.compiled.decorators import inner_kernel, lean_kernel
from gseg_monitor.compiled.records import KernelRecord
from gseg_monitor.graphs.sliding_links import VACANT, Links, add_edges, drop_oldest
from gseg_monitor.graphs.sliding_neighbours import Neighbours, add_neighbour_row
from gseg_monitor.graphs.sliding_trees import SlidingTrees, add_row, drop_row, list_edges
from gseg_monitor.graphs.ties import pair_priority
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors.scan.forecast import Forecast, fill_residuals
from gseg_monitor.monitor.detectors.scan.scanning import (
    Scanner,
    best_group,
    best_interval,
    low_moments,
    measure_skews,
    set_inverse_limits,
)
from gseg_monitor.monitor.detectors.scan.space import Space, measure_distances, place_row
from gseg_monitor.monitor.detectors.scan.thresholds import MIN_SIDE

FEWEST_ROWS = 16
"""A window that was cut back is scanned again once it holds this many rows."""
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
    scores_from: int
    """The scores of earlier rows came from other residuals, and set no margin."""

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
    scanner: Scanner


class Trees(NamedTuple):
    forest: SlidingTrees
    keys: Ints
    edges: ShortInts
    """The edges now counted in `Links`, then one row that starts with their number."""


@inner_kernel
def slide(
    window: Window,
    neighbours: Neighbours | None,
    trees: Trees | None,
    ring: Floats,
    values: Floats,
    rows: int,
) -> None:
    """Put the newest of the stream's `rows` in the place of the oldest.

    `ring` has the rows as they came, and `values` the newest without its daily cycles.
    """
    _enter(window, neighbours, trees, ring, values, rows - 1, _neighbours_for(window, rows))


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
        k = _neighbours_for(window, rows) if row == rows - 1 else 0
        _enter(window, neighbours, trees, ring, values[row - first], row, k)
    window.state.limits_valid = False


@lean_kernel
def is_due(state: WindowState, rows: int) -> bool:
    """Whether the window is scanned when the stream has this many rows."""
    return rows % state.hop == 0 and rows - state.start >= FEWEST_ROWS


@inner_kernel
def scan(window: Window, rows: int, listening: bool) -> None:
    """Run the change scan, and the interval scan if it is due. The results go in `window.state`.

    `listening` is whether a signal would be looked at. Only then is a change score near or above
    the threshold checked with fresh skews, and only then are intervals scanned.
    """
    state, scanner, links = window.state, window.scanner, window.links
    n, length, threshold = _size(window, rows), len(links.rows), state.change_threshold
    sums = low_moments(links, n)
    age = rows - state.skews_at
    if state.skews_size == length:
        stale = age >= constants.SKEW_LIFETIME_WINDOWS * length
    else:
        stale = age >= state.skews_size // constants.SKEW_LIFETIME_DIVISOR
    stale = stale or not state.skews_valid
    while True:
        if stale:
            measure_skews(scanner, links, n)
            state.skews_at, state.skews_size, state.skews_valid = rows, n, True
        if stale or state.limits_size != n or not state.limits_valid:
            set_inverse_limits(scanner, n, threshold)
            state.limits_size, state.limits_valid = n, True
        score, size = best_group(scanner, links, links.forward, sums, threshold, rows, n)
        near = (
            score > threshold - constants.NEAR_THRESHOLD
            and age >= n // constants.NEAR_LIFETIME_DIVISOR
        )
        if stale or not (listening and (near or score >= threshold)):
            break
        stale = True
    state.change_score, state.change_start = score, rows - size
    if rows - state.intervals_at >= length // constants.INTERVAL_SCANS_PER_WINDOW:
        # The last scan could not try the ends that had too few rows after them.
        first_stop, state.intervals_at = state.intervals_at - MIN_SIDE + 1, rows
        state.interval_score, state.interval_start, state.interval_stop = best_interval(
            scanner, links, sums, threshold, rows, first_stop if listening else rows
        )


@inner_kernel
def _size(window: Window, rows: int) -> int:
    return min(max(rows - window.state.start, 0), len(window.links.rows))


@inner_kernel
def _neighbours_for(window: Window, rows: int) -> int:
    n, k = _size(window, rows), window.state.k
    return min(k, max(n // ROWS_PER_LINK, k * n // len(window.links.rows)))


@inner_kernel
def _enter(
    window: Window,
    neighbours: Neighbours | None,
    trees: Trees | None,
    ring: Floats,
    values: Floats,
    row: int,
    k: int,
) -> None:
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
        add_neighbour_row(neighbours, links, slot, space.distance_bits, k, seed)
    if trees is not None:
        _write_keys(trees.keys, links.rows, slot, space.distance_bits, seed)
        add_row(trees.forest, trees.keys, slot)
        trees.edges[-1, 0] = list_edges(trees.forest, trees.edges)
        add_edges(links, trees.edges[: trees.edges[-1, 0]], 1)


@inner_kernel
def _write_keys(keys: Ints, rows: Ints, slot: int, distance_bits: ShortInts, seed: int) -> None:
    """A key orders pairs of rows by distance, and equal distances by a seeded priority."""
    for other in range(len(rows)):
        key = np.int64(distance_bits[other]) << 32 | pair_priority(seed, rows[slot], rows[other])
        keys[slot, other] = keys[other, slot] = key
