"""Events as rows of a table."""

import heapq
from collections import defaultdict
from collections.abc import Iterable

from gseg_monitor.cli.listing import Listing
from gseg_monitor.common.event_words import OUTCOMES, REASONS
from gseg_monitor.monitor.events import Event
from gseg_monitor.report.findings import what_happened
from gseg_monitor.report.wording import moment, p_value, span
from gseg_monitor.situations.onsets import seconds_or_row


def by_time(events: Iterable[Event]) -> list[Event]:
    """Each stream's events keep their order, even where its times run backwards."""
    streams: defaultdict[tuple[str, str], list[Event]] = defaultdict(list)
    for event in events:
        streams[event.monitor, event.key or ""].append(event)
    ordered = (streams[name] for name in sorted(streams))
    return list(
        heapq.merge(*ordered, key=lambda e: seconds_or_row(e.detected_time, e.detected_index))
    )


def event_listing(**more_widths: int) -> Listing:
    return Listing({"SEVERITY": 8, "EVENT": 8, "ROWS": 11, "P": 7} | more_widths, "WHAT HAPPENED")


def list_event(listing: Listing, event: Event, **more_cells: str) -> None:
    start, end = event.change_index, event.end_index
    cells = {
        "SEVERITY": event.severity,
        "KEY": event.key,
        "EVENT": event.kind,
        "BEGAN": None if event.change_time is None else moment(event.change_time),
        "ROWS": f"{start}-{'' if end is None else end}",
        "DELAY": str(event.detected_index + 1 - (end or start)),
        "P": p_value(event.log10_p),
    }
    sentence = what_happened(event)
    if end is not None:
        lasted = span(start, event.change_time, end, event.end_time)
        outcome = OUTCOMES["accepted"] + "," if event.ending == "accepted" else "back to normal"
        ended = f"{outcome} after {lasted}"
        sentence = f"{ended} in which {sentence}" if event.opens_incident else ended
    if not event.is_alert and event.reason in REASONS:
        sentence += f"; no alert, as {REASONS[event.reason]}"
    if event.annotation:
        sentence += f" (annotation {event.annotation})"
    if event.origin_evidence and end is None:
        sentence += f"; likeliest origin: {event.origin_evidence}"
    listing.add(cells | more_cells, sentence, event.severity)
