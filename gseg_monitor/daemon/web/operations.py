"""The probes, the metrics and the stored events."""

import re
from collections.abc import Sequence
from http import HTTPStatus

from fastapi import APIRouter, Request, Response

from gseg_monitor.common.escapes import visible
from gseg_monitor.daemon.health.problem import Problem
from gseg_monitor.daemon.web.metrics import CONTENT_TYPE, Metrics
from gseg_monitor.daemon.web.responses import as_json, plain
from gseg_monitor.daemon.web.view import LiveView
from gseg_monitor.errors import suggestion

DEFAULT_EVENTS = 100
MAX_EVENTS = 10_000

_EVENT_PARAMETERS = ("monitor", "key", "incident", "alerts_only", "limit")


def operations_router(view: LiveView, max_metric_keys: int) -> APIRouter:
    router, metrics = APIRouter(), Metrics(view, max_metric_keys)

    @router.get("/healthz")
    def health(request: Request) -> Response:
        problems = view.status().problems if view.is_stuck else ()
        return _probe([each for each in problems if each.kind == "monitor_stuck"], request)

    @router.get("/readyz")
    def readiness(request: Request) -> Response:
        return _probe(view.status().problems, request)

    @router.get("/metrics")
    def exposition() -> Response:
        return Response(metrics.exposition(), media_type=CONTENT_TYPE)

    @router.get("/events")
    def events(request: Request) -> Response:
        return _events(view, dict(request.query_params))

    return router


def _probe(problems: Sequence[Problem], request: Request) -> Response:
    """Anyone may ask, but the reasons can quote the data."""
    lines = [visible(str(problem)) for problem in problems] if request.state.may_read else []
    if not any(problem.blocking for problem in problems):
        return plain("\n".join(["ok", *lines]))
    text = "\n".join(lines) or "not ok; ask with the password to see why"
    return plain(text, HTTPStatus.SERVICE_UNAVAILABLE)


def _events(view: LiveView, query: dict[str, str]) -> Response:
    for name in query:
        if name not in _EVENT_PARAMETERS:
            hint = suggestion(name[:100], _EVENT_PARAMETERS)
            return plain(f"unknown parameter {name!r}{hint}", HTTPStatus.BAD_REQUEST)
    limit = query.pop("limit", str(DEFAULT_EVENTS))
    if not re.fullmatch("[0-9]{1,9}", limit) or not 1 <= int(limit) <= MAX_EVENTS:
        return plain(f"limit must be from 1 to {MAX_EVENTS}", HTTPStatus.BAD_REQUEST)
    alerts_only = query.pop("alerts_only", "false")
    if alerts_only not in ("true", "false"):
        return plain("alerts_only must be true or false", HTTPStatus.BAD_REQUEST)
    events = view.events(**query, alerts_only=alerts_only == "true", limit=int(limit))
    return as_json([event.to_dict() for event in events])
