"""Cutting a source's past short, by the times of its rows."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np

from gseg_monitor.sources.source import Past
from gseg_monitor.tables.table import Table


def within(past: Past, start: float | None, until: float | None) -> Past:
    """Without the rows that are dated before `start`, or at `until` or later."""
    first = -math.inf if start is None else start
    stop = math.inf if until is None else until

    def cut(table: Table) -> Table:
        if table.times is None or not table.dated:
            return table
        outside = (table.times < first) | (table.times >= stop)
        return table.take(np.flatnonzero(~outside)) if outside.any() else table

    with closing(past):
        for batch, share in past:
            tables = [(key, kept) for key, table in batch.tables if len(kept := cut(table))]
            yield replace(batch, tables=tables), share
