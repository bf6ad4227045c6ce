"""HTTP requests with a real deadline, classified failures and no secret in any message."""

import logging
import re
import ssl
import time
from base64 import b64encode
from collections.abc import Iterable, Mapping
from email.utils import mktime_tz, parsedate_tz
from urllib.parse import quote, unquote

import httpx
import orjson

from gseg_monitor import __version__
from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.common.options import TlsOptions
from gseg_monitor.errors import InputError
from gseg_monitor.network.background import in_background
from gseg_monitor.network.http_options import HttpOptions

MAX_RETRY_AFTER = 3600.0
_MAX_REASON_CHARACTERS = 300
_SHORTEST_SECRET = 4
_PASSING_STATUSES = (408, 423, 425, 429)
_LOOPBACK = re.compile(r"localhost|127(\.\d+){3}|::1")

# These log whole URLs and headers.
logging.getLogger("httpx").setLevel(logging.WARNING)
logging.getLogger("httpcore").setLevel(logging.WARNING)


class HttpClient:
    """Requests to one service. Each has a connection of its own, so none goes stale."""

    def __init__(
        self,
        url: str,
        options: HttpOptions,
        *,
        secrets: Iterable[str] = (),
        quote_errors: bool = True,
        max_bytes: int = 2**20,
        max_reason: int = _MAX_REASON_CHARACTERS,
    ) -> None:
        """Errors quote the server's answer, less any secret, unless `quote_errors` is false."""
        self._url = url
        self._options = options
        self._secrets = tuple(secrets)
        self._quote_errors = quote_errors
        self._max_bytes = max_bytes
        self._max_reason = max_reason
        self._tls: ssl.SSLContext | None = None

    def request(
        self,
        method: str,
        path: str = "",
        *,
        timeout: float,
        query: Mapping[str, str] | None = None,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> bytes:
        """The body of a 2xx answer, cut at `max_bytes`. Otherwise `Unavailable` or `Refused`."""
        try:
            request = self._build(method, path, query or {}, body, headers or {}, timeout)
            # httpx limits each read, which bounds neither a name lookup nor a trickling answer.
            response, content = in_background(lambda: self._send(request, timeout)).result(timeout)
        except (TimeoutError, httpx.TimeoutException):
            raise Unavailable(f"no answer within {timeout:g} s") from None
        except (httpx.InvalidURL, UnicodeError):
            raise Refused("the URL is not valid") from None
        except (httpx.HTTPError, OSError, InputError) as error:
            self._tls = None  # The certificates on disk may have been renewed.
            raise Unavailable(self._describe(error)) from None
        if not response.is_success:
            raise self._failure(response, content)
        return content

    def _build(
        self,
        method: str,
        path: str,
        query: Mapping[str, str],
        body: bytes | None,
        headers: Mapping[str, str],
        timeout: float,
    ) -> httpx.Request:
        url = httpx.URL(self._url)
        if path:
            prefix, mark, given_query = url.raw_path.partition(b"?")
            url = url.copy_with(raw_path=prefix.rstrip(b"/") + path.encode() + mark + given_query)
        merged = httpx.Headers({"User-Agent": f"gseg-monitor/{__version__}"})
        if body is not None:
            merged["Content-Type"] = "application/json"
        merged.update(self._private_headers())
        merged.update(headers)
        return httpx.Request(
            method,
            url.copy_merge_params(query) if query else url,
            content=body,
            headers=merged,
            extensions={"timeout": httpx.Timeout(timeout).as_dict()},
        )

    def _private_headers(self) -> dict[str, str]:
        options = self._options
        headers = {name: value.get_secret_value() for name, value in options.headers.items()}
        if options.bearer_token:
            headers["Authorization"] = f"Bearer {options.bearer_token.get_secret_value()}"
        if basic := options.basic_auth:
            pair = f"{basic.username}:{basic.password.get_secret_value()}"
            headers["Authorization"] = f"Basic {b64encode(pair.encode()).decode()}"
        return headers

    def _send(self, request: httpx.Request, timeout: float) -> tuple[httpx.Response, bytes]:
        deadline = time.monotonic() + timeout
        use_proxies = not _LOOPBACK.fullmatch(request.url.host)
        with httpx.Client(verify=self._tls_context(request.url), trust_env=use_proxies) as client:
            response = client.send(request, stream=True)
            content = bytearray()
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) >= self._max_bytes:
                    break
                if time.monotonic() > deadline:
                    raise TimeoutError
            return response, bytes(content[: self._max_bytes])

    def _tls_context(self, url: httpx.URL) -> ssl.SSLContext:
        if url.scheme == "http":  # Spares loading the system's certificates, which is slow.
            return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._tls = context = self._tls or (self._options.tls or TlsOptions()).ssl_context()
        return context

    def _describe(self, error: Exception) -> str:
        if isinstance(error, httpx.ProtocolError):  # Its message quotes the bytes at fault.
            return "the connection closed early, or the answer was not HTTP"
        return f"connection failed: {self.without_secrets(str(error) or type(error).__name__)}"

    def _failure(self, response: httpx.Response, content: bytes) -> Exception:
        status = response.status_code
        reason = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
        if 300 <= status < 400:
            reason += ": redirects are not followed, so configure the final URL"
        elif self._quote_errors and (said := self.without_secrets(_explanation(content))):
            reason += f": {said}"
        if status in _PASSING_STATUSES or (status >= 500 and status != 501):
            return Unavailable(reason, _retry_after(response.headers), status)
        return Refused(reason, status, content)

    def without_secrets(self, text: str) -> str:
        for secret in sorted(self._secret_pieces(), key=len, reverse=True):
            text = text.replace(secret, "***")
        printable = "".join(c if c.isprintable() else " " for c in text[: self._max_reason])
        return " ".join(printable.split())

    def _secret_pieces(self) -> set[str]:
        """A server may echo a secret in part, or in another encoding."""
        wholes = [*self._secrets, *self._private_headers().values()]
        if self._options.basic_auth:
            wholes.append(self._options.basic_auth.password.get_secret_value())
        url = httpx.URL(self._url)
        if url.userinfo:
            wholes.append(b64encode(f"{url.username}:{url.password}".encode()).decode())
        pieces = {piece for whole in wholes for piece in (whole, *re.split(r"[\s/?&=:@#]", whole))}
        forms = {form for piece in pieces for form in (piece, quote(piece, ""), unquote(piece))}
        return {form for form in forms if len(form) >= _SHORTEST_SECRET}


def _explanation(content: bytes) -> str:
    try:
        answer = orjson.loads(content)
    except orjson.JSONDecodeError:
        text = content.decode(errors="replace")
        return "" if text.lstrip().startswith("<") else text  # A proxy's page explains nothing.
    if not isinstance(answer, dict):
        return str(answer)
    if isinstance(answer.get("error"), dict):  # As Google's APIs have it.
        answer = answer["error"] if "message" in answer["error"] else answer
    parts = [answer[field] for field in ("message", "error", "errors") if answer.get(field)]
    return ": ".join("; ".join(map(str, p)) if isinstance(p, list) else str(p) for p in parts)


def _retry_after(headers: httpx.Headers) -> float:
    value = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", value):
        return min(float(value), MAX_RETRY_AFTER)
    try:
        date = parsedate_tz(value)
        return min(max(mktime_tz(date) - time.time(), 0.0), MAX_RETRY_AFTER) if date else 0.0
    except (ValueError, OverflowError):
        return 0.0
