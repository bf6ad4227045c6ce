"""Rows of a stream whose series carry a version, several of which run during a rollout."""

import math
from collections.abc import Iterable, Mapping, Sequence

from gseg_monitor.tables.long.series import JoinedSeries

_ROWS_TO_FORGET = 3
"""A release that misses fewer rows than this has lost a scrape, and was not rolled back."""


def note_releases(absent_rows: Mapping[str, int], present: Iterable[str]) -> dict[str, int]:
    """The running releases, the newest last, each with the rows since it was last seen."""
    aged = {release: rows + 1 for release, rows in absent_rows.items()}
    aged |= dict.fromkeys(present, 0)
    return {release: rows for release, rows in aged.items() if rows < _ROWS_TO_FORGET}


def pooled_values(members: Sequence[JoinedSeries], row: int) -> dict[str, float | None]:
    """Where releases give the same feature, their rates are added and their levels averaged."""
    parts: dict[str, list[float]] = {}
    rates = {name for series in members for name in series.rates}
    for series in members:
        for name, value in series.take(row):
            parts.setdefault(name, []).extend(() if value is None else (value,))
    return {name: _pooled(values, name in rates) for name, values in parts.items()}


def _pooled(values: Sequence[float], is_rate: bool) -> float | None:
    total = sum(values) if is_rate else sum(value / len(values) for value in values)
    return total if values and math.isfinite(total) else None
