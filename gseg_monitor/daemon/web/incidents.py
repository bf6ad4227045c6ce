"""Finds stored incidents, for the API and the pages alike."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from gseg_monitor.daemon.web.view import LiveView
from gseg_monitor.monitor.events import SEVERITIES, Event, Severity, Time

IncidentState = Literal["open", "closed"]


@dataclass(frozen=True, slots=True)
class StoredIncident:
    events: Sequence[Event]
    """Oldest first; at least one."""
    is_open: bool
    """Whether it is an alert that has not ended."""

    @property
    def severity(self) -> Severity:
        return max((event.severity for event in self.events), key=SEVERITIES.index)

    @property
    def start(self) -> Time | None:
        return self.events[0].change_time

    @property
    def end(self) -> Time | None:
        return self.events[-1].end_time


@dataclass(frozen=True, slots=True)
class IncidentFilter:
    """`since` and `until` go by the rows' times, and admit what overlaps them."""

    monitor: str | None = None
    key: str | None = None
    since: float | None = None
    until: float | None = None
    state: IncidentState | None = None
    severity: Collection[Severity] = ()
    """Any of these. Without any, all."""

    def admits(self, incident: StoredIncident) -> bool:
        if self.state is not None and incident.is_open != (self.state == "open"):
            return False
        if self.severity and incident.severity not in self.severity:
            return False
        start, end = incident.start, incident.end or incident.events[-1].detected_time
        if self.until is not None and (start is None or _seconds(start) >= self.until):
            return False
        if self.since is None or incident.is_open:
            return True
        return end is not None and _seconds(end) >= self.since


def find_incidents(view: LiveView, wanted: IncidentFilter) -> Iterator[StoredIncident]:
    """The latest to have opened comes first. They are read only as far as they are taken."""
    open_ids = {event.incident for event in view.open_alerts(view.status())}
    history = view.services.store.history
    alerts_only = bool(wanted.severity) and "info" not in wanted.severity
    too_old = set() if wanted.since is None else history.incidents_over_before(wanted.since)
    for incident in history.incident_ids(wanted.monitor, wanted.key, alerts_only):
        if incident not in open_ids and (wanted.state == "open" or incident in too_old):
            continue
        found = StoredIncident(history.events(incident=incident), incident in open_ids)
        if found.events and wanted.admits(found):
            yield found


def _seconds(time: Time) -> float:
    return datetime.fromisoformat(time).timestamp() if isinstance(time, str) else time
