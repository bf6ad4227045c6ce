"""Scan rows as they were read: put them on one scale, link them, and test the graph."""

from typing import Any

from numpy.typing import ArrayLike

from gseg_monitor.graphs.build import require_size, similarity_graph
from gseg_monitor.graphs.graph import Graph
from gseg_monitor.graphs.metrics import Metric
from gseg_monitor.graphs.prepare import as_points
from gseg_monitor.scans.options import Progress, ScanOptions
from gseg_monitor.scans.results import ChangeScan, IntervalScan
from gseg_monitor.scans.scan import run_scan
from gseg_monitor.scans.search import checked_bounds
from gseg_monitor.tables.table import Table

_LAYERS = 5
_ROWS_PER_LAYER = 6


def scan_table(
    table: Table,
    *,
    interval: bool = False,
    graph: str = "mst",
    k: int | None = None,
    metric: Metric = None,
    edges: ArrayLike | None = None,
    progress: Progress | None = None,
    **choices: Any,
) -> ChangeScan | IntervalScan:
    """`choices` are the fields of `ScanOptions`. With `edges`, no graph is built."""
    options, n = ScanOptions(**choices), len(table)
    checked_bounds(n, options.bounds)
    if edges is not None:
        links = Graph(n, edges)
    else:
        k = default_layers(n) if k is None else k
        require_size(n, graph, k, metric)
        points = as_points(table, metric, scale=True)
        links = similarity_graph(points, graph, k, seed=options.seed)
    if interval:
        return run_scan(IntervalScan, links, options, progress)
    return run_scan(ChangeScan, links, options, progress)


def default_layers(n: int) -> int:
    """Five, or fewer where so many would link nearly every pair of rows."""
    return max(1, min(_LAYERS, n // _ROWS_PER_LAYER))
