"""What can be drawn of a table: its numbers, and measures of its categories, texts and networks."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.graphs.terms import network_edges
from gseg_monitor.monitor.diagnosis.explanation import shares
from gseg_monitor.monitor.events import Feature
from gseg_monitor.monitor.monitor import Monitor, Trace
from gseg_monitor.report.envelope import MOST_BUCKETS, Envelope, Track, TrackKey
from gseg_monitor.tables.table import VERSION, Table

_VALUES_OF_A_CATEGORY = 4
_FEATURES_IN_CLOSE_UP = 4
_CLOSE_UP_BUCKETS = 500
_CHART_BUCKETS = 400
_BOUNDS = ("\0low", "\0high")
"""A feature's expected range travels as two more columns, whose names end so. They are stored."""


def bound_names(feature: str) -> tuple[str, str]:
    return feature + _BOUNDS[0], feature + _BOUNDS[1]


def feature_names(columns: Envelope | Table) -> list[str]:
    return [name for name in columns.names if isinstance(name, str) and not name.endswith(_BOUNDS)]


def expected_ranges(monitor: Monitor, table: Table) -> Table:
    """The bounds of `table`'s features at its rows' times, by what the monitor knows now."""
    times = np.full(len(table), np.nan) if table.times is None else table.times
    known = monitor.expected_at(times)
    expected = {name: known[name] for name in table.names if name in known}
    names = tuple(bound for name in expected for bound in bound_names(name))
    columns = [each[:, ::2] for each in expected.values()]
    return Table(names, np.column_stack([table.values[:, :0], *columns]))


def parts(table: Table, rows: int) -> Iterator[Table]:
    """To ask the monitor in between, since what it expects changes as it learns."""
    if len(table) <= rows:
        return iter([table])
    return (table.take(slice(first, first + rows)) for first in range(0, len(table), rows))


def joined_traces(traces: Sequence[Trace]) -> Trace:
    if len(traces) == 1:
        return traces[0]
    events, *arrays = zip(*traces, strict=True)
    return Trace([event for part in events for event in part], *map(np.concatenate, arrays))


def beside(table: Table, more: Table) -> Table:
    """With the columns of `more` as well."""
    values = np.column_stack([table.values, more.values])
    return replace(table, names=(*table.names, *more.names), values=values)


def draw_all(envelope: Envelope, first: int, table: Table, most: int = MOST_BUCKETS) -> None:
    """Add everything in `table`, whose first row is number `first`."""
    derived = _sizes(table)
    for column, cells in table.categories.items():
        for name in _category_names(envelope, column, cells) if column != VERSION else ():
            derived[name] = _floats(cell == name[len(column) + 1 :] for cell in cells)
    names: list[TrackKey] = [*table.names, *derived]
    _add(envelope, first, table, names, [table.values, *derived.values()], most)


def moved_names(moved: Sequence[Feature]) -> list[str]:
    """The features that moved most, and their partners."""
    leading = moved[:_FEATURES_IN_CLOSE_UP]
    return [name for feature in leading for name in (feature.name, feature.partner) if name]


def named_columns(table: Table, names: Sequence[str]) -> Table:
    """A name may also be a category's value, a term or a node."""
    kinds = [] if set(names) <= set(table.names) else list(shares(table))
    values = np.column_stack(
        [table.values[:, :0], *(_values(table, kinds, each) for each in names)]
    )
    return Table(tuple(names), values, times=table.times, dated=table.dated)


def draw_named(envelope: Envelope, first: int, table: Table, names: Sequence[str]) -> None:
    """Add only these features, with their expected ranges."""
    bounds = [bound for name in names for bound in bound_names(name) if bound in table.names]
    found = named_columns(table, list(dict.fromkeys([*names, *bounds])))
    _add(envelope, first, table, list(found.names), [found.values], _CLOSE_UP_BUCKETS)


def close_up(first: int, table: Table, moved: Sequence[Feature]) -> Envelope:
    envelope = Envelope(first)
    draw_named(envelope, first, table, moved_names(moved))
    return envelope


def extend_chart(chart: Envelope, first: int, table: Table, levels: Floats) -> None:
    """Add those of the rows that it lacks."""
    skipped = max(chart.stop - first, 0)
    table, first = table.take(slice(skipped, None)), first + skipped
    names: list[TrackKey] = [*table.names, Track.ALERT_LEVEL]
    _add(chart, first, table, names, [table.values, levels[skipped:]], _CHART_BUCKETS)


def draw_levels(envelope: Envelope, first: int, levels: Floats, most: int = MOST_BUCKETS) -> None:
    envelope.add(first, [Track.ALERT_LEVEL], levels[:, None], most)


def draw_scores(
    envelope: Envelope, first: int, scores: Floats, thresholds: Floats, most: int = MOST_BUCKETS
) -> None:
    envelope.add(first, [Track.SCORE, Track.THRESHOLD], np.column_stack([scores, thresholds]), most)


def _add(
    envelope: Envelope,
    first: int,
    table: Table,
    names: list[TrackKey],
    parts: list[Floats],
    most: int,
) -> None:
    times = np.full(len(table), np.nan) if table.times is None else table.times
    envelope.dated = table.dated
    envelope.add(first, [*names, Track.TIME], np.column_stack([*parts, times]), most)


def _sizes(table: Table) -> dict[str, Floats]:
    sizes = {}
    if table.texts is not None:
        sizes["characters"] = _floats(map(len, table.texts))
    if table.networks is not None:
        sizes["edges"] = _floats(len(network_edges(edges)) for edges in table.networks)
        sizes["nodes"] = _floats(len(set().union(*edges)) for edges in table.networks)
    return sizes


def _category_names(envelope: Envelope, column: str, cells: Sequence[str | None]) -> list[str]:
    """The values drawn so far, then the commonest new ones while there is room."""
    prefix = f"{column}="
    drawn = [name for name in envelope.names if isinstance(name, str) and name.startswith(prefix)]
    common = [prefix + value for value, _ in Counter(filter(None, cells)).most_common()]
    return list(dict.fromkeys(drawn + common))[:_VALUES_OF_A_CATEGORY]


def _values(table: Table, kinds: Sequence[Sequence[Mapping[str, float]]], name: str) -> Floats:
    """A column's numbers, or how much each row has of a category's value, a term or a node."""
    if name in table.names:
        return table.values[:, table.names.index(name)]
    if not kinds:
        return np.full(len(table), np.nan)
    return _floats(sum(part.get(name, 0) for part in row) for row in zip(*kinds, strict=True))


def _floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)
