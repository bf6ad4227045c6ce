"""The page on what changed at a given time, in every stream."""

from collections import Counter

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.comparison.results import Comparison
from gseg_monitor.daemon.web.comparing import MAX_COMPARED, StreamName, compare_streams
from gseg_monitor.daemon.web.pages.console import Console
from gseg_monitor.daemon.web.pages.stream_page import latest_rows
from gseg_monitor.errors import InputError
from gseg_monitor.report.chart import Chart, chart
from gseg_monitor.report.findings import by_situation
from gseg_monitor.report.series import close_up

_NEAR = 1_800
"""Incidents and annotations within so many seconds are listed."""
_SEARCHED_EVENTS = 2_000
_MOST_LISTED = 50
_MOST_DRAWN = 10
_ROWS_BEFORE, _ROWS_AFTER = 90, 45


def changes_page(console: Console, given: str) -> str:
    at = _time(given) if given else console.now - _NEAR / 2
    compared = compare_streams(console.view, at)
    changed = [each for each in compared if each.changed]
    alerts = console.view.events(alerts_only=True, limit=_SEARCHED_EVENTS)
    findings = console.findings([*alerts, *console.view.events(limit=_SEARCHED_EVENTS)])
    return console.page(
        "changes.html",
        at=at,
        most_compared=MAX_COMPARED,
        changed=changed[:_MOST_LISTED],
        charts=[_chart(console, each, at) for each in changed[:_MOST_DRAWN]],
        verdicts=Counter("changed" if each.changed else each.verdict for each in compared),
        groups=by_situation(f for f in findings if f.times and abs(f.times[0] - at) <= _NEAR)[
            :_MOST_LISTED
        ],
        annotations=[each for each in _annotations(console, changed) if _is_near(each, at)][
            :_MOST_LISTED
        ],
    )


def _time(given: str) -> float:
    try:
        return Annotation.create("deploy", start=given).start or 0.0
    except InputError:
        raise InputError(f"{given[:100]!r} is not like 2025-03-04T10:00:00Z") from None


def _annotations(console: Console, changed: list[Comparison[StreamName]]) -> list[Annotation]:
    """All that people gave, and the deploys that the changed streams' versions showed."""
    seen = (each for found in changed[:_MOST_LISTED] for each in console.deploys(*found.key))
    return [*console.annotations, *seen]


def _is_near(annotation: Annotation, at: float) -> bool:
    span = annotation.span_after(at - _NEAR)
    start = span[0] if span else annotation.start
    return start is not None and start <= at + _NEAR and (bool(span) or start >= at - _NEAR)


def _chart(console: Console, found: Comparison[StreamName], at: float) -> Chart | None:
    latest = latest_rows(console.live_stream(*found.key))
    if latest is None or latest.rows.times is None:
        return None
    place = int((latest.rows.times < at).sum())
    first = max(place - _ROWS_BEFORE, 0)
    rows = latest.rows.take(slice(first, place + _ROWS_AFTER))
    envelope = close_up(latest.first_index + first, rows, found.features[:2])
    return chart(envelope, picked=at)
