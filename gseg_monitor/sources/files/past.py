"""The rows that a file source holds now."""

from contextlib import closing

import numpy as np

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.errors import InputError
from gseg_monitor.sources.files.options import FileOptions
from gseg_monitor.sources.files.source import FileSource
from gseg_monitor.sources.past import within
from gseg_monitor.sources.source import Past
from gseg_monitor.tables.columns import Columns

_BATCH_ROWS = 20_000


def read_past(
    options: FileOptions, columns: Columns, since: float | None, until: float | None = None
) -> Past:
    """`since` counts back from `until`, or else from the newest row, which may be old."""
    if until is not None:
        dated = _requiring_dates(_read(options, columns), options)
        return within(dated, None if since is None else until - since, until)
    if since is None:
        return _read(options, columns)
    if options.is_pipe:
        raise InputError("--since needs a file that can be read twice, not a pipe")
    newest = max(
        (
            float(np.fmax.reduce(table.times, initial=-np.inf))
            for batch, _ in _read(options, columns)
            for _, table in batch.tables
            if table.times is not None and table.dated
        ),
        default=-np.inf,
    )
    if newest == -np.inf:
        raise InputError(f"--since needs rows with dates, and {options.path} has none")
    return within(_read(options, columns), newest - since, None)


def _requiring_dates(past: Past, options: FileOptions) -> Past:
    with closing(past):
        for batch, share in past:
            if any(table.times is None or not table.dated for _, table in batch.tables):
                raise InputError(
                    f"a span of time needs rows with dates, and {options.path} has none"
                )
            yield batch, share


def _read(options: FileOptions, columns: Columns) -> Past:
    with closing(FileSource(options.model_copy(update={"follow": False}), columns)) as source:
        source.open({})
        size = 0
        while not source.ended:
            for batch in source.poll(1.0, _BATCH_ROWS):
                left = source.health.lag_bytes
                size = max(size, left or 0)
                yield batch, 1 - left / size if left is not None and size else None
            if source.health.problem and not source.health.is_starting:
                raise Unavailable(source.health.problem)
