"""Which streams changed at a known time, and where it likeliest began."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.comparison.columns import leading, matrices, moved, notable
from gseg_monitor.comparison.origins import ChangeOnset, origin_first, transition_rows
from gseg_monitor.comparison.results import ALPHA, NO_CHANGE, Comparison, K, discoveries, in_words
from gseg_monitor.comparison.two_sample import FEWEST_AFTER, FEWEST_BEFORE, ROWS_BEFORE, departure
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.events import Feature, event_time
from gseg_monitor.tables.python.frames import as_table
from gseg_monitor.tables.table import VERSION, Table, concatenate

ROWS_AFTER, SECONDS_AFTER = 15, 900.0
"""Unless told otherwise, whichever is longer is taken from the time of the change on."""
_FEWEST_VALUES = 10
"""A column with fewer earlier values has no known spread."""
_NOTHING = Table((), np.empty((0, 0)))


def compare(
    before: Mapping[K, Any], after: Mapping[K, Any], *, alpha: float = ALPHA
) -> list[Comparison[K]]:
    """Test each stream's later rows against its earlier ones. The likeliest origin comes first.

    Each side maps a stream's key to its rows in order of time, in any form that
    `Monitor.update_many` takes. A stream needs 20 rows before and 3 after. Of the streams that are
    called changed, a share of about `alpha` at most is called so by chance.
    """
    for side, streams in (("before", before), ("after", after)):
        if not isinstance(streams, Mapping):
            raise InputError(f"{side} must map each key to its rows, as in {{'db': rows}}")
    found: dict[K, Comparison[K]] = {}
    tests: dict[K, _Test] = {}
    for key in {**before, **after}:
        earlier, later = _table(before, key, "before"), _table(after, key, "after")
        if len(earlier) > ROWS_BEFORE:
            earlier = earlier.take(slice(-ROWS_BEFORE, None))
        if (result := _untestable(key, earlier, later)) is None:
            tests[key] = _Test(earlier, later)
        found[key] = result or tests[key].result(key)
    transitions = {}
    for key in discoveries({key: found[key].p_value for key in tests}, alpha):
        found[key], transitions[key] = tests[key].explained(found[key])
    return origin_first(list(found.values()), transitions)


def compare_at(
    tables: Mapping[K, Table], at: float, until: float | None = None
) -> list[Comparison[K]]:
    """Split each table at a time. Without `until`, 15 minutes and at least 15 rows follow it."""
    return compare(*split_at(tables, at, until))


def split_at(
    tables: Mapping[K, Table], at: float, until: float | None = None
) -> tuple[dict[K, Table], dict[K, Table]]:
    """The two sides. Without times, `at` and `until` are rows.

    A stream that has no later row is left out, unless it should have had some by now.
    """
    times = {
        key: np.arange(len(table), dtype=float) if table.times is None else table.times
        for key, table in tables.items()
    }
    newest = max((np.fmax.reduce(each, initial=at) for each in times.values()), default=at)
    end = math.inf if until is None else until
    before, after = {}, {}
    for key, table in tables.items():
        order = np.argsort(times[key], kind="stable")
        start, stop = np.searchsorted(times[key][order], [at, end])
        earlier = order[max(start - ROWS_BEFORE, 0) : start]
        if until is None:
            seconds = SECONDS_AFTER if table.dated and table.times is not None else 0
            stop = min(stop, max(start + ROWS_AFTER, np.sum(times[key] < at + seconds)))
        later = order[start:stop]
        if len(later) or _was_due(times[key][earlier], at, min(newest, end)):
            before[key], after[key] = table.take(earlier), table.take(later)
    return before, after


def _was_due(times: Floats, at: float, now: float) -> bool:
    """Whether a stream was still running at `at`, and has missed rows since."""
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    return step > 0 and at - times[-1] <= ROWS_AFTER * step and now - at >= FEWEST_AFTER * step


def _table(streams: Mapping[K, Any], key: K, side: str) -> Table:
    try:
        return as_table(streams[key]) if key in streams else _NOTHING
    except InputError as error:
        raise InputError(f"{side}[{key!r}]: {error}") from None


def _untestable(key: K, earlier: Table, later: Table) -> Comparison[K] | None:
    n, m = len(earlier), len(later)
    if n >= FEWEST_BEFORE and not m:
        return Comparison(key, "vanished", "It has no rows any more.", n, m)
    if m and not n:
        return Comparison(key, "appeared", "It is new, with no earlier rows to compare.", n, m)
    if n < FEWEST_BEFORE or m < FEWEST_AFTER:
        needs = f"{n:,} before and {m:,} after, where it needs {FEWEST_BEFORE} and {FEWEST_AFTER}"
        return Comparison(key, "too_few_rows", f"Too few rows to tell: {needs}.", n, m)
    values = np.isfinite(earlier.values).sum(axis=0).max(initial=0)
    if values < _FEWEST_VALUES and not earlier.categories.keys() - {VERSION}:
        return Comparison(key, "too_few_rows", "Too few earlier numbers to tell.", n, m)
    return None


class _Test:
    """One stream's test. What moved is worked out only for a stream that is called changed."""

    def __init__(self, earlier: Table, later: Table) -> None:
        self._tables, self._n = (earlier, later), len(earlier)
        self._names, (before, after) = matrices(self._tables)
        self._rows = rows = np.vstack([before, after])
        present, n = ~np.isnan(rows), self._n
        # Where one side lacks a column's values, what is compared is whether it has any.
        is_known = present[:n].sum(axis=0) >= _FEWEST_VALUES
        self._one_sided = ~is_known | ~present[n:].any(axis=0)
        rows[:, self._one_sided] = present[:, self._one_sided]
        # A column that has appeared has no earlier scale, and so no size.
        self.departure = departure(rows[:n], rows[n:], scored=is_known)

    def result(self, key: K) -> Comparison[K]:
        found, counts = self.departure, (self._n, len(self._rows) - self._n)
        return Comparison(key, "unchanged", NO_CHANGE, *counts, found.score, found.p_value)

    def explained(self, result: Comparison[K]) -> tuple[Comparison[K], ChangeOnset]:
        n, found, whole = self._n, self.departure, concatenate(self._tables)
        columns, start = leading(found.sizes), n - found.level_rows
        first, completed = transition_rows(self._rows[start:, columns[0]], found.level_rows)
        old, new = slice(start, n + min(first, 0)), slice(n + completed, None)
        features = notable(self._feature(column, old, new) for column in columns)
        time, period = None, (float(first), float(completed))
        if whole.times is not None:
            time = event_time(float(whole.times[n + first]), whole.dated)
            began, ended = np.sort(whole.times[[n + first, n + completed]])
            period = (began, ended)
        summary = f"Since {f'row {first}' if time is None else time}, {in_words(features)}."
        changed = replace(result, verdict="changed", summary=summary, features=features)
        transition = ChangeOnset(*period, completed < 0, found.sizes.max())
        return replace(changed, change_index=first, change_time=time), transition

    def _feature(self, column: int, old: slice, new: slice) -> Feature:
        name, values, n = self._names[column], self._rows[:, column], self._n
        if self._one_sided[column]:
            return Feature(name, float(values[:n].mean()), float(values[n:].mean()), "presence")
        before = values[:n] if np.isnan(values[old]).all() else values[old]
        return moved(name, before, values[n:] if np.isnan(values[new]).all() else values[new])
