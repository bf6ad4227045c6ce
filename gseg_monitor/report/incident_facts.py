"""What the pages say about an incident beside its chart."""

from collections.abc import Sequence

from gseg_monitor.common.event_words import REASONS, is_silence, outcome_words
from gseg_monitor.monitor.events import Event
from gseg_monitor.report.wording import moment, number, p_value, place, row_range, span


def incident_state(last: Event, is_open: bool) -> str:
    """`last` is the incident's latest event."""
    if last.ending:
        return outcome_words(last.ending, last.incident)
    return "open" if is_open else "no end seen"


def when(event: Event) -> str:
    if is_silence(event.incident):  # Its times are the daemon's, and belong to no row.
        return f"{moment(event.change_time or 0)} UTC"
    return place(event.change_index, event.change_time)


def incident_reason(events: Sequence[Event], lead: Event) -> str | None:
    """Why it is an alert, or is none. That it has escalated does not say so."""
    first = _first_alert(events)
    if lead.reason == "escalated" and first is not lead and first.reason in REASONS:
        return f"{REASONS[first.reason]}, and {REASONS[lead.reason]}"
    return REASONS.get(lead.reason or "")


def is_shortfall(event: Event) -> bool:
    """Whether something usual failed to happen. Its features' `before` is then what was due."""
    return event.reason == "unusual_time" and not any(each.usual for each in event.features)


def _first_alert(events: Sequence[Event]) -> Event:
    return next((event for event in events if event.is_alert), events[0])


def incident_facts(events: Sequence[Event], lead: Event, is_open: bool) -> list[tuple[str, str]]:
    first, last = _first_alert(events), events[-1]
    facts = {"Why": incident_reason(events, lead), "Began": when(last)}
    if not is_silence(lead.incident):
        delay = span(
            last.change_index, last.change_time, first.detected_index + 1, first.detected_time
        )
        facts["Plausible start"] = row_range(*last.region)
        facts["Noticed"] = f"{place(first.detected_index, first.detected_time)}, after {delay}"
    facts["State"] = incident_state(last, is_open)
    if last.end_index is not None:
        lasted = span(last.change_index, last.change_time, last.end_index, last.end_time)
        facts["State"] = f"{facts['State']}, after {lasted}"
        if not is_silence(lead.incident):
            caption = "Accepted" if last.ending == "accepted" else "Ended"
            facts[caption] = place(last.end_index, last.end_time)
    if lead.reason in (None, "significant"):  # Otherwise the scan's score did not decide.
        facts["Evidence"] = evidence(lead.score, lead.threshold, lead.log10_p)
    facts["Follows deploy"] = next((event.deploy for event in events if event.deploy), None)
    facts["Incident"] = lead.incident
    return [(name, fact) for name, fact in facts.items() if fact]


def evidence(score: float, threshold: float | None, log10_p: float) -> str:
    against = "" if threshold is None else f" against a threshold of {number(threshold)}"
    return f"score {number(score)}{against}, p = {p_value(log10_p)}"
