"""What can be drawn of a table: its numbers, and measures of its categories, texts and networks."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from gseg_monitor.arrays import Floats
from gseg_monitor.graphs.terms import network_edges, term_frequencies
from gseg_monitor.monitor.events import Feature
from gseg_monitor.report.envelope import MOST_BUCKETS, Envelope, Name, Track
from gseg_monitor.tables.table import Table

_VALUES_OF_A_CATEGORY = 4
_FEATURES_IN_CLOSE_UP = 4
_CLOSE_UP_BUCKETS = 500


def draw_all(envelope: Envelope, first: int, table: Table, most: int = MOST_BUCKETS) -> None:
    """Add everything in `table`, whose first row is number `first`."""
    derived = _sizes(table)
    for column, cells in table.categories.items():
        for name in _category_names(envelope, column, cells):
            derived[name] = _floats(cell == name[len(column) + 1 :] for cell in cells)
    names: list[Name] = [*table.names, *derived]
    _add(envelope, first, table, names, [table.values, *derived.values()], most)


def draw_moved(envelope: Envelope, first: int, table: Table, moved: Sequence[Feature]) -> None:
    """Add only the features that moved most, and their partners."""
    leading = moved[:_FEATURES_IN_CLOSE_UP]
    wanted = [name for feature in leading for name in (feature.name, feature.partner) if name]
    rows = _shares(table)
    found = {
        name: table.values[:, table.names.index(name)]
        if name in table.names
        else _floats(row.get(name, 0) if row else np.nan for row in rows)
        for name in wanted
    }
    _add(envelope, first, table, list(found), list(found.values()), _CLOSE_UP_BUCKETS)


def close_up(first: int, table: Table, moved: Sequence[Feature]) -> Envelope:
    envelope = Envelope(first)
    draw_moved(envelope, first, table, moved)
    return envelope


def draw_scores(
    envelope: Envelope, first: int, scores: Floats, thresholds: Floats, most: int = MOST_BUCKETS
) -> None:
    envelope.add(first, [Track.SCORE, Track.THRESHOLD], np.column_stack([scores, thresholds]), most)


def _add(
    envelope: Envelope, first: int, table: Table, names: list[Name], parts: list[Floats], most: int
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


def _shares(table: Table) -> list[dict[str, float]]:
    """For each row, its categories' values, terms and nodes, by the names that events give them."""
    rows: list[dict[str, float]] = [{} for _ in range(len(table))]
    for column, cells in table.categories.items():
        for row, cell in zip(rows, cells, strict=True):
            row[f"{column}={cell}"] = 1
    for row, text in zip(rows, table.texts or (), strict=False):
        row |= term_frequencies(text)
    for row, edges in zip(rows, map(network_edges, table.networks or ()), strict=False):
        row |= Counter(f"edges of {node}" for edge in edges for node in edge)
        row["edges"] = len(edges)
    return rows


def _floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)
