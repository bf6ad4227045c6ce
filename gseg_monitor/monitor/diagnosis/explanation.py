"""What moved between two stretches of rows: levels, spreads, relations, terms and nodes."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gseg_monitor.common.arrays import SMALLEST_FLOAT, Floats
from gseg_monitor.common.numbers import rounded
from gseg_monitor.graphs.terms import network_edges, term_frequencies
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.diagnosis.numeric import Evidence, numeric_evidence
from gseg_monitor.monitor.events import MAX_FEATURES, Feature
from gseg_monitor.tables.table import Network, Table

_MOST_TERMS = 500
"""Only the commonest are compared, which bounds the work and the chance of a fluke."""
_RowShares = Sequence[Mapping[str, float]]


def what_moved(
    before: Table, after: Table, typical_shifts: Floats | None = None
) -> tuple[Feature, ...]:
    """Most important first. `typical_shifts` is how far each numeric column ordinarily moves."""
    with np.errstate(all="ignore"):  # Squares of the tiniest numbers underflow.
        found = [*numeric_evidence(before, after, typical_shifts)]
    for earlier, later in zip(shares(before), shares(after), strict=True):
        found += _share_evidence(earlier, later)
    found.sort(key=lambda evidence: (-evidence[0], evidence[1].name))
    # The strongest is named however weak it is, and any other if it is clear and not far weaker.
    clear, strongest = constants.CLEAR_NOISE, found[0][0] if found else 0
    least = min(max(strongest * constants.LEAST_PART, clear), 2 * clear)
    named: dict[str, Feature] = {}
    for strength, feature in found:
        if len(named) < MAX_FEATURES and (strength >= least or not named):
            named.setdefault(feature.name, feature)
    return tuple(named.values())


def shares(table: Table) -> Iterator[_RowShares]:
    """For each category, the text and the network: every row's items and their amounts."""
    for column, cells in sorted(table.categories.items()):
        yield [{} if cell is None else {f"{column}={cell}": 1.0} for cell in cells]
    if table.texts is not None:
        yield [term_frequencies(text) for text in table.texts]
    if table.networks is not None:
        yield [_degrees(network) for network in table.networks]


def _degrees(network: Network) -> dict[str, float]:
    edges = network_edges(network)
    degrees = Counter(f"edges of {node}" for edge in edges for node in edge)
    return {"edges": len(edges), **degrees}


def _share_evidence(before: _RowShares, after: _RowShares) -> Evidence:
    """Compare the mean share of each item. A row that lacks an item has a share of zero."""
    totals: dict[str, float] = {}
    for rows in (before, after):
        for row in rows:
            for name, share in row.items():
                totals[name] = totals.get(name, 0) + share / len(rows)
    names = sorted(totals, key=lambda name: (-totals[name], name))[:_MOST_TERMS]
    earlier, later = (
        np.array([[row.get(name, 0.0) for name in names] for row in rows])
        for rows in (before, after)
    )
    was, now = earlier.mean(axis=0), later.mean(axis=0)
    error = np.vstack([earlier, later]).std(axis=0) * math.sqrt(1 / len(before) + 1 / len(after))
    evidence = abs(now - was) / (error + constants.SMALLEST_SHARE * was + SMALLEST_FLOAT)
    for place in np.argsort(-evidence, kind="stable")[:MAX_FEATURES]:
        yield evidence[place], Feature(names[place], rounded(was[place]), rounded(now[place]))
