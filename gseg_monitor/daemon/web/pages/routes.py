"""The addresses of the pages."""

from http import HTTPStatus

from fastapi import APIRouter, Request, Response

from gseg_monitor.daemon.web.pages import listings
from gseg_monitor.daemon.web.pages.changes_page import changes_page
from gseg_monitor.daemon.web.pages.console import Console, Site
from gseg_monitor.daemon.web.pages.incident_page import incident_page
from gseg_monitor.daemon.web.pages.stream_page import stream_page
from gseg_monitor.daemon.web.responses import html
from gseg_monitor.daemon.web.view import LiveView
from gseg_monitor.errors import InputError


def page_router(view: LiveView) -> APIRouter:
    router = APIRouter()

    @router.get("/")
    def status() -> Response:
        return html(listings.status_page(Console(view)))

    @router.get("/streams")
    def streams(q: str = "", monitor: str = "", state: str = "", page: str = "") -> Response:
        return html(listings.streams_page(Console(view), q, monitor, state, page))

    @router.get("/incidents")
    def incidents(q: str = "", monitor: str = "", state: str = "", page: str = "") -> Response:
        return html(listings.incidents_page(Console(view), q, monitor, state, page))

    @router.get("/annotations")
    def annotations(page: str = "") -> Response:
        return html(listings.annotations_page(Console(view), page))

    @router.get("/stream")
    def stream(monitor: str = "", key: str | None = None, feature: str = "") -> Response:
        if page := stream_page(Console(view), monitor, key, feature):
            return html(page)
        why = "It has had no rows, was evicted as idle, or is with another daemon of the group."
        return _missing(Site(), "This daemon has no such stream", why)

    @router.get("/incidents/{incident:path}")
    def incident(request: Request, incident: str) -> Response:
        if record := view.incident(incident):
            return html(incident_page(Console(view, _root(request)), record))
        why = "It is past its retention, or another daemon of the group raised it."
        return _missing(Site(_root(request)), "This daemon has no such incident", why)

    @router.get("/changes")
    def changes(at: str = "") -> Response:
        try:
            return html(changes_page(Console(view), at))
        except InputError as error:
            return _missing(Site(), "That is not a time", f"{error}.", HTTPStatus.BAD_REQUEST)

    return router


def not_found_page(request: Request) -> Response:
    return _missing(Site(_root(request)), "There is no such page", "Its address may be mistyped.")


def _root(request: Request) -> str:
    """The browser counts the slashes as they were sent, before `%2F` was decoded."""
    return "../" * (request.scope["raw_path"].partition(b"?")[0].count(b"/") - 1) or "./"


def _missing(site: Site, heading: str, why: str, status: int = HTTPStatus.NOT_FOUND) -> Response:
    return html(site.page("missing.html", heading=heading, why=why), status)
