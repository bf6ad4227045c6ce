"""An incident, or a change found offline, in the one form that the pages show."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from gseg_monitor.monitor.events import SEVERITIES, Event, Feature
from gseg_monitor.monitor.summary import describe
from gseg_monitor.report.envelope import Envelope
from gseg_monitor.report.wording import counted, number, p_value, place, row_range


@dataclass(frozen=True, slots=True)
class Finding:
    key: str | None
    tone: str
    """A severity, which sets the colour."""
    label: str
    when: str
    shaded: tuple[int, int]
    log10_p: float
    facts: Sequence[tuple[str, str]]
    features: Sequence[Feature]
    close_up: Envelope | None = None

    @property
    def headline(self) -> str:
        return headline(self.features)

    @property
    def rank(self) -> tuple[int, float]:
        """Sorts the most important first."""
        return -SEVERITIES.index(self.tone), self.log10_p


def headline(features: Sequence[Feature]) -> str:
    return describe(features) or "no single feature stands out"


def leading_event(events: Sequence[Event]) -> Event:
    """The event that describes an incident best: the last that raised it, else its end."""
    return next((event for event in reversed(events) if event.kind == "change"), events[-1])


def incident_finding(events: Sequence[Event], close_up: Envelope | None = None) -> Finding:
    """`events` belong to one incident and come oldest first."""
    first, last, lead = events[0], events[-1], leading_event(events)
    delay = counted(first.detected_index - last.change_index + 1, "row")
    facts = [
        ("Began", place(last.change_index, last.change_time)),
        ("Plausible start", row_range(*last.region)),
        ("Noticed", f"{place(first.detected_index, first.detected_time)}, after {delay}"),
        (
            "Ended",
            "no end seen" if last.end_index is None else place(last.end_index, last.end_time),
        ),
        ("Evidence", evidence(lead.score, lead.threshold, lead.log10_p)),
        ("Incident", lead.incident),
    ]
    return Finding(
        key=lead.key,
        tone=last.severity,
        label=last.severity,
        when=place(last.change_index, last.change_time),
        shaded=(last.change_index, last.end_index or last.detected_index + 1),
        log10_p=min(event.log10_p for event in events),
        facts=facts,
        features=lead.features,
        close_up=close_up,
    )


def evidence(score: float, threshold: float | None, log10_p: float) -> str:
    against = "" if threshold is None else f" against a threshold of {number(threshold)}"
    return f"score {number(score)}{against}, p = {p_value(log10_p)}"


def count_incident(incidents: Counter[str], event: Event) -> None:
    """An incident counts once, by its final severity. Only a routine one can grow more severe."""
    if event.opens_incident:
        incidents[event.severity] += 1
    elif event.kind == "change":
        incidents.update({"info": -1, event.severity: 1})
