"""Which release is behind each row: of the versions that are running, the last to have appeared.

So a rolling deploy is one change, at its first new pod. A rollback is another: when the old
version returns, or, if it never left, when the new one has gone.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Flags
from gseg_monitor.sources.prometheus.api import promql_duration
from gseg_monitor.sources.prometheus.promql import ParsedQuery, spell_label
from gseg_monitor.sources.prometheus.queries import Query

_GONE_AFTER_MS = 120_000
"""A version outlasts its samples by this long, so a restart or a missed scrape is no deploy."""
_FORGOTTEN_AFTER_MS = 86_400_000
"""A stream without any version for this long leaves the position."""


class Running(NamedTuple):
    seen_ms: int
    versions: Sequence[str]
    """In the order in which they appeared."""


def running_versions_query(
    queries: Sequence[Query], stated: str | None, labels: Sequence[str], step_ms: int
) -> str:
    """PromQL with a series for each stream and running version. `labels` name the two.

    It reads the queries' own metrics, since the queries may sum the version away.
    """
    window, step = promql_duration(max(_GONE_AFTER_MS, step_ms)), promql_duration(step_ms)
    ranges = set()
    for query in () if stated else queries:
        ranges |= {f"{query.scraped_series(each)}[{window}]" for each in query.parsed.selectors}
        if (written := ParsedQuery(query.options.query)).has_own_labels:
            ranges.add(f"({written.text}\n)[{window}:{step}]")
    by = ",".join(map(spell_label, labels))
    chosen = [f"({stated}\n)[{window}:{step}]"] if stated else sorted(ranges)
    return " or ".join(f"count by ({by}) (count_over_time({each}))" for each in chosen)


class VersionTracker:
    """Follows each stream from page to page. Where pages are cut makes no difference."""

    def __init__(self, stored: Mapping[str, Running]) -> None:
        self._running = {stream: Running(*each) for stream, each in stored.items()}

    def stored(self, next_ms: int) -> dict[str, Running]:
        oldest = next_ms - _FORGOTTEN_AFTER_MS
        self._running = {key: each for key, each in self._running.items() if each.seen_ms >= oldest}
        return dict(self._running)

    def follow(self, stream: str, present: Mapping[str, Flags], steps: range) -> list[str | None]:
        """The version at each step. One at which none is present keeps that of the step before."""
        names = sorted(present, key=_in_numeric_order)
        flags = np.array([present[name] for name in names], bool).reshape(-1, len(steps))
        turns = 1 + np.flatnonzero((flags[:, 1:] != flags[:, :-1]).any(axis=0))
        seen_ms, running = self._running.get(stream, (0, ()))
        versions: list[str | None] = []
        for start, stop in pairwise([0, *turns.tolist(), len(steps)]):
            if now := [name for name, flag in zip(names, flags[:, start], strict=True) if flag]:
                known = running if steps[start] - seen_ms <= _FORGOTTEN_AFTER_MS else ()
                running = list(dict.fromkeys([*(name for name in known if name in now), *now]))
                seen_ms = steps[stop - 1]
                self._running[stream] = Running(seen_ms, running)
            versions += [
                running[-1] if running and step - seen_ms <= _FORGOTTEN_AFTER_MS else None
                for step in steps[start:stop]
            ]
        return versions


def _in_numeric_order(version: str) -> str:
    """Of two that are first seen together, 1.10 is taken to be newer than 1.9."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), version)
