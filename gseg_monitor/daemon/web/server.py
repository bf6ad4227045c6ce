"""The daemon's HTTP server: its routes, and what applies to them all."""

import logging
import socket
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import Message, Receive, Scope, Send

from gseg_monitor import __version__
from gseg_monitor.daemon.configuration.address import Address
from gseg_monitor.daemon.configuration.web import WebOptions
from gseg_monitor.daemon.web.access import Access
from gseg_monitor.daemon.web.api.errors import explain_bad_input
from gseg_monitor.daemon.web.api.routes import api_router
from gseg_monitor.daemon.web.listener import Listener
from gseg_monitor.daemon.web.operations import operations_router
from gseg_monitor.daemon.web.pages.routes import not_found_page, page_router
from gseg_monitor.daemon.web.responses import failure, plain
from gseg_monitor.daemon.web.view import LiveView
from gseg_monitor.errors import InputError

_PROBES = ("/healthz", "/readyz")
_ANNOTATIONS = "/api/v1/annotations"
_LANES = (*_PROBES, "/metrics", _ANNOTATIONS, "/api/")
"""Each takes the paths that begin so, and pages share one more. So a heavy page delays no probe,
scrape or deploy pipeline."""
_WORTH_COMPRESSING = 2_000
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

_log = logging.getLogger(__name__)


class Server:
    """Serves `view` on threads of its own until it is closed."""

    def __init__(
        self,
        address: Address,
        view: LiveView,
        max_metric_keys: int,
        web: WebOptions,
        status_url: str | None = None,
    ) -> None:
        self._app = _application(view, max_metric_keys)
        tls = web.tls.ssl_context() if web.tls else None
        listening = _bind(address)
        self._set_access(Access(web, listening.getsockname()[0], status_url))
        self._listener = Listener(listening, self._answer, _lane, tls)

    def protect(self, web: WebOptions, status_url: str | None) -> None:
        """Take a new password or certificate. Nothing changes if that raises `InputError`."""
        self._listener.tls = web.tls.ssl_context() if web.tls else None
        self._set_access(Access(web, self._access.bound_ip, status_url))

    def close(self) -> None:
        self._listener.close()

    def _set_access(self, access: Access) -> None:
        self._access = access
        if access.is_exposed:
            _log.warning(
                f"listening on {access.bound_ip}, beyond loopback, without authentication: "
                f"whoever reaches the port can read keys, recent values and events, and nobody "
                f"can annotate. Set web.basic_auth, and web.tls"
            )

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["method"] == "HEAD":
            scope = {**scope, "method": "GET"}  # uvicorn leaves the body out.
        await (self._refusal(scope) or self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        access, headers, path = self._access, Headers(scope=scope), scope["path"]
        scope["state"]["may_read"] = may_read = access.may_read(headers)
        if not may_read and path not in _PROBES:
            refusal = _error(path, HTTPStatus.UNAUTHORIZED, "a user name and a password are needed")
            refusal.headers["WWW-Authenticate"] = 'Basic realm="gseg-monitor", charset="UTF-8"'
            return refusal
        if scope["method"] != "GET" and (reason := access.why_not_write(headers)):
            return _error(path, HTTPStatus.FORBIDDEN, reason)
        return None


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """No route declares the password, since the server checks it for all."""
        description = super().openapi()
        password = {"type": "http", "scheme": "basic", "description": "If web.basic_auth is set."}
        description["components"]["securitySchemes"] = {"password": password}
        return description | {"security": [{"password": []}, {}]}


def _application(view: LiveView, max_metric_keys: int) -> FastAPI:
    app = _Application(
        title="gseg-monitor",
        version=__version__,
        docs_url=None,  # These two pages load their scripts from another site.
        redoc_url=None,
        redirect_slashes=False,
        exception_handlers={
            HTTPException: _http_error,
            RequestValidationError: explain_bad_input,
            Exception: _internal_error,
        },
        generate_unique_id_function=lambda route: route.name,
    )
    app.add_middleware(GZipMiddleware, minimum_size=_WORTH_COMPRESSING, compresslevel=1)
    app.include_router(operations_router(view, max_metric_keys), include_in_schema=False)
    app.include_router(api_router(view))
    app.include_router(page_router(view), include_in_schema=False)
    return app


def _lane(path: str) -> str:
    return next((lane for lane in _LANES if path.startswith(lane)), "pages")


def _is_api(path: str) -> bool:
    return path.startswith("/api/")


def _error(path: str, status: int, text: str) -> Response:
    return failure(status, text) if _is_api(path) else plain(text, status)


async def _http_error(request: Request, error: HTTPException) -> Response:
    path = request.scope["path"]
    if error.status_code == HTTPStatus.NOT_FOUND and not _is_api(path):
        return not_found_page(request)
    response = _error(path, error.status_code, error.detail)
    if allowed := (error.headers or {}).get("Allow"):  # It names the first matching route's only.
        readable = "GET, HEAD, POST" if path == _ANNOTATIONS else "GET, HEAD"
        response.headers["Allow"] = readable if "GET" in allowed else allowed
    return response


async def _internal_error(request: Request, error: Exception) -> Response:
    path = request.scope["path"]
    _log.error(f"cannot answer a request for {path[:200]!r}", exc_info=error)
    return _error(path, HTTPStatus.INTERNAL_SERVER_ERROR, "internal error; see the log")


def _bind(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    both = address.host == "::" and socket.has_dualstack_ipv6()
    try:
        return socket.create_server(address, family=family, dualstack_ipv6=both)
    except OSError as error:
        reason = str(error.strerror).partition(" (while attempting")[0]
        raise InputError(f"cannot listen on {address}: {reason}; change 'listen'") from None
