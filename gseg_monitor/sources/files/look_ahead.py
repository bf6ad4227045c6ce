"""Searching a file for what its first records leave open."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from gseg_monitor.errors import InputError
from gseg_monitor.tables.cells.times import date_readings, order_shown_by
from gseg_monitor.tables.columns import DATE_ORDERS, Columns
from gseg_monitor.tables.long.repeats import LabelSample
from gseg_monitor.tables.records.builder import TableBuilder
from gseg_monitor.tables.rows import RowBatch
from gseg_monitor.tables.table import Table, concatenate

ReadAgain = Callable[[Columns], Iterable[RowBatch]]
"""Reads the same file from its start, with other choices."""

_EARLIEST_ROWS = 30_000
"""Three times' worth of the most keys that a monitor has by default."""
_MOST_ROWS_SEARCHED = 2_000_000


def allow_look_ahead(builder: TableBuilder, read_again: ReadAgain, ended: bool) -> None:
    choices = builder.schema.choices
    builder.schema.find_date_order = lambda column: _date_order(read_again, column, ended)
    builder.look_ahead = lambda names: _earliest_labels(read_again, choices, names)


def _date_order(read_again: ReadAgain, column: str, ended: bool) -> str | None:
    """Look for dates that show whether the day or the month comes first."""
    batches = read_again(Columns(text=column, ignore=("*",)))
    texts = (text for rows in batches for _, table in rows.tables for text in table.texts or ())
    order_matters = not ended

    def ends_of_days() -> Iterator[str]:
        nonlocal order_matters
        for last, first in pairwise(chain([""], texts)):
            if last.partition(" ")[0] != first.partition(" ")[0]:
                order_matters |= len(set(date_readings(first).values())) > 1
                yield from (last, first)

    try:
        return order_shown_by(ends_of_days()) or (None if order_matters else DATE_ORDERS[0])
    except InputError:
        return None


def _earliest_labels(
    read_again: ReadAgain, choices: Columns, names: list[str]
) -> LabelSample | None:
    """In a file that is sorted by host, the hosts stand side by side only in the order of time."""
    categories = (*choices.categories, *names)
    as_categories = replace(choices, categories=categories, key=None, series=None, value=None)
    earliest, searched = Table((), np.empty((0, 0))), 0
    try:
        for rows in read_again(as_categories):
            numbered = []
            for _, table in rows.tables:
                places = np.arange(searched, searched + len(table), dtype=float)
                numbered.append(replace(table, names=("place",), values=places[:, None]))
                searched += len(table)
            earliest = _earliest(concatenate([earliest, *numbered]))
            if searched > _MOST_ROWS_SEARCHED:
                break
    except InputError:  # Reading the file will report it.
        return None
    if earliest.times is None or not len(earliest) or not earliest.categories.keys() >= set(names):
        return None
    labels = {name: earliest.categories[name] for name in names}
    return LabelSample(earliest.times.tolist(), labels, earliest.values[:, 0].tolist())


def _earliest(table: Table) -> Table:
    if table.times is None:
        return table.take(slice(0))
    order = np.argsort(table.times, kind="stable")[:_EARLIEST_ROWS]
    return table.take(order[~np.isnan(table.times[order])])
