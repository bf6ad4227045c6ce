"""What people have told this stream, and the incidents that they may tell it about."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.common.arrays import Floats

_MOST_INCIDENTS = 100
_MOST_VERSIONS = 200
"""So many of the latest are remembered, beside the incidents that an annotation names."""


class Deploy(NamedTuple):
    moment: float
    text: str
    annotation: str | None = None


@dataclass(slots=True)
class PastIncident:
    start: float
    end: float = math.inf
    moves: dict[str, tuple[float, float]] = field(default_factory=dict)
    """For each way in which a feature moved: how far, and for how many rows."""


@dataclass(slots=True)
class Knowledge:
    """Times are *moments*: the rows' own times, or their numbers if they have none."""

    annotations: dict[str, Annotation] = field(default_factory=dict)
    version: str | None = None
    releases: list[Deploy] = field(default_factory=list)
    """The deploys that showed as a new version."""
    incidents: dict[str, PastIncident] = field(default_factory=dict)
    is_news: bool = False
    """Whether the stream has yet to act on a change to the annotations."""
    is_about_the_past: bool = False
    """Whether that change concerns rows that it has already learnt."""

    def of_kind(self, kind: str) -> Iterator[Annotation]:
        return (each for each in self.annotations.values() if each.kind == kind)

    def concerns(self, annotation: Annotation) -> bool:
        """Not a mark that waits for its incident: a refit for it could change that very alert."""
        has_span = annotation.kind == "incident" and annotation.start is not None
        return has_span or annotation.incident is None or annotation.incident in self.incidents

    def note_version(self, version: str, moment: float) -> None:
        if self.version is not None:
            self.releases = [*self.releases[1 - _MOST_VERSIONS :], Deploy(moment, version)]
        self.version = version

    def note_incident(self, incident: str, start: float) -> PastIncident:
        if incident not in self.incidents:
            named = {each.incident for each in self.annotations.values()}
            for old in [each for each in self.incidents if each not in named][:-_MOST_INCIDENTS]:
                del self.incidents[old]
            self.incidents[incident] = PastIncident(start)
            if incident in named:
                self.is_news = self.is_about_the_past = True
        return self.incidents[incident]

    def deploys(self) -> list[Deploy]:
        told = (
            Deploy(each.start, each.text or "a new release", each.id)
            for each in self.of_kind("deploy")
            if each.start is not None
        )
        return sorted([*self.releases, *told], key=lambda each: each[:2])

    def planned_during(self, start: float, end: float) -> tuple[str, float] | None:
        """Of the planned work that overlaps these moments, the id and end of the last to end."""
        ends = [
            (until, each.id)
            for each in self.of_kind("planned")
            for _, until in _occurrences(each, start, end)
        ]
        return max(ends)[::-1] if ends else None

    def real_spans(self) -> Floats:
        """The start and end of each incident that a person has confirmed."""
        spans = []
        for each in self.of_kind("incident"):
            if past := self.incidents.get(each.incident or ""):
                spans.append((past.start, past.end))
            elif each.start is not None and each.end is not None:
                spans.append((each.start, each.end))
        return np.array(spans).reshape(-1, 2)

    def unlearnt(self, since: float, now: float, warm_up: float, with_incidents: bool) -> Floats:
        """The spans from which nothing is to be learnt. `warm_up` is how long a deploy's lasts."""
        works, real = self.of_kind("planned"), self.real_spans() if with_incidents else ()
        spans = [span for each in works for span in _occurrences(each, since, now)]
        spans += [(each.moment, each.moment + warm_up) for each in self.deploys()]
        found = np.array([*spans, *real]).reshape(-1, 2)
        return found[(found[:, 1] >= since) & (found[:, 0] <= now)]


def _occurrences(work: Annotation, start: float, end: float) -> Iterator[tuple[float, float]]:
    while (span := work.span_after(start)) and span[0] <= end:
        yield span
        start = span[1]
