"""Distances between texts, or between networks, as sparse vectors.

A term is known by its CRC-32, so there is no vocabulary to grow and every process agrees. Two
terms are mistaken for each other once in four billion pairs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple
from zlib import crc32

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints
from gseg_monitor.compiled.decorators import kernel, lean_kernel
from gseg_monitor.errors import InputError
from gseg_monitor.graphs.metrics import NETWORK_METRICS
from gseg_monitor.graphs.points import Points
from gseg_monitor.graphs.terms import network_edges, term_frequencies
from gseg_monitor.tables.table import Network

_EUCLIDEAN, _MANHATTAN, _COSINE, _HAMMING, _NORMALIZED = range(5)
_FORMULAS = {
    "euclidean": _EUCLIDEAN,
    "manhattan": _MANHATTAN,
    "cosine": _COSINE,
    "hamming": _HAMMING,
    "edges": _HAMMING,
    "normalized_edges": _NORMALIZED,
}


class Bag(NamedTuple):
    """One row's terms, in rising order, and their weights."""

    terms: Ints
    weights: Floats

    def part(self, start: int, stop: int) -> "Bag":
        return Bag(self.terms[start:stop], self.weights[start:stop])


def text_bag(text: str) -> Bag:
    return _bag(term_frequencies(text))


def network_bag(network: Network) -> Bag:
    return _bag({f"{a}\0{b}": 1.0 for a, b in network_edges(network)})


def _bag(weights: Mapping[str, float]) -> Bag:
    coded = {crc32(term.encode(errors="surrogatepass")): w for term, w in weights.items()}
    terms = sorted(coded)
    return Bag(np.array(terms, np.int64), np.array([coded[term] for term in terms], np.float64))


def bag_formula(metric: str | None, *, networks: bool) -> int:
    """The code of `metric` for `bag_distances`, if it suits this kind of row."""
    suitable = [name for name in _FORMULAS if networks or name not in NETWORK_METRICS]
    metric = metric or ("normalized_edges" if networks else "euclidean")
    if metric not in suitable:
        rows = "networks" if networks else "texts"
        raise InputError(f"metric {metric} cannot compare {rows}; use {', '.join(suitable)}")
    return _FORMULAS[metric]


@dataclass(frozen=True, eq=False)
class Bags(Points):
    pool: Bag
    """Every bag, end to end."""
    spans: Ints
    """Where each row's bag starts and stops in the pool."""
    formula: int

    @classmethod
    def of(cls, bags: Sequence[Bag], formula: int) -> "Bags":
        pool = Bag(np.concatenate([b.terms for b in bags]), np.hstack([b.weights for b in bags]))
        ends = np.cumsum([0, *(len(bag.terms) for bag in bags)])
        return cls(pool, np.column_stack([ends[:-1], ends[1:]]), formula)

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: slice | Ints) -> "Bags":
        return replace(self, spans=np.ascontiguousarray(self.spans[rows]))

    def distances(self, start: int, stop: int) -> Floats:
        block = np.empty((stop - start, len(self) - start))
        for row, out in enumerate(block, start):
            bag = self.pool.part(*self.spans[row])
            bag_distances(*bag, *self.pool, self.spans[start:], self.formula, out)
        return block


@kernel
def bag_distances(
    terms: Ints,
    weights: Floats,
    pool_terms: Ints,
    pool_weights: Floats,
    spans: Ints,
    formula: int,
    out: Floats,
) -> None:
    """Fill `out` with the distances from one bag to each span of a pool."""
    cell_terms, cell_weights = _hash_table(terms, weights)
    own = 0.0
    for weight in weights:
        own += _overlap(weight, weight, formula)
    for row in range(len(spans)):
        other = shared = 0.0
        other_terms = pool_terms[spans[row, 0] : spans[row, 1]]
        other_weights = pool_weights[spans[row, 0] : spans[row, 1]]
        for at in range(len(other_terms)):
            weight = other_weights[at]
            other += _overlap(weight, weight, formula)
            shared += _overlap(cell_weights[_find(cell_terms, other_terms[at])], weight, formula)
        out[row] = _distance(own, other, shared, formula)


@kernel
def _hash_table(terms: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Open addressing, and sparse so that collisions are rare. An empty cell holds the term -1."""
    size = 1024
    while size < 16 * len(terms):
        size *= 2
    cell_terms, cell_weights = np.empty(size, np.int64), np.empty(size)
    for cell in range(size):
        cell_terms[cell], cell_weights[cell] = -1, 0.0
    for at in range(len(terms)):
        cell = _find(cell_terms, terms[at])
        cell_terms[cell], cell_weights[cell] = terms[at], weights[at]
    return cell_terms, cell_weights


@lean_kernel
def _find(cell_terms: Ints, term: int) -> int:
    """The cell that holds `term`, or else an empty one."""
    cell = term & len(cell_terms) - 1
    # One comparison covers both a match and an empty cell, which saves a mispredicted branch.
    while cell_terms[cell] ^ term > 0:
        cell = cell + 1 & len(cell_terms) - 1
    return cell


@lean_kernel
def _overlap(a: float, b: float, formula: int) -> float:
    """What a term with these weights adds to the similarity of two bags. `b` is above 0."""
    if formula == _MANHATTAN:
        return min(a, b)
    if formula == _HAMMING:
        return 0.5 * (a == b) + 0.5 * (a > 0)
    return a * b


@lean_kernel
def _distance(own: float, other: float, shared: float, formula: int) -> float:
    """The distance, from each bag's overlap with itself and the overlap between the two."""
    apart = max(own + other - 2 * shared, 0.0)
    if apart == 0:
        return 0.0
    if formula == _EUCLIDEAN:
        return float(apart**0.5)
    if formula == _COSINE:
        return max(float(1 - shared / (own * other) ** 0.5), 0.0) if shared else 1.0
    if formula == _NORMALIZED:
        # An empty network counts as one edge here, or it would be infinitely far from all.
        return float(apart / (max(own, 1.0) * max(other, 1.0)) ** 0.5)
    return apart
