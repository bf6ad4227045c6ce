"""The daemon as one request for a page sees it."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args
from urllib.parse import quote, urlencode

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.common.event_words import REASONS
from gseg_monitor.daemon.health.finder import EMPTY_ROWS
from gseg_monitor.daemon.processing.stream import Stream
from gseg_monitor.daemon.status import StreamStatus
from gseg_monitor.daemon.web.view import LiveView
from gseg_monitor.monitor.events import Event
from gseg_monitor.report.findings import Finding, incident_finding
from gseg_monitor.report.overview import StreamState
from gseg_monitor.report.pages import render
from gseg_monitor.report.recording import unannounced_deploys
from gseg_monitor.tables.table import Key

_STATE_RANKS = {state: rank for rank, state in enumerate(get_args(StreamState))}


@dataclass(frozen=True, slots=True)
class StreamRow:
    monitor: str
    status: StreamStatus
    alert: Event | None
    """Of its open alerts, the newest critical one, or else the newest."""

    @property
    def is_empty(self) -> bool:
        return self.status.state != "silent" and self.status.empty_rows >= EMPTY_ROWS

    @property
    def rank(self) -> tuple[bool, int, str, str]:
        """Sorts trouble first."""
        return not self.alert, _STATE_RANKS[self.status.state], self.monitor, self.status.key or ""


class Site:
    """`root` leads from the page to `/`. Links are relative, so that they work behind a proxy."""

    def __init__(self, root: str = "./") -> None:
        self.root, self.now = root, time.time()

    def page(self, template: str, **values: object) -> str:
        return render(__package__, template, console=self, reasons=REASONS, **values)

    def address(self, path: str, **query: object) -> str:
        given = {name: value for name, value in query.items() if value is not None}
        return f"{self.root}{path}{'?' if given else ''}{urlencode(given, errors='replace')}"

    def incident_address(self, incident: str) -> str:
        return self.address(f"incidents/{quote(incident, safe='', errors='replace')}")


class Console(Site):
    """The site with the daemon behind it, read once for each page."""

    def __init__(self, view: LiveView, root: str = "./") -> None:
        super().__init__(root)
        self.view, self.status = view, view.status()

    @property
    def monitor_choices(self) -> list[tuple[str, str]]:
        return [(monitor.name, monitor.name) for monitor in self.status.monitors]

    @cached_property
    def blocked(self) -> set[str | None]:
        """The monitors that can take no row, so that none of their streams may look well."""
        return {problem.monitor for problem in self.status.problems if problem.blocking}

    def stream_name(self, monitor: str, key: Key) -> str:
        """As short as still tells it from the others."""
        if key is None:
            return monitor
        return (
            key
            if [each.name for each in self.status.monitors] == [monitor]
            else f"{monitor} / {key}"
        )

    @cached_property
    def open_alerts(self) -> Sequence[Event]:
        """The latest event of each, oldest first."""
        return self.view.open_alerts(self.status)

    @cached_property
    def streams(self) -> list[StreamRow]:
        ranked = sorted(self.open_alerts, key=lambda event: event.severity == "critical")
        alerts = {(event.monitor, event.key): event for event in ranked}
        return [
            StreamRow(monitor.name, stream, alerts.get((monitor.name, stream.key)))
            for monitor in self.status.monitors
            for stream in monitor.streams
        ]

    def stream_row(self, monitor: str, key: Key) -> StreamRow | None:
        """Of the partitions that hold the key, the one that had a row last."""
        rows = (row for row in self.streams if (row.monitor, row.status.key) == (monitor, key))
        return max(rows, key=lambda row: row.status.last_row_at, default=None)

    def live_stream(self, monitor: str, key: Key) -> Stream | None:
        """None if it is not in memory, or if its monitor has failed and so cannot be asked."""
        stream = self.view.stream(monitor, key)
        return stream if stream and not stream.failure else None

    def idle_seconds(self, row: StreamRow | None) -> float:
        """For how long it has been silent, if it is."""
        return self.now - row.status.last_row_at if row and row.status.state == "silent" else 0.0

    def findings(self, events: Iterable[Event]) -> list[Finding]:
        """The incidents of these events, the one that began last first."""
        incidents: dict[str, dict[str, Event]] = defaultdict(dict)
        for event in events:
            incidents[event.incident][event.id] = event
        still_open = {event.incident for event in self.open_alerts}
        found = [
            replace(
                incident_finding(list(each.values()), is_open=incident in still_open),
                link=self.incident_address(incident),
            )
            for incident, each in reversed(incidents.items())
        ]
        return sorted(found, key=lambda finding: (finding.times or (0,))[0], reverse=True)

    def stream_findings(self, monitor: str, key: Key, most_events: int) -> list[Finding]:
        """Routine changes are many, and must not push the alerts out."""
        alerts = self.view.events(monitor=monitor, key=key, alerts_only=True, limit=most_events)
        latest = self.view.events(monitor=monitor, key=key, limit=most_events)
        listed = {event.id for event in latest}
        events = [*(event for event in alerts if event.id not in listed), *latest]
        return self.findings(event for event in events if event.key == key)

    @property
    def annotations(self) -> Sequence[Annotation]:
        return self.view.services.annotations.all()

    def stream_annotations(
        self, monitor: str, key: Key, findings: Iterable[Finding] = ()
    ) -> list[Annotation]:
        """With its versions' deploys, and the verdicts on `findings`. Newest first."""
        incidents = {finding.events[0].incident for finding in findings}
        found = [
            each
            for each in self.annotations
            if each.covers(monitor, key) and (each.incident is None or each.incident in incidents)
        ]
        found += self.deploys(monitor, key)
        return sorted(found, key=lambda each: each.start or each.created or 0, reverse=True)

    def deploys(self, monitor: str, key: Key) -> list[Annotation]:
        """Those that only the stream's versions showed."""
        stream = self.live_stream(monitor, key)
        seen = stream.read(lambda each: each.deploys) if stream else ()
        told = (each for each in self.annotations if each.covers(monitor, key))
        return [replace(each, monitor=monitor, key=key) for each in unannounced_deploys(seen, told)]
