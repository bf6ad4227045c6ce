"""The API's router, and its routes that only read."""

import math
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from gseg_monitor.daemon.status import StreamStatus
from gseg_monitor.daemon.web.api.annotations import annotation_router
from gseg_monitor.daemon.web.api.answers import ApiComparison, ApiError, ApiIncident, ApiStream
from gseg_monitor.daemon.web.api.errors import require_monitor
from gseg_monitor.daemon.web.api.queries import ComparisonQuery, IncidentQuery, StreamQuery
from gseg_monitor.daemon.web.comparing import compare_streams
from gseg_monitor.daemon.web.incidents import IncidentFilter, StoredIncident, find_incidents
from gseg_monitor.daemon.web.responses import as_json
from gseg_monitor.daemon.web.view import LiveView
from gseg_monitor.monitor.events import event_time


def api_router(view: LiveView) -> APIRouter:
    router = APIRouter(prefix="/api/v1", responses={"4XX": {"model": ApiError}})
    router.include_router(annotation_router(view))

    @router.get("/incidents", response_model=list[ApiIncident])
    def list_incidents(query: Annotated[IncidentQuery, Query()], request: Request) -> Response:
        """The latest first. `since` and `until` admit those that overlap them."""
        require_monitor(query.monitor, view.monitor_names)
        wanted = IncidentFilter(**query.model_dump(exclude={"limit", "offset"}))
        page, headers = query.page(find_incidents(view, wanted), request)
        return as_json([vars(_incident(each)) for each in page], headers=headers)

    @router.get("/streams", response_model=list[ApiStream])
    def list_streams(query: Annotated[StreamQuery, Query()], request: Request) -> Response:
        """By monitor and key. `since` and `until` go by the last row."""
        require_monitor(query.monitor, view.monitor_names)
        streams = [
            (monitor.name, stream)
            for monitor in view.status().monitors
            for stream in monitor.streams
            if query.monitor in (None, monitor.name) and _matches(stream, query)
        ]
        streams.sort(key=lambda pair: (pair[0], pair[1].key or ""))
        page, headers = query.page(streams, request)
        return as_json([vars(_stream(view, *pair)) for pair in page], headers=headers)

    @router.get("/compare", response_model=list[ApiComparison])
    def compare(query: Annotated[ComparisonQuery, Query()], request: Request) -> Response:
        """Each stream's recent rows after a time against those before, likeliest origin first."""
        require_monitor(query.monitor, view.monitor_names)
        at, since = (query.since, None) if query.at is None else (query.at, query.since)
        found = compare_streams(view, at, query.until, query.monitor, query.key, since)
        page, headers = query.page(found, request)
        named = [each.to_dict() | {"monitor": each.key[0], "key": each.key[1]} for each in page]
        return as_json(named, headers=headers)

    return router


def _incident(incident: StoredIncident) -> ApiIncident:
    events = incident.events
    newest_first, last = events[::-1], events[-1]
    return ApiIncident.model_construct(
        id=last.incident,
        monitor=last.monitor,
        key=last.key,
        state="open" if incident.is_open else "closed",
        severity=incident.severity,
        start=incident.start,
        end=incident.end,
        ending=last.ending,
        summary=next((each for each in newest_first if each.kind == "change"), last).summary,
        deploy=next((each.deploy for each in newest_first if each.deploy), None),
        situation=next((each.situation for each in newest_first if each.situation), None),
        origin=next((each.origin for each in newest_first if each.origin), None),
        events=[event.to_dict() for event in events],
    )


def _matches(stream: StreamStatus, query: StreamQuery) -> bool:
    is_named = query.key in (None, stream.key) and query.state in (None, stream.state)
    since, until = query.since or -math.inf, math.inf if query.until is None else query.until
    return is_named and since <= stream.last_row_at < until


def _stream(view: LiveView, monitor: str, stream: StreamStatus) -> ApiStream:
    bands = view.details(monitor, stream.key).bands
    return ApiStream.model_construct(
        monitor=monitor,
        key=stream.key,
        state=stream.state,
        rows=stream.detector.rows,
        last_row_at=event_time(stream.last_row_at, dated=True),
        last_alert_at=event_time(stream.last_alert_at or math.nan, dated=True),
        alert_level=stream.detector.alert_level,
        open_incidents=stream.detector.open_incidents,
        features={name: band._asdict() for name, band in bands.items()},
    )
