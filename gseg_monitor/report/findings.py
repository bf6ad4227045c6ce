"""An incident, or a change found offline, in the one form that the pages show."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gseg_monitor.common.event_words import is_silence
from gseg_monitor.monitor.diagnosis.summary import describe
from gseg_monitor.monitor.events import SEVERITIES, Event, Feature, Precedent
from gseg_monitor.report.envelope import Envelope
from gseg_monitor.report.incident_facts import (
    incident_facts,
    incident_reason,
    incident_state,
    is_shortfall,
    when,
)
from gseg_monitor.report.series import feature_names
from gseg_monitor.report.wording import epoch_time

_JOINED_NAMED = 3
_EXAMPLE_ROWS_OFF = 16
"""The memory of an earlier change may place it so many rows from where its event did."""


@dataclass(frozen=True, slots=True)
class Finding:
    """What a page says of one change. `shaded` are its first row and the first after it."""

    key: str | None
    tone: str
    """A severity, which sets the colour."""
    label: str
    when: str
    shaded: tuple[int, int]
    strength: float
    """Ranks findings of one tone, on the scale of -log10 p."""
    facts: Sequence[tuple[str, str]]
    features: Sequence[Feature]
    close_up: Envelope | None = None
    state: str | None = None
    """For an incident: that it is open, or how it ended."""
    summary: str | None = None
    """In place of the words for `features`."""
    reason: str | None = None
    """For an incident: why it is an alert, or is none."""
    compared: tuple[str, str] = ("Before", "After")
    """What to call each feature's `before` and `after`."""
    events: Sequence[Event] = ()
    """For an incident: all of them, oldest first."""
    is_open: bool = False
    number: int | None = None
    link: str | None = None
    """The page that shows it gives it these two."""

    @property
    def times(self) -> tuple[float, float] | None:
        """When an incident began, and when it ended or was last heard of. None without dates."""
        if not self.events:
            return None
        last = self.events[-1]
        start, stop = epoch_time(last.change_time), epoch_time(last.end_time or last.detected_time)
        return None if start is None or stop is None else (start, stop)

    @property
    def usual(self) -> Mapping[str, tuple[float, float]]:
        """The features' ranges when it began, where they are known."""
        return {
            each.name: each.usual for each in self.features if each.usual and each.aspect == "level"
        }

    @property
    def examples(self) -> Sequence[Precedent]:
        """The earlier changes that make it routine."""
        known = [event.examples for event in self.events if event.examples]
        return known[-1] if known and self.is_routine else ()

    def example_among(self, example: Precedent, others: Iterable["Finding"]) -> "Finding | None":
        """The finding of the same stream that tells of that earlier change, if one does."""
        for other in others:
            start, stop = other.shaded
            is_earlier = start < self.shaded[0]
            if is_earlier and start - _EXAMPLE_ROWS_OFF <= example.index < stop + _EXAMPLE_ROWS_OFF:
                return other
        return None

    @property
    def is_routine(self) -> bool:
        return self.tone == "info"

    @property
    def headline(self) -> str:
        return self.summary or headline(self.features)

    @property
    def rank(self) -> tuple[int, float]:
        """Sorts the most important first."""
        return -SEVERITIES.index(self.tone), -self.strength


def headline(features: Sequence[Feature]) -> str:
    return describe(features) or "no single feature stands out"


def what_happened(event: Event) -> str:
    """A change in the monitor's own words, without the clause that says when it began."""
    words = event.summary.partition(", ")[2] if event.kind == "change" and event.features else ""
    return words.removesuffix(".") or headline(event.features)


def leading_event(events: Sequence[Event]) -> Event:
    """The event that describes an incident best: the latest on what first made it so severe."""
    changes = [event for event in events if event.kind == "change"] or [events[-1]]
    severest = max(changes, key=lambda event: SEVERITIES.index(event.severity))
    cause = [feature.name for feature in severest.features[:1]]
    return [e for e in changes if [feature.name for feature in e.features[:1]] == cause][-1]


def _all_features(events: Sequence[Event], lead: Event) -> list[Feature]:
    """The leading event's, then those that only other events name, as they last did."""
    named = {feature.name for feature in lead.features}
    changes = (e for e in events if e.kind == "change" and e.is_alert == lead.is_alert)
    others = {f.name: f for event in changes for f in event.features if f.name not in named}
    return [*lead.features, *others.values()]


