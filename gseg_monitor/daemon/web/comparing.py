"""What changed at a given time, among the rows that the running streams still hold."""

import heapq
import math
import sys

import numpy as np

from gseg_monitor.comparison.compare import compare_at
from gseg_monitor.comparison.results import Comparison
from gseg_monitor.daemon.processing.stream import Stream
from gseg_monitor.daemon.web.view import LiveView
from gseg_monitor.tables.table import Key, Table

MAX_COMPARED = 1_000
"""Streams in one comparison. Beyond it, those that alerted last or are nearest to it count."""
LATEST_ROWS = 15
"""Without a time, so many of the newest rows are compared with those before."""

StreamName = tuple[str, Key]
"""A monitor and a key."""


def compare_streams(
    view: LiveView,
    at: float | None,
    until: float | None = None,
    monitor: str | None = None,
    key: str | None = None,
    since: float | None = None,
) -> list[Comparison[StreamName]]:
    """The rows from `since` to `at` against those from `at` to `until`, likeliest origin first."""
    streams = view.streams(monitor, key)
    tables = {}
    for name in heapq.nlargest(MAX_COMPARED, streams, key=lambda name: _unrest(streams[name])):
        rows = streams[name].read(lambda detector: detector.recent(sys.maxsize))
        if rows.times is not None:
            kept = rows.times >= (-math.inf if since is None else since)
            tables[name] = rows.take(np.flatnonzero(kept))
    if at is None:
        at = max((_start_of_latest(rows, until) for rows in tables.values()), default=-math.inf)
    return compare_at(tables, at, until) if math.isfinite(at) else []


def _unrest(stream: Stream) -> tuple[float, float]:
    return stream.last_alert_at or 0, stream.alert_level


def _start_of_latest(rows: Table, until: float | None) -> float:
    assert rows.times is not None
    latest = rows.times[rows.times < (math.inf if until is None else until)][-LATEST_ROWS:]
    return float(latest[0]) if len(latest) else -math.inf
