"""Changes, and how a list of candidates is thinned to those that stand."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple

from gseg_monitor.scans.results import format_p

_MAX_SETTLING_ROUNDS = 4


@dataclass(frozen=True, slots=True, repr=False)
class Change:
    location: int
    """The first row after the change."""
    score: float
    log10_p: float
    """Adjusted for the whole search. Still ranks changes where `p_value` underflows to zero."""
    test: Literal["graph", "trend"]
    """Which gave the evidence. The score of `trend` is twice a log likelihood ratio."""

    @property
    def p_value(self) -> float:
        return float(10.0**self.log10_p)

    def to_dict(self) -> dict[str, Any]:
        return {
            "location": self.location,
            "score": self.score,
            "p_value": self.p_value,
            "log10_p": self.log10_p,
            "test": self.test,
        }

    def __repr__(self) -> str:
        return f"<Change at row {self.location}, p = {format_p(self.log10_p)}>"


class Changes(list[Change]):
    """A list that also tells whether the rows were found to drift or to depend on each other."""

    def __init__(self, changes: Iterable[Change] = (), *, dependent: bool = False) -> None:
        super().__init__(changes)
        self.dependent = dependent


class Verdict(NamedTuple):
    """The best location within a stretch of rows, and the change there if it stands."""

    location: int
    strength: float
    change: Change | None = None


Judge = Callable[[int, int], Verdict]
"""Given the start and stop of a stretch."""


def thinned(candidates: Iterable[int], start: int, stop: int, judge: Judge) -> list[Change]:
    """Move each candidate to the best place between its neighbours, and drop those that fail.

    A failing candidate stays while a weaker one is next to it, as that one may be what hides it.
    """
    judge, cuts, settling = cache(judge), [start, *candidates, stop], 0
    while True:
        before, verdicts = cuts.copy(), []
        for i in range(1, len(cuts) - 1):
            verdicts.append(judge(cuts[i - 1], cuts[i + 1]))
            cuts[i] = verdicts[-1].location
        standing = [verdict.change for verdict in verdicts if verdict.change]
        if len(standing) < len(verdicts):
            cuts = [start, *_without_weakest(verdicts), stop]
        elif cuts == before or (settling := settling + 1) > _MAX_SETTLING_ROUNDS:
            return standing


def _without_weakest(verdicts: list[Verdict]) -> list[int]:
    strengths = [math.inf, *(math.inf if v.change else v.strength for v in verdicts), math.inf]
    return [
        verdict.location
        for i, verdict in enumerate(verdicts, 1)
        if not strengths[i - 1] > strengths[i] <= strengths[i + 1]
    ]
