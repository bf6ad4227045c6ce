"""The marked test alert of `check --send-test`."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from uuid import uuid4

from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.monitor.events import Event, Feature
from gseg_monitor.network.background import in_background
from gseg_monitor.sinks.context import NO_CONTEXT, MonitorContext
from gseg_monitor.sinks.descriptor import SinkDescriptor
from gseg_monitor.sinks.routes import routes_of
from gseg_monitor.sinks.sink import Alert, Notice


def send_test_alert(
    sinks: Sequence[SinkDescriptor],
    status_url: str | None,
    contexts: Mapping[str, MonitorContext] | None = None,
) -> list[tuple[str, str | None]]:
    """Try each sink once, whatever its filters. Returns its name, and why it failed if it did."""
    notice = Notice(_test_event(), time.time(), status_url, test=True)
    routes = routes_of(sinks)
    problems = [
        in_background(partial(_try, route.options, notice, contexts or {})) for route in routes
    ]
    return [(route.name, problem.result()) for route, problem in zip(routes, problems, strict=True)]


def _try(
    options: SinkDescriptor, notice: Notice, contexts: Mapping[str, MonitorContext]
) -> str | None:
    sink = options.build()
    try:
        for each in _notices(options, notice, contexts):
            sink.send([each], options.timeout)
    except (Unavailable, Refused) as failure:
        return str(failure)
    finally:
        sink.close()
    return None


def _notices(
    options: SinkDescriptor, notice: Notice, contexts: Mapping[str, MonitorContext]
) -> list[Notice]:
    """The alert takes the way that a real one would, and is not left open."""
    event = notice.event
    if options.min_severity == "critical":
        event = replace(event, severity="critical")
    if options.monitors:
        event = replace(event, monitor=options.monitors[0])
    context = contexts.get(event.monitor) or next(iter(contexts.values()), NO_CONTEXT)
    notice = replace(notice, event=event, context=context)
    paging = options.paging
    if paging is None or not paging.keeps_open:
        return [notice]
    labels = options.alert_labels(event, context)
    alert = Alert(notice.now, notice.now + paging.min_firing, labels=labels)
    if paging.resend_every:  # It ends the alert itself.
        return [replace(notice, alert=alert)]
    ended = replace(event, kind="interval", end_index=0, end_time=event.change_time)
    return [
        replace(notice, alert=alert),
        replace(notice, event=ended, alert=replace(alert, resolved=True)),
    ]


def _test_event() -> Event:
    incident = f"test-{uuid4().hex[:12]}"
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return Event(
        id=incident,
        incident=incident,
        monitor="test",
        key=None,
        kind="change",
        severity="warning",
        detected_index=0,
        change_index=0,
        end_index=None,
        region=(0, 0),
        score=0.0,
        threshold=0.0,
        p_value=1.0,
        log10_p=0.0,
        features=(Feature("example", 1.0, 2.0),),
        summary="[TEST] This is a test alert from gseg-monitor. Nothing has changed.",
        detected_time=now,
        change_time=now,
    )
