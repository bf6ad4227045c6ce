"""Sets a backtest's alerts against the incidents that people know of."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.monitor.events import Event
from gseg_monitor.situations.onsets import seconds_or_row


@dataclass(frozen=True, slots=True)
class Catches:
    """What one run made of the known incidents."""

    delays: dict[Annotation, float | None]
    """From each incident's start to its first alert. None if it was missed."""
    other_pages: int

    @property
    def caught(self) -> list[float]:
        return [delay for delay in self.delays.values() if delay is not None]

    @property
    def f1(self) -> float:
        """A missed incident and another page cost the same."""
        hits = len(self.caught)
        return 2 * hits / (hits + len(self.delays) + self.other_pages) if hits else 0.0


def detected_at(event: Event) -> float:
    return seconds_or_row(event.detected_time, event.detected_index)


def pages(events: Iterable[Event]) -> set[str]:
    """Alerts that began together are one page."""
    return {event.situation or event.incident for event in events if event.is_alert}


def catches(known: Sequence[Annotation], events: Sequence[Event]) -> Catches:
    alerts: defaultdict[str, list[Event]] = defaultdict(list)
    for event in events:
        if event.is_alert:
            alerts[event.incident].append(event)
    delays, useful = {}, set()
    for incident in known:
        found = {name: _delay(incident, alert) for name, alert in alerts.items()}
        hits = {name: delay for name, delay in found.items() if delay is not None}
        delays[incident] = min(hits.values(), default=None)
        useful |= pages(alerts[name][0] for name in hits)
    return Catches(delays, len(pages(events) - useful))


def _delay(known: Annotation, alert: Sequence[Event]) -> float | None:
    """None unless the alert, whose events these are, is about the known incident."""
    first, last = alert[0], alert[-1]
    if not known.covers(first.monitor, first.key):
        return None
    began = seconds_or_row(first.change_time, first.change_index)
    if known.start is None or known.end is None:
        return detected_at(first) - began if known.incident == first.incident else None
    raised = [detected_at(each) for each in alert if each is first or each.kind == "change"]
    ended = detected_at(last) if last.kind == "interval" else math.inf
    # People date an incident by when they noticed it, so an alert may come before its start.
    is_early = known.start - (known.end - known.start) <= raised[0] < known.start <= ended
    if is_early or known.start <= began <= known.end or known.incident == first.incident:
        return raised[0] - known.start
    return next((time - known.start for time in raised if known.start <= time <= known.end), None)
