"""The daemon's status in the form that the status page shows."""

import math
import time

from gseg_monitor.daemon.status import (
    KEY_LIMIT,
    STREAM_FAILED,
    Counts,
    MonitorStatus,
    StreamStatus,
    View,
)
from gseg_monitor.monitor.events import Event
from gseg_monitor.report import overview as page

_ALERTS_SHOWN = 300
_EVENTS_SHOWN = 100
_OWN_REJECTIONS = {
    KEY_LIMIT: "the monitor has max_keys streams already, and the row's key is a new one",
    STREAM_FAILED: "the detector of the row's stream has failed; the log says why",
}


def overview_of(view: View) -> page.Overview:
    status = view.status()
    return page.Overview(
        now=time.time(),
        started_at=status.started_at,
        streams=[_stream(each.name, stream) for each in status.monitors for stream in each.streams],
        sources=[_source(monitor) for monitor in status.monitors],
        sinks=[page.SinkRow(s.name, s.waiting, s.refused, s.problem) for s in status.sinks],
        events=_events(view),
        open_alerts=view.open_alerts(status),
        faults=[str(problem) for problem in status.problems if problem.is_fault],
    )


def _events(view: View) -> list[Event]:
    """The latest events, after the older alerts that routine events would push off the page."""
    alerts = view.events(alerts_only=True, limit=_ALERTS_SHOWN)
    latest = view.events(limit=_EVENTS_SHOWN)
    shown = {event.id for event in latest}
    return [*(alert for alert in alerts if alert.id not in shown), *latest]


def _stream(monitor: str, stream: StreamStatus) -> page.StreamRow:
    detector = stream.detector
    return page.StreamRow(
        monitor=monitor,
        key=stream.key,
        state=stream.state,
        rows=detector.rows,
        warm_up_rows=detector.warm_up_rows,
        last_row_at=stream.last_row_at,
        alert_level=None if math.isnan(detector.alert_level) else detector.alert_level,
        open_incident=detector.open_incident,
        learnt_rows=detector.learnt_rows,
        learnt_seconds=detector.learnt_seconds,
        learnt_share=detector.learnt_share,
    )


def _source(monitor: MonitorStatus) -> page.SourceRow:
    health = monitor.health
    return page.SourceRow(
        monitor=monitor.name,
        description=monitor.source,
        problem=monitor.failure or health.problem,
        ended=monitor.ended,
        lag=health.lag_records,
        rejections=_rejections(monitor.counts),
        rejects_everything=monitor.rejects_everything,
        warnings=[str(notice) for notice in health.notices if notice.is_warning],
        notices=[str(notice) for notice in health.notices if not notice.is_warning],
        past_read=health.past_read,
    )


def _rejections(counts: Counts) -> list[page.RejectionRow]:
    examples = {**_OWN_REJECTIONS, **counts.latest_rejections.examples}
    return [
        page.RejectionRow(reason, count, examples.get(reason, ""))
        for reason, count in counts.rejected.most_common()
    ]
