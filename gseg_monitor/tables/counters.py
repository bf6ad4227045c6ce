"""Cumulative columns as the offline commands and the charts show them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gseg_monitor.tables.roles.names import matches
from gseg_monitor.tables.table import Table


def increments(table: Table, counters: Sequence[str]) -> Table:
    """Replace each counter by its rise since the row before. That is missing after a reset."""
    columns = [place for place, name in enumerate(table.names) if matches(name, counters)]
    rises = np.diff(table.values[:, columns], axis=0, prepend=np.nan)
    values = table.values.copy()
    values[:, columns] = np.where(rises >= 0, rises, np.nan)
    return replace(table, values=values)