def incident_finding(
    events: Sequence[Event], close_up: Envelope | None = None, *, is_open: bool = False
) -> Finding:
    """`events` belong to one incident and come oldest first."""
    last, lead = events[-1], leading_event(events)
    stop = last.end_index or last.detected_index + 1
    silent, features = is_silence(lead.incident), _all_features(events, lead)
    joined = [feature.name for feature in features[len(lead.features) :]]
    also = f"; also {', '.join(joined[:_JOINED_NAMED])}" if joined else ""
    return Finding(
        key=lead.key,
        tone=last.severity,
        label=last.severity,
        when=when(last),
        shaded=(last.change_index, stop),
        strength=max(-lead.log10_p, _contrast(close_up, last) if close_up else 0),
        facts=incident_facts(events, lead, is_open),
        features=() if silent else features,
        close_up=close_up,
        state=incident_state(last, is_open),
        summary=lead.summary if silent else what_happened(lead) + also,
        reason=incident_reason(events, lead),
        compared=("Usually", "This time") if is_shortfall(lead) else ("Before", "After"),
        events=events,
        is_open=is_open,
    )


@dataclass(frozen=True, slots=True)
class FindingGroup:
    """The incidents of one situation: the likeliest origin first, then as they began."""

    findings: Sequence[Finding]
    origin: Finding | None
    """None for a lone stream, and if the origin's own incident is not among them."""
    evidence: str | None

    @property
    def name(self) -> str:
        """Stays the same as others join."""
        events = self.findings[0].events
        return situation_of(events) or events[0].incident

    @property
    def is_open(self) -> bool:
        return any(finding.is_open for finding in self.findings)

    @property
    def tone(self) -> str:
        return min(self.findings, key=lambda finding: finding.rank).tone


def by_situation(findings: Iterable[Finding]) -> list[FindingGroup]:
    """In the order of their first findings. One without a situation is a group of its own."""
    members: dict[str | int, list[Finding]] = defaultdict(list)
    for place, finding in enumerate(findings):
        members[situation_of(finding.events) or place].append(finding)
    return [_group(each) for each in members.values()]


def situation_of(events: Sequence[Event]) -> str | None:
    return next((event.situation for event in reversed(events) if event.situation), None)


def _group(findings: list[Finding]) -> FindingGroup:
    ranking = [event for each in findings for event in each.events if event.origin]
    if not ranking or len({(event.monitor, event.key) for event in ranking}) == 1:
        return FindingGroup(findings, None, None)
    newest = max(reversed(ranking), key=lambda event: epoch_time(event.detected_time) or 0)
    in_order = sorted(findings, key=lambda each: each.times or each.shaded)
    named = (f for f in in_order if (f.events[0].key or f.events[0].monitor) == newest.origin)
    origin = next(named, None)
    in_order.sort(key=lambda each: each is not origin)
    return FindingGroup(in_order, origin, newest.origin_evidence)


def _contrast(close_up: Envelope, last: Event) -> float:
    """How far the incident's rows lie from those before, as a rough -log10 p.

    An alert is raised as soon as the threshold is reached, so its own p-value hardly tells a huge
    change from a false alarm. The rows that came afterwards do.
    """
    start = (last.change_index - close_up.start) // close_up.width
    stop = ((last.end_index or close_up.stop) - close_up.start) // close_up.width
    strongest = 0.0
    for name in feature_names(close_up):
        means = close_up.series(name)[1]
        before, during = (part[~np.isnan(part)] for part in np.split(means[:stop], [max(start, 0)]))
        if len(before) > 1 and len(during):
            with np.errstate(all="ignore"):
                noise = np.concatenate([before - before.mean(), during - during.mean()]).var()
                squared = (during.mean() - before.mean()) ** 2 / noise
            strongest = np.fmax(strongest, squared / (1 / len(before) + 1 / len(during)))
    return float(strongest / (2 * np.log(10)))


class IncidentTally(Counter[str]):
    """How many incidents there were of each severity. Each counts once, by its highest."""

    def __init__(self) -> None:
        super().__init__()
        self._open: dict[str, str] = {}

    def count(self, event: Event) -> None:
        earlier = self._open.pop(event.incident, None)
        if earlier is not None:
            self[earlier] -= 1
        if earlier is not None or event.opens_incident:
            self[event.severity] += 1
        if event.kind == "change":
            self._open[event.incident] = event.severity
