"""The addresses of the pages."""

from http import HTTPStatus

from fastapi import APIRouter, Request, Response

from gseg_monitor.daemon.web.overview import overview_of
from gseg_monitor.daemon.web.responses import html, plain
from gseg_monitor.daemon.web.view import LiveView
from gseg_monitor.report.status_page import incident_page, overview_page


def page_router(view: LiveView) -> APIRouter:
    router = APIRouter()

    @router.get("/")
    def overview() -> Response:
        return html(overview_page(overview_of(view)))

    @router.get("/incidents/{incident:path}")
    def incident(incident: str) -> Response:
        if (record := view.incident(incident)) is None:
            why = "It is past its retention, or another daemon of the group raised it."
            return plain(f"This daemon has no such incident. {why}", HTTPStatus.NOT_FOUND)
        return html(incident_page(record))

    return router


def not_found_page(request: Request) -> Response:
    return plain("not found; try /, /events, /metrics, /healthz or /readyz", HTTPStatus.NOT_FOUND)
