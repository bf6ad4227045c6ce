"""The pages that list things: the status, the streams, the incidents and the annotations."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from gseg_monitor.daemon.status import KEY_LIMIT, STREAM_FAILED
from gseg_monitor.daemon.web.pages.console import Console, StreamRow
from gseg_monitor.daemon.web.pages.incident_page import whole_chart
from gseg_monitor.report.chart import Chart, chart
from gseg_monitor.report.findings import FindingGroup, by_situation

_PAGE_SIZE = 50
_RECENT_EVENTS = 300
_SEARCHED_EVENTS = 2_000
_OPEN_ALERTS_SHOWN = 300
_SITUATIONS_DRAWN = 3
_STREAMS_ON_STATUS = 12
_OWN_REJECTIONS = {
    KEY_LIMIT: "the monitor has max_keys streams already, and the row's key is a new one",
    STREAM_FAILED: "the detector of the row's stream has failed; the log says why",
}

_Item = TypeVar("_Item")


@dataclass(frozen=True, slots=True)
class ListPage(Generic[_Item]):
    items: Sequence[_Item]
    number: int
    pages: int
    total: int


def status_page(console: Console) -> str:
    # Newer events may have pushed an open alert's out of the recent ones.
    events = console.view.events(alerts_only=True, limit=_RECENT_EVENTS)
    shown = sorted(console.open_alerts, key=lambda event: event.severity == "critical")
    groups = by_situation(console.findings([*events, *shown[-_OPEN_ALERTS_SHOWN:]]))
    situations = sorted(
        (group for group in groups if group.is_open), key=lambda g: g.tone != "critical"
    )
    return console.page(
        "status.html",
        headline=_headline(console),
        situations=situations,
        charts=[_origin_chart(console, group) for group in situations[:_SITUATIONS_DRAWN]],
        ended=[group for group in groups if not group.is_open],
        streams=heapq.nsmallest(_STREAMS_ON_STATUS, console.streams, key=lambda row: row.rank),
        states=Counter(row.status.state for row in console.streams),
        planned=[
            each
            for each in console.annotations
            if each.kind == "planned"
            and (each.span_after(console.now) or (math.inf,))[0] <= console.now
        ],
        own_rejections=_OWN_REJECTIONS,
    )


def _headline(console: Console) -> str:
    status, alerts = console.status, len(console.open_alerts)
    if alerts:
        return f"{alerts:,} open alert{'s' if alerts > 1 else ''}"
    if any(problem.is_fault for problem in status.problems):
        return "No open alerts, but something needs attention"
    if status.problems:
        return status.problems[0].kind.capitalize()
    if any(monitor.health.past_read is not None for monitor in status.monitors):
        return "Reading the past"
    if not console.streams:
        return "Waiting for the first rows"
    return (
        "Warming up"
        if all(row.status.detector.warming_up for row in console.streams)
        else "All quiet"
    )


def _origin_chart(console: Console, group: FindingGroup) -> Chart | None:
    finding = group.findings[0]
    record = console.view.incident(finding.events[0].incident)
    if record is None or not finding.features:
        return None
    annotations = console.stream_annotations(finding.events[0].monitor, finding.key)
    return chart(
        whole_chart(record),
        [finding],
        most_strips=1,
        annotations=annotations,
        usual=finding.usual,
        score_name=None,
    )


def streams_page(console: Console, words: str, monitor: str, state: str, page: str) -> str:
    wanted = words.casefold().split()

    def matches(row: StreamRow) -> bool:
        return (
            monitor in ("", row.monitor)
            and (state in ("", row.status.state) or (state == "alerting" and bool(row.alert)))
            and _has_all(wanted, f"{row.monitor} {row.status.key or ''}")
        )

    rows = sorted(filter(matches, console.streams), key=lambda row: row.rank)
    query = {"q": words, "monitor": monitor, "state": state}
    return console.page("streams.html", listed=_paged(rows, page), query=query)


def incidents_page(console: Console, words: str, monitor: str, state: str, page: str) -> str:
    events = console.open_alerts
    if state != "open":
        events = console.view.events(
            monitor=monitor or None, alerts_only=state != "routine", limit=_SEARCHED_EVENTS
        )
    wanted = words.casefold().split()
    findings = [
        finding
        for finding in console.findings(e for e in events if monitor in ("", e.monitor))
        if finding.is_routine == (state == "routine")
        and _has_all(wanted, f"{finding.events[0].monitor} {finding.key or ''} {finding.headline}")
    ]
    return console.page(
        "incidents.html",
        listed=_paged(by_situation(findings), page),
        count=len(findings),
        searched=_SEARCHED_EVENTS if len(events) == _SEARCHED_EVENTS else None,
        query={"q": words, "monitor": monitor, "state": state},
    )


def annotations_page(console: Console, page: str) -> str:
    newest = sorted(console.annotations, key=lambda each: each.start or each.created or 0)[::-1]
    return console.page("annotations.html", listed=_paged(newest, page), query={})


def _has_all(words: Sequence[str], text: str) -> bool:
    folded = text.casefold()
    return all(word in folded for word in words)


def _paged(items: Sequence[_Item], page: str) -> ListPage[_Item]:
    """A page that does not exist, or no longer does, becomes the nearest that does."""
    pages = max(math.ceil(len(items) / _PAGE_SIZE), 1)
    number = min(max(int(page[:9]) if page.isdecimal() else 1, 1), pages)
    return ListPage(
        items[(number - 1) * _PAGE_SIZE : number * _PAGE_SIZE], number, pages, len(items)
    )
