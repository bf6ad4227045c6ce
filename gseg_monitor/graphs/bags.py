"""Distances between texts, or between networks, as sparse vectors.

A term is known by its CRC-32, so there is no vocabulary to grow and every process agrees. Two
terms are mistaken for each other once in four billion pairs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple
from zlib import crc32

import numpy as np

from gseg_monitor.arrays import Floats, Ints
from gseg_monitor.compiled import kernel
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

    def bag(self, row: int) -> Bag:
        span = slice(*self.spans[row])
        return Bag(self.pool.terms[span], self.pool.weights[span])

    def distances(self, start: int, stop: int) -> Floats:
        block = np.empty((stop - start, len(self) - start))
        for row, out in enumerate(block, start):
            bag_distances(*self.bag(row), *self.pool, self.spans[start:], self.formula, out)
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
    index = _hash_index(terms)
    mask = len(index) - 1
    own = 0.0
    for weight in weights:
        own += _overlap(weight, weight, formula)
    for row in range(len(spans)):
        other = shared = 0.0
        for at in range(spans[row, 0], spans[row, 1]):
            term, weight = pool_terms[at], pool_weights[at]
            other += _overlap(weight, weight, formula)
            cell = term & mask
            while index[cell] >= 0 and terms[index[cell]] != term:
                cell = (cell + 1) & mask
            if index[cell] >= 0:
                shared += _overlap(weights[index[cell]], weight, formula)
        out[row] = _distance(own, other, shared, formula)


@kernel
def _hash_index(terms: Ints) -> Ints:
    """Each term's position, in a hash table so empty that most searches end at once."""
    size = 256
    while size < 8 * len(terms):
        size *= 2
    index = np.empty(size, np.int64)
    for cell in range(size):
        index[cell] = -1
    for position in range(len(terms)):
        cell = terms[position] & (size - 1)
        while index[cell] >= 0:
            cell = (cell + 1) & (size - 1)
        index[cell] = position
    return index


@kernel
def _overlap(a: float, b: float, formula: int) -> float:
    """What a term that two bags hold, with these weights, adds to their likeness."""
    if formula == _MANHATTAN:
        return min(a, b)
    if formula == _HAMMING:
        return 1.0 if a == b else 0.5
    return a * b


@kernel
def _distance(own: float, other: float, shared: float, formula: int) -> float:
    """From the overlap of each bag with itself, and of one with the other."""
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
